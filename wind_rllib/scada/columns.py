"""Which columns of a SCADA file hold which signal of which turbine."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from wind_rllib.errors import InputError
from wind_rllib.files.headers import unit_word
from wind_rllib.scada.labels import by_turbine, is_turbine
from wind_rllib.scada.naming import IGNORED, NO_TURBINE, Turbines, UnknownTurbines, clues_to, listed, stem_of
from wind_rllib.scada.pieces import NoScada, Piece
from wind_rllib.scada.titles import ENERGIES, ENERGY_RANK, EXTREMES, MAIN_SIGNALS, SIGNALS, Meaning

# In place of a turbine's number: the one that the file's name gives, and every one that has no such reading.
BY_NAME, ALL = -2, -3
FARM_SIGNALS = ("temperature", "toggle")  # that one column may give for all turbines
LOOKED_AT = 5000  # rows
_END_OF_EVENT = re.compile(r"(?i)(?<![a-z])(end|ende|until|duration|dauer)(?![a-z])")


@dataclass(frozen=True)
class Column:
    """A column that is read. `turbine` is its place in the layout, or None if each row names its own."""

    index: int
    signal: str
    unit: str
    turbine: int | None


def looks_like_turbines(piece: Piece) -> bool:
    """Tell by its titles whether a table has both power and wind, as a mast's or a meter's has not."""
    return is_turbine(way for title in piece.header for way in piece.titles.meanings(title)[:1])


def find_columns(piece: Piece, turbines: Turbines, notices: list[str]) -> list[Column]:
    """Understand a file as long, wide, or one turbine's.

    Args:
        piece: The first of the file.
        turbines: The layout's.
        notices: Receives what the user should be told.

    Raises:
        NoScada: If it has no signal that we use, or is a log of events.
        InputError: If two columns could be one signal, a unit is unknown, or a name is not in the layout.
    """
    meanings = [piece.titles.meanings(title) for title in piece.header]
    plain = {index: ways[0] for index, ways in enumerate(meanings) if ways and not ways[0].label}
    if not _has_readings(plain.values()) and (unlabelled := _under_one_label(meanings, turbines)):
        plain, meanings = plain | unlabelled, []
    plain = _with_turbine_column(piece, plain, turbines)
    is_long = any(meaning.signal == "turbine" for meaning in plain.values())
    if is_long and _has_readings(plain.values()):
        return _chosen(piece, plain, None)
    if wide := by_turbine(piece, meanings, turbines, notices) or _of_one_signal(piece, turbines):
        shared = {index: meaning for index, meaning in plain.items() if meaning.signal == "toggle"}
        own = [column for place, own in wide.items() for column in _chosen(piece, own, place)]
        return own + _chosen(piece, shared, ALL)
    if not _has_readings(plain.values()):
        return _of_side_table(piece, plain, is_long, turbines)
    if not is_turbine(plain.values()) and NO_TURBINE.search(stem_of(piece.path)):
        raise NoScada(f"{piece.path}: by its name, it is of a mast or a meter, and of no turbine.")
    clues_to(piece.path, piece.preamble, turbines)  # refuses a file of no turbine before it is read
    return _chosen(piece, plain, BY_NAME)


def _under_one_label(meanings: list[list[Meaning]], turbines: Turbines) -> dict[int, Meaning]:
    """The columns of a maker who writes the same word before every title, as in "WEC: ava. Power"."""
    labelled: dict[str, dict[int, Meaning]] = defaultdict(dict)
    for index, ways in enumerate(meanings):
        if ways and not EXTREMES & set(ways[0].label.split()):
            labelled[ways[0].label][index] = ways[0]._replace(label="")
    whole = [label for label, own in labelled.items() if is_turbine(own.values())]
    if len(whole) != 1 or re.search(r"\d", whole[0]) or turbines.within(whole[0]):
        return {}
    return labelled[whole[0]]


def _of_one_signal(piece: Piece, turbines: Turbines) -> dict[int, dict[int, Meaning]]:
    """The columns of a file or a sheet that is called by its signal, and whose titles are turbines."""
    ways = [way for way in piece.titles.meanings(stem_of(piece.path)) if not re.search(r"[^\d ]", way.label)]
    places = {index: turbines.find(title) for index, title in enumerate(piece.header) if ways}
    return {place: {index: ways[0]} for index, place in places.items() if place is not None}


def _of_side_table(
    piece: Piece, plain: dict[int, Meaning], is_long: bool, turbines: Turbines
) -> list[Column]:
    """The columns of a table without power and wind. It may add temperatures, a toggle or the like."""
    signals = {meaning.signal for meaning in plain.values()} - {"turbine", "status"}
    if signals and not any(map(_END_OF_EVENT.search, piece.header)):
        if is_long:
            return _chosen(piece, plain, None)
        try:
            clues_to(piece.path, piece.preamble, turbines)
            return _chosen(piece, plain, BY_NAME)
        except UnknownTurbines:
            shared = {index: meaning for index, meaning in plain.items() if meaning.signal in FARM_SIGNALS}
            if shared and not NO_TURBINE.search(piece.path.name):
                return _chosen(piece, shared, ALL)
    raise NoScada(
        f"{piece.path}: no column of power, wind speed or direction was found among "
        f"{listed(piece.header, 6)}. If it has them, name them in columns.power, columns.speed and "
        "columns.direction."
    )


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
            raise InputError(
                f"{piece.path}: the columns {titles} could all be the {key}. {_choice(key, turbine)}"
            )
        unit = unit_word(piece.settings.units.get(key, meanings[best[0]].unit))
        if key == "power" and ranked[0][0] >= ENERGY_RANK and not unit:
            raise NoScada(
                f"{piece.path}: '{piece.header[best[0]]}' gives no unit. "
                f"Set units.power to one of: {', '.join([*ENERGIES, 'kw'])}."
            )
        if unit and unit not in signal.units:
            if key == "power_limit" and key not in piece.settings.columns:  # often in per cent
                continue
            raise InputError(
                f"{piece.path}: the unit '{unit}' of '{piece.header[best[0]]}' is not known. "
                f"Set units.{key} to one of: {', '.join(signal.units)[:100] or 'none; it has no unit'}."
            )
        columns.append(Column(best[0], key, unit, turbine))
    return columns


def _choice(key: str, turbine: int | None) -> str:
    if turbine is None or turbine < 0:
        return f"Set columns.{key} to one of them."
    return f"Set columns.{key} to one of them without its turbine, or name another farm in ignore."
