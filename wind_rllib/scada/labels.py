"""Which turbine each column of a wide table is of, by what its title says besides the signal."""

import re
from collections import defaultdict
from collections.abc import Iterable

from wind_rllib.scada.naming import IGNORED, NO_TURBINE, Turbines, listed
from wind_rllib.scada.pieces import Piece
from wind_rllib.scada.titles import EXTREMES, MAIN_SIGNALS, Meaning, name_key

NO_SINGLE_TURBINE = {*EXTREMES, "total", "sum"}
# The branches of a historian's tree that may stand between a turbine and its signal, and change nothing.
_BRANCHES = re.compile(r"(?i)grid|ambient|amb|meteo?|wind|analog|measurements?|signals?|data|scada|status|f")
_LEVELS = re.compile(r"[./\\:](?![^(\[]*[)\]])")  # not within the brackets of a unit

Labelled = dict[str, dict[int, Meaning]]  # columns by their label, and then by their index


def is_turbine(meanings: Iterable[Meaning]) -> bool:
    """Tell whether columns give both power and wind."""
    signals = {meaning.signal for meaning in meanings}
    return "power" in signals and bool(signals & MAIN_SIGNALS - {"power"})


def by_turbine(
    piece: Piece, meanings: list[list[Meaning]], turbines: Turbines, notices: list[str]
) -> dict[int, dict[int, Meaning]]:
    """Give the columns of each turbine by its place. It is empty for a table that is not wide.

    Args:
        piece: The table.
        meanings: The ways to read each of its titles.
        turbines: The layout's.
        notices: Receives what the user should be told.

    Raises:
        UnknownTurbines: If a label has both power and wind, and is no turbine of the layout.
    """
    labelled: Labelled = defaultdict(dict)
    for index, ways in enumerate(meanings):
        if not any(turbines.find(way.label) is not None for way in ways):
            ways = _without_branches(piece, piece.header[index]) or ways
        if ways := [way for way in ways if way.label and way.signal != "turbine"]:
            way = next((one for one in ways if turbines.find(one.label) is not None), ways[0])
            labelled[way.label][index] = way
    has_plain = any(ways and not ways[0].label and ways[0].signal == "power" for ways in meanings)
    places = {label: turbines.find(label) for label in labelled}
    likely = [label for label in labelled if places[label] is not None or re.search(r"\d", label)]
    if has_plain and not any(is_turbine(labelled[label].values()) for label in likely):
        return {}
    places |= _by_numbers(places, turbines, notices)
    places |= _by_endings(labelled, places, turbines)
    unknown = [
        _as_written(label, piece.header[min(own)])
        for label, own in labelled.items()
        if places[label] is None
        and is_turbine(own.values())
        and not NO_SINGLE_TURBINE & set(label.split())
        and label.split()[-1] not in ("farm", "park", "plant")
    ]
    if unknown:
        raise turbines.refusal(piece.path, unknown)
    found: dict[int, dict[int, Meaning]] = defaultdict(dict)
    for label, place in places.items():
        if place is not None and place != IGNORED:
            found[place] |= labelled[label]
    return found


def _without_branches(piece: Piece, title: str) -> list[Meaning]:
    """The ways to read "PARK.T01.Grid.Power" as "PARK.T01.Power". A branch may be a part of the signal."""
    levels = _LEVELS.split(title)
    if len(levels) < 3:
        return []
    kept = [level for level in levels if not _BRANCHES.fullmatch(level.strip())]
    ways = [*piece.titles.meanings(title), *piece.titles.meanings(".".join(kept))]
    return sorted(ways, key=lambda way: (len(way.label), way.rank))


def _by_numbers(
    places: dict[str, int | None], turbines: Turbines, notices: list[str]
) -> dict[str, int | None]:
    """Labels that are bare numbers, and not the layout's names."""
    numbers = [label for label in places if label.isdigit() and places[label] != IGNORED]
    if "000" in numbers and "000" not in turbines.names and turbines.names:
        notices.append(
            f"Turbines 000, 001 and so on are taken in the layout's order: {listed(turbines.names, 3)}."
        )
        return {label: int(label) if int(label) < len(turbines.names) else None for label in numbers}
    endings = [name_key(re.sub(r"^.*?(\d*)$", r"\1", name)) for name in turbines.names]
    if numbers and all(places[label] is None and endings.count(name_key(label)) == 1 for label in numbers):
        notices.append("The numbers in the titles are taken to be those that end the layout's names.")
        return {label: endings.index(name_key(label)) for label in numbers}
    return {}


def _by_endings(
    labelled: Labelled, places: dict[str, int | None], turbines: Turbines
) -> dict[str, int | None]:
    """Labels that end in a turbine's name, as "PARK.T01" does. Of several for one turbine the fullest counts.

    Two that are equally full stay unknown, since they may be of two farms.
    """
    rivals: dict[int, list[str]] = defaultdict(list)
    found: dict[str, int | None] = {}
    for label in (label for label, place in places.items() if place is None):
        words = label.split()
        if any(
            clue.place == IGNORED
            for cut in range(1, len(words))
            for clue in turbines.within(" ".join(words[:cut]))
        ):
            found[label] = IGNORED
        elif not NO_SINGLE_TURBINE & set(words) and not NO_TURBINE.search(label):
            endings = (turbines.find(" ".join(words[cut:])) for cut in range(1, len(words)))
            if (place := next((one for one in endings if one is not None), None)) is not None:
                rivals[place].append(label)
    for place, labels in rivals.items():
        sizes = [len(labelled[label]) for label in labels]
        if place == IGNORED:
            found |= dict.fromkeys(labels, IGNORED)
        elif place not in places.values() and sizes.count(max(sizes)) == 1:
            found[labels[sizes.index(max(sizes))]] = place
    return found


def _as_written(label: str, title: str) -> str:
    written = re.search(r"[\W_]*".join(map(re.escape, label.split())), title, re.IGNORECASE)
    return written[0] if written else label
