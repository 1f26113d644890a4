"""What a column's title means: its quantity and its unit."""

import re
import unicodedata
from dataclasses import dataclass, field

IGNORED_WORDS = re.compile(r"(^|_)(avg|average|mean|\d+(_\d+)?m)(?=_|$)")  # and heights
BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


@dataclass(frozen=True)
class Quantity:
    key: str  # by which `columns` and `units` name it
    names: tuple[str, ...]
    units: dict[str, float] = field(default_factory=dict)  # factors to ours

    def unit_in(self, title: str) -> str | None:
        """The unit that `title` gives, empty if it gives none, or None if it does not name this quantity."""
        bracketed = [unit_word(one) for one in BRACKETS.findall(title)]
        name = IGNORED_WORDS.sub("", words(BRACKETS.sub(" ", title).replace("%", " percent"))).strip("_")
        for unit in ("", *self.units):
            bare = name.removesuffix(words(unit.replace("%", "percent"))) if unit else name
            is_whole_word = not unit or (bare != name and bare.endswith("_"))
            if is_whole_word and bare.removesuffix("_in_").replace("_", "") in self._squeezed:
                return unit or self.bracketed_unit(bracketed)
        return None

    def bracketed_unit(self, bracketed: list[str]) -> str:
        given = [one for one in bracketed if IGNORED_WORDS.sub("", words(one)) or one in self.units]
        return next((one for one in given if one in self.units), given[0] if given and self.units else "")

    @property
    def _squeezed(self) -> set[str]:
        return {name.replace("_", "") for name in self.names}


def words(text: str) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text).casefold()).strip("_")


def unit_word(text: str) -> str:
    return re.sub(r"[\s·*]", "", unicodedata.normalize("NFKC", text.replace("º", "°")).casefold())


def _units(*groups: tuple[str, float]) -> dict[str, float]:
    return {unit: factor for names, factor in groups for unit in names.split()}


METRES = _units(("m metre metres meter meters", 1), ("km", 1e3), ("ft feet", 0.3048))
DEGREES = _units(("° deg degree degrees °n °e degn dd", 1), ("rad", 57.29577951308232))
SPEEDS = _units(
    ("m/s ms mps ms-1 m/sec", 1),
    ("km/h kmh kph", 1 / 3.6),
    ("kn kt kts knots", 1852 / 3600),
    ("mph", 0.44704),
)
SHARES = _units(("% percent pct", 0.01), ("- 1 fraction", 1))
POWERS = _units(("w", 1), ("kw", 1e3), ("mw", 1e6))
FORCES = _units(("n", 1), ("kn", 1e3), ("mn", 1e6))
MOMENTS = _units(("nm n-m", 1), ("knm kn-m", 1e3), ("mnm mn-m", 1e6))
