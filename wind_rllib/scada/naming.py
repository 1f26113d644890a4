"""Which turbine a name in the SCADA means: in a cell, in a title, or in the name of a file or its folders."""

import json
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.errors import InputError, hint
from wind_rllib.files.clock import DAY
from wind_rllib.files.settings import ScadaReading
from wind_rllib.scada.titles import name_key

IGNORED = -1  # in place of a turbine's number
NAMED = 12  # names in one message
LONGEST_NAME = 200
FOLDERS = 2  # above a file, whose names may be its turbine's
SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".tab", ".dat", ".asc", ".prn", ".gz", ".bz2", ".xz", ".zip"),
    *(".parquet", ".pq", ".feather", ".ftr", ".arrow", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
}
# What else stands on a site and logs wind or power.
NO_TURBINE = re.compile(
    r"(?i)(?<![a-z])(met(eo)?(mast)?|mast|lidar|sodar|weather|era|merra|reanalysis|meter|pmu|substation)(?![a-z])"
)
_TURBINE_WORDS = {"t", "wt", "wtg", "wea", "wec", "turb", "turbine", "unit", "anlage"}
_YEAR_AND_MONTH = r"^\D*((19|20)\d\d[\W_]\d\d?([\W_]\d\d)?|\d\d[\W_](19|20)\d\d)\D*$"
_LIKELY_NAME = r"(?:[^\W\d_]+[ _-]?)?\d+"
_NOT_A_NAME = re.compile(
    r"(?i)\d{4}-\d\d-\d\d|(?<![a-z])(part|chunk|page|week|kw|month|day|q|v|rev|sheet|tabelle|feuil|blad)[\W_]?\d+"
    r"|\d+[\W_]?min(utes?)?(?![a-z])|\(\d+\)"
)


class UnknownTurbines(InputError):
    """The SCADA has these `names`, and the layout lacks them."""

    def __init__(self, message: str, names: Sequence[str]) -> None:
        super().__init__(message)
        self.names = names


class Clue(NamedTuple):
    """A turbine's name within that of a file or a folder.

    Attributes:
        place: The turbine's in the layout, or `IGNORED`.
        text: The name of that file or folder.
        number: The bare number that was taken for it, which could be a month or a day. None for a surer name.
    """

    place: int
    text: str
    number: int | None


class Turbines:
    """Finds the layout's turbines by the names that the SCADA gives them.

    Raises:
        InputError: If `settings` name a turbine that the layout lacks.
    """

    def __init__(self, names: Sequence[str], settings: ScadaReading) -> None:
        self.names = names
        self._exact = {name: place for place, name in enumerate(names)}
        keys = Counter(map(name_key, names))
        self._loose = {
            name_key(name): place for name, place in self._exact.items() if keys[name_key(name)] == 1
        }
        places = {theirs: self.find(ours) for theirs, ours in settings.names.items()}
        for theirs, place in (places | dict.fromkeys(settings.ignore, IGNORED)).items():
            if place is None:
                ours = settings.names[theirs]
                raise InputError(f"names.{theirs}: the layout has no '{ours}'. {hint(ours, names)[:300]}")
            self._exact[theirs] = self._loose[name_key(theirs)] = place

    def find(self, name: str) -> int | None:
        """Give a turbine's place in the layout, `IGNORED`, or None if the name is unknown."""
        return self._exact.get(name, self._loose.get(name_key(name)))

    def within(self, text: str) -> list[Clue]:
        """Find the turbines whose names stand in a text, such as a file's name. Only the longest count."""
        if (place := self.find(text)) is not None:
            return [Clue(place, text, int(text) if text.isdecimal() else None)]
        tokens = re.findall(r"[^\W\d_]+|\d+", _NOT_A_NAME.sub(" ", text))
        for length in range(len(tokens), 0, -1):
            found = []
            for start in range(len(tokens) - length + 1):
                run = " ".join(tokens[start : start + length])
                if (place := self.find(run)) is not None:
                    is_bare = run.isdecimal() and not (start and tokens[start - 1].lower() in _TURBINE_WORDS)
                    found.append(Clue(place, text, int(run) if is_bare else None))
            if found:
                return found
        return []

    def refusal(self, source: object, unknown: Iterable[str]) -> UnknownTurbines:
        """Make the error for names that the layout lacks."""
        names = sorted(unknown)
        return UnknownTurbines(
            f"{source}: the layout lacks {listed(names)}. It has {listed(self.names)}. "
            f"Add them to it, or set {_advice(names)}.",
            names,
        )


def listed(names: Sequence[str], most: int = NAMED) -> str:
    """Quote the first of some names, and count the rest."""
    quoted = ", ".join(f"'{' '.join(name.split())[:80]}'" for name in names[:most])
    return quoted + (f" and {len(names) - most:,} more" if len(names) > most else "")


def stem_of(path: Path) -> str:
    """Give a file's name without the suffixes of its format and its compression."""
    return re.sub(rf"(?i)({'|'.join(map(re.escape, SUFFIXES))})+$", "", path.name)


def clues_to(path: Path, preamble: Sequence[str], turbines: Turbines) -> list[Clue]:
    """Find what says whose a file of one turbine is: a line above its header, its name or its folders' names.

    Raises:
        UnknownTurbines: If nothing does.
    """
    stated = [found[1] for line in preamble if (found := re.match(r"(?i)\W*turbine\s*:\s*([^,;]+)", line))]
    texts = stated[:1] or [stem_of(path), *(stem_of(one) for one in path.resolve().parents[:FOLDERS])]
    clues: list[Clue] = []
    for level, text in enumerate(texts):
        within = turbines.within(text)
        if sure := [clue for clue in within if clue.number is None]:
            return sure
        if NO_TURBINE.search(text) and not (level and clues):
            break
        # Higher up, only a folder that is called by the number alone counts.
        clues += within * (level < FOLDERS or text.isdecimal())
    if not clues:
        name = texts[0].strip()
        likely = [re.sub(r"\d{4,}.*", "", text) for text in texts]
        guess = next((found[0] for text in likely if (found := re.search(_LIKELY_NAME, text))), name)
        raise UnknownTurbines(
            f"{path}: has no column of turbines, and '{name}' is not one of the layout's "
            f"{listed(turbines.names)}. Name its column in columns.turbine, or set {_advice([name])}.",
            [guess],
        )
    return clues


def turbine_of(clues: list[Clue], seconds: Floats, path: Path) -> int:
    """Settle between clues. A bare number that is the month or the day of the file's own times is that.

    Args:
        clues: From `clues_to`.
        seconds: The file's times since 1970.
        path: The file, for messages.

    Raises:
        InputError: If the clues disagree, or the only one is the month of a date.
    """
    first, middle, last = np.quantile(seconds, [0.05, 0.5, 0.95])
    date = np.datetime64(int(middle), "s").item()
    dated = {date.month} if last - first < 32 * DAY else set()
    dated |= {date.day} if last - first < 1.1 * DAY else set()
    clues = [clue for clue in clues if not re.search(_YEAR_AND_MONTH, clue.text)] or clues
    telling = [clue for clue in clues if clue.number not in dated]
    telling = telling or [clue for clue in clues if str(date.year) not in clue.text]
    alone = [clue for clue in telling if clue.text.isdecimal() or clue.text == telling[0].text]
    if len({clue.place for clue in alone}) == 1:
        return alone[0].place
    if not telling:
        folder = path.resolve().parent.name
        raise UnknownTurbines(
            f"{path}: has no column of turbines, and the number in '{clues[0].text}' is its date. Put it "
            f"into a folder named after its turbine, or set {_naming(clues[0].text)}.",
            [folder] * folder.isdecimal(),
        )
    raise InputError(
        f"{path}: could be of several turbines, by {listed(list(dict.fromkeys(one.text for one in alone)))}. "
        "Rename the file so that it names one alone, as in 'Turbine NAME.csv'."
    )


def _naming(name: str) -> str:
    return shlex.quote(f"names.{name[:LONGEST_NAME]}=NAME_IN_LAYOUT")


def _advice(names: Sequence[str]) -> str:
    """Both keys as a shell takes them, with each name as YAML leaves it."""
    words = (
        name
        if re.fullmatch(r"[A-Za-z][\w.-]*\d", name)
        else json.dumps(name[:LONGEST_NAME], ensure_ascii=False)
        for name in names[: 4 * NAMED]
    )
    ignore = f"ignore=[{','.join(words)}]"
    ignore = ignore if re.fullmatch(r"[\w.,=\[\]-]+", ignore) else shlex.quote(ignore)
    return f"{_naming(names[0])}{' and so on' * (len(names) > 1)}, or {ignore}"
