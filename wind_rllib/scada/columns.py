"""Which columns of a SCADA file hold which signal of which turbine."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from wind_rllib.errors import InputError, hint
from wind_rllib.files.headers import unit_word
from wind_rllib.files.settings import ScadaReading
from wind_rllib.scada.pieces import Piece
from wind_rllib.scada.titles import EXTREMES, SIGNALS, Meaning, name_key

IGNORED = -1  # in place of a turbine's number
LOOKED_AT = 5000  # rows
NAMED = 12  # names in one message
MAIN_SIGNALS = {"power", "speed", "direction", "nacelle", "vane"}


@dataclass(frozen=True)
class Column:
    """A column that is read. `turbine` is its place in the layout, or None if each row names its own."""

    index: int
    signal: str
    unit: str
    turbine: int | None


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
        for theirs, ours in settings.names.items():
            if ours not in names:
                raise InputError(f"names.{theirs}: the layout has no '{ours}'. {hint(ours, names)[:300]}")
            self._exact[theirs] = self._loose[name_key(theirs)] = names.index(ours)
        for name in settings.ignore:
            self._exact[name] = self._loose[name_key(name)] = IGNORED

    def find(self, name: str) -> int | None:
        """Give a turbine's place in the layout, `IGNORED`, or None if the name is unknown."""
        return self._exact.get(name, self._loose.get(name_key(name)))

    def within(self, text: str) -> set[int]:
        """Find the turbines whose names stand in a text, such as a file's name. Longer names go first."""
        tokens = re.findall(r"[^\W\d_]+|\d+", re.sub(r"\d{4}-\d\d(-\d\d)?", " ", text))
        for length in range(len(tokens), 0, -1):
            runs = (" ".join(tokens[start : start + length]) for start in range(len(tokens) - length + 1))
            if found := {place for run in runs if (place := self.find(run)) is not None}:
                return found
        return set()

    def refusal(self, source: object, unknown: Iterable[str]) -> InputError:
        """Make the error for names that the layout lacks."""
        first = min(unknown := list(unknown))
        return InputError(
            f"{source}: the layout lacks {listed(sorted(unknown))}. It has {listed(self.names)}. Add them "
            f"to it, or set names.{first[:40]}=NAME_IN_LAYOUT, or ignore=[{first[:40]}]."
        )


def listed(names: Sequence[str], most: int = NAMED) -> str:
    """Quote the first of some names, and count the rest."""
    quoted = ", ".join(f"'{' '.join(name.split())[:80]}'" for name in names[:most])
    return quoted + (f" and {len(names) - most:,} more" if len(names) > most else "")


def find_columns(piece: Piece, turbines: Turbines, notices: list[str]) -> list[Column]:
    """Understand a file as long, wide, or one turbine's.

    Args:
        piece: The first of the file.
        turbines: The layout's.
        notices: Receives what the user should be told.

    Raises:
        InputError: If the form is unclear, two columns could be one signal, a unit is unknown, or a name
            is not in the layout.
    """
    meanings = [piece.titles.meanings(title) for title in piece.header]
    plain = {index: ways[0] for index, ways in enumerate(meanings) if ways and not ways[0].label}
    plain = _with_turbine_column(piece, plain, turbines)
    if any(meaning.signal == "turbine" for meaning in plain.values()) and _has_readings(plain.values()):
        return _chosen(piece, plain, None)
    if wide := _by_turbine(piece, meanings, turbines, notices):
        shared = {index: meaning for index, meaning in plain.items() if meaning.signal == "toggle"}
        for own in wide.values():
            if all(meaning.signal != "toggle" for meaning in own.values()):
                own |= shared
        return [column for place, own in wide.items() for column in _chosen(piece, own, place)]
    if not _has_readings(plain.values()):
        raise InputError(
            f"{piece.path}: no column of power, wind speed or direction was found among "
            f"{listed(piece.header)}. Name them in columns.power, columns.speed and columns.direction."
        )
    return _chosen(piece, plain, _own_turbine(piece, turbines))


def _with_turbine_column(piece: Piece, plain: dict[int, Meaning], turbines: Turbines) -> dict[int, Meaning]:
    """A column of the layout's names is the turbines', whatever its title. A row counter is not."""
    titled = [index for index, meaning in plain.items() if meaning.signal == "turbine"]
    counters = [
        index for index in titled if len(set(piece.sample(index, LOOKED_AT))) > 2 * len(turbines.names) + 50
    ]
    plain = {index: meaning for index, meaning in plain.items() if index not in counters}
    if len(titled) > len(counters) or "turbine" in piece.settings.columns:
        return plain
    for index in range(len(piece.header)):
        names = {cell for cell in piece.sample(index) if re.search(r"[^\W\d_]", cell)}
        if index not in plain and any(turbines.find(name) is not None for name in names):
            return plain | {index: Meaning("turbine", 0, "", "")}
    return plain


def _has_readings(meanings: Iterable[Meaning]) -> bool:
    return any(meaning.signal in MAIN_SIGNALS for meaning in meanings)


def _by_turbine(
    piece: Piece, meanings: list[list[Meaning]], turbines: Turbines, notices: list[str]
) -> dict[int, dict[int, Meaning]]:
    """The columns of each turbine of a wide table. It is empty for a table of another form."""
    labelled: dict[str, dict[int, Meaning]] = defaultdict(dict)
    for index, ways in enumerate(meanings):
        ways = [way for way in ways if way.label and way.signal != "turbine"]
        if ways:
            way = next((one for one in ways if turbines.find(one.label) is not None), ways[0])
            labelled[way.label][index] = way

    def is_turbine(own: dict[int, Meaning]) -> bool:
        signals = {meaning.signal for meaning in own.values()}
        return "power" in signals and bool(signals & MAIN_SIGNALS - {"power"})

    has_plain = any(ways and not ways[0].label and ways[0].signal == "power" for ways in meanings)
    places = {label: turbines.find(label) for label in labelled}
    numbers = [label for label in labelled if label.isdigit()]
    likely = [label for label in labelled if places[label] is not None or re.search(r"\d", label)]
    if has_plain and not any(is_turbine(labelled[label]) for label in likely):
        return {}
    if "000" in numbers and "000" not in turbines.names:
        places |= {label: int(label) if int(label) < len(turbines.names) else None for label in numbers}
        places |= {label: IGNORED for label in numbers if turbines.find(label) == IGNORED}
        notices.append(
            f"Turbines 000, 001 and so on are taken in the layout's order: {listed(turbines.names, 3)}."
        )
    elif numbers and all(places[label] in (None, IGNORED) for label in numbers):
        endings = [name_key(re.sub(r"^.*?(\d*)$", r"\1", name)) for name in turbines.names]
        if all(endings.count(name_key(label)) == 1 for label in numbers if places[label] is None):
            places |= {label: endings.index(name_key(label)) for label in numbers if places[label] is None}
            notices.append("The numbers in the titles are taken to be those that end the layout's names.")
    unknown = [
        _as_written(label, piece.header[min(own)])
        for label, own in labelled.items()
        if places[label] is None and is_turbine(own) and not {*EXTREMES, "total", "farm"} & set(label.split())
    ]
    if unknown:
        raise turbines.refusal(piece.path, unknown)
    found: dict[int, dict[int, Meaning]] = defaultdict(dict)
    for label, place in places.items():
        if place is not None and place != IGNORED:
            found[place] |= labelled[label]
    return found


def _as_written(label: str, title: str) -> str:
    written = re.search(r"[\W_]*".join(map(re.escape, label.split())), title, re.IGNORECASE)
    return written[0] if written else label


def _own_turbine(piece: Piece, turbines: Turbines) -> int:
    """The turbine that a line above the header, the file's name or its folder's name gives."""
    stated = [
        found[1] for line in piece.preamble if (found := re.match(r"(?i)\W*turbine\s*:\s*([^,;]+)", line))
    ]
    for text in stated or (piece.path.name, piece.path.resolve().parent.name):
        if places := turbines.within(text):
            if len(places) == 1:
                return places.pop()
            break
    raise InputError(
        f"{piece.path}: has no column of turbines, and '{(stated or [piece.path.name.split('.')[0]])[0]}' "
        f"is not one of the layout's {listed(turbines.names)}. Set columns.turbine, or name the file "
        "after its turbine."
    )


def _chosen(piece: Piece, meanings: dict[int, Meaning], turbine: int | None) -> list[Column]:
    """The best column for each signal."""
    columns = []
    for key, signal in SIGNALS.items():
        ranked = sorted((meaning.rank, index) for index, meaning in meanings.items() if meaning.signal == key)
        if not ranked or turbine == IGNORED:
            continue
        best = [index for rank, index in ranked if rank == ranked[0][0]]
        exact = [index for index in best if piece.header[index] == piece.settings.columns.get(key)]
        best = exact or best
        if len(best) > 1:
            titles = listed([piece.header[index] for index in best])
            raise InputError(f"{piece.path}: the columns {titles} could all be the {key}. Set columns.{key}.")
        unit = unit_word(piece.settings.units.get(key, meanings[best[0]].unit))
        if unit and unit not in signal.units:
            if key == "power_limit" and key not in piece.settings.columns:  # often in per cent
                continue
            raise InputError(
                f"{piece.path}: the unit '{unit}' of '{piece.header[best[0]]}' is not known. "
                f"Set units.{key} to one of: {', '.join(signal.units)[:100] or 'none; it has no unit'}."
            )
        columns.append(Column(best[0], key, unit, turbine))
    return columns
