"""Layouts from a table with a row for each turbine."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from wind_rllib.arrays import Bools, Floats
from wind_rllib.errors import InputError, notify
from wind_rllib.farm.layout import Layout
from wind_rllib.farm.projection import project
from wind_rllib.farm.turbine import Turbine
from wind_rllib.farm.turbine_files import is_turbine_file, load_turbine, turbine_called
from wind_rllib.files.headers import DEGREES, METRES, POWERS, Quantity, words
from wind_rllib.files.recording import referred
from wind_rllib.files.table import Table


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


X = Quantity(
    "x",
    _names(
        "x easting east layout_x utm_x x_utm utm_e utm_east utm_easting x_coordinate x_coord x_location "
        "x_position x_pos pos_x point_x wt_x eastings rechtswert ostwert ost x_koordinat x_koordinate"
    ),
    METRES,
)
Y = Quantity(
    "y",
    _names(
        "y northing north layout_y utm_y y_utm utm_n utm_north utm_northing y_coordinate y_coord y_location "
        "y_position y_pos pos_y point_y wt_y northings hochwert nordwert nord y_koordinat y_koordinate"
    ),
    METRES,
)
LATITUDE = Quantity("latitude", _names("latitude lat ylat breitengrad latitud"), DEGREES)
LONGITUDE = Quantity("longitude", _names("longitude lon long lng xlong längengrad longitud"), DEGREES)
NAME = Quantity(
    "name",
    _names(
        "name turbine_name wind_turbine_name turbine turbine_id turb_id wtg wtg_id wtg_name wtg_no wt wt_id "
        "wind_turbine turbine_no turbine_number turbine_label asset_id asset label title id case_id wea "
        "wea_nr bezeichnung tag no nr number station_id identity fid objectid"
    ),
)
KIND = Quantity("turbine_type", ("turbine_type",))
MODEL = Quantity(
    "model", _names("model turbine_model t_model wtg_model wtg_type typenbezeichnung modell type typ")
)
HEIGHT = Quantity("hub_height", _names("hub_height t_hh hh hub hub_ht nabenhöhe nabenhoehe navhøjde"), METRES)
DIAMETER = Quantity(
    "rotor_diameter",
    _names("rotor_diameter diameter t_rd rotor_d rotor_dia rotor_diam rotor rd d rotordurchmesser"),
    METRES,
)
RATING = Quantity(
    "rated_power",
    _names(
        "rated_power t_cap rated_capacity turbine_rated_capacity turbine_capacity turbine_rating "
        "nominal_power nameplate_capacity nameplate rating power_rating p_rated p_nom nennleistung capacity "
        "power leistung"
    ),
    POWERS,
)
QUANTITIES = (X, Y, LATITUDE, LONGITUDE, NAME, KIND, MODEL, HEIGHT, DIAMETER, RATING)
WIDEST_FARM = 500e3  # m
NO_SIZE = (0, -1, -99, -999, -9999)
SPECIFIC_POWER = (60.0, 1200.0)  # W for each square metre of rotor
_NAME_WORDS = re.compile(r"(id|name|no|nr|num|number|code|label|navn|nummer)$|^(turb|wtg|wea|wt_)")
_KIND_TITLE = re.compile(
    r"((asset|device|object|structure|unit)_?)?(type|typ|kind|category|class)|(turbine_)?(type|model)|description"
)
_OTHER = (
    r"(met|meteo|meteorological|weather|wind|measurement|permanent|ref|reference|mess)?_?(mast|lidar|sodar)"
    r"|met(eo|eorological)?_?(tower|station)?|weather_?station|(offshore_?)?sub_?station|oss|(grid_?)?meter"
)
_TURBINE_KIND = re.compile(r"(wind_?)?turbine|wtg|wea|wec")
_OTHER_KIND = re.compile(rf"{_OTHER}|tower|mm|pmm|grid|plant|transformer|battery")
_OTHER_NAME = re.compile(rf"(.*_)?({_OTHER})(_?\d+|_[a-z]|_north|_south|_east|_west)?|p?mm_?\d*")
_ANGLE = re.compile(
    r"(?P<before>[NSEW-])?\s*(?P<degrees>\d+(?:[.,]\d+)?)(?:[°º:\s]+(?P<minutes>\d+(?:[.,]\d+)?)"
    r"(?:['′’:\s]+(?P<seconds>\d+(?:[.,]\d+)?))?)?[°º'′’\"″”\s]*(?P<after>[NSEW])?"  # noqa: RUF001
)


def layout_from_table(table: Table, own_turbines: bool) -> Layout:
    """Read a table that was opened with `QUANTITIES`, and name the columns that are not used.

    Args:
        table: The table.
        own_turbines: Whether the column of turbine types is loaded. If not, it only serves as text.

    Raises:
        InputError: If a column is missing or doubtful, or a value is missing or impossible.
    """
    is_other, others = _other_assets(table)
    table = table.only(~is_other) if is_other.any() else table
    x, y = _positions(table)
    diameters = _sizes(_best(table, DIAMETER), DIAMETER, "m", (1, 500))
    hub_heights = _sizes(_best(table, HEIGHT), HEIGHT, "m", (1, 1000))
    powers = _rated_powers(_best(table, RATING), diameters)
    table = _best(table, MODEL)
    described = KIND if table.has(KIND) else MODEL
    models = table.texts(described) if table.has(described) else None
    turbines = None
    if own_turbines and described is KIND and models:
        turbines = _own_turbines(table.path, models, diameters is not None or powers is not None)
    names = _name_columns(table)
    table.tell()
    layout = Layout(
        x, y, names[0] if names else None, names[1:], turbines, models, diameters, powers, hub_heights
    )
    return replace(layout, others=others, other_rows=np.flatnonzero(is_other).tolist())


def _other_assets(table: Table) -> tuple[Bools, list[str]]:
    """The rows of masts, substations and the like, by their kind or their name; and what those are called."""
    names = table.candidates(NAME)
    kinds = [index for index, title in enumerate(table.header) if _KIND_TITLE.fullmatch(words(title))]
    is_other = np.zeros(len(table), bool)
    for columns, pattern in ((kinds, _OTHER_KIND), (names, _OTHER_NAME)):
        for column in columns:
            cells = [words(cell) for cell in table.column_at(column).to_pylist()]
            marked = np.array([bool(pattern.fullmatch(cell)) for cell in cells])
            if columns is kinds and 2 * sum(map(bool, map(_TURBINE_KIND.fullmatch, cells))) > len(cells):
                marked = np.array([bool(cell) and not _TURBINE_KIND.search(cell) for cell in cells])
            # Turbines may be called so too, but then most are.
            is_other |= marked * (not marked.all() if columns is kinds else marked.mean() <= 0.5)
    if not is_other.any() or is_other.all():
        return np.zeros(len(table), bool), []
    others = [
        _plain(cell) for column in names for cell in table.column_at(column).filter(is_other).to_pylist()
    ]
    called = others[: is_other.sum()] or [f"row {row + 1}" for row in np.flatnonzero(is_other)]
    notify(f"{table.path}: left out what is no turbine: {', '.join(called)[:400]}.")
    table.accounted_for(
        column for column in kinds if len(set(table.only(~is_other).sample(column, len(table)))) == 1
    )
    return is_other, [name for name in others if name]


def _best(table: Table, quantity: Quantity) -> Table:
    """A view in which, of several columns for `quantity`, a better title goes before a vaguer one."""
    ranked = sorted((quantity.rank(table.header[column]), column) for column in table.candidates(quantity))
    return (
        table.with_column(quantity, ranked[0][1])
        if len(ranked) > 1 and ranked[0][0] < ranked[1][0]
        else table
    )


def _positions(table: Table) -> tuple[Floats, Floats]:
    chosen = table.settings.columns
    if "latitude" in chosen or (
        table.candidates(LATITUDE) and not (table.candidates(X) and table.candidates(Y))
    ):
        x, y = _projected(table)
        quantity = LATITUDE
    else:
        x = table.complete(X, "m")
        y = table.complete(Y, "m")
        quantity = X
        if "x" not in chosen and (true := _true_if_distorted(table, x, y)):
            x, y = true
        elif len(x) > 1 and _could_be_degrees(x, y):
            raise InputError(
                f"{table.path}: its positions lie within {max(np.ptp(x), np.ptp(y)):.2g} of each other, so "
                "they are not metres. If they are degrees, set farm.read.columns.latitude and .longitude; "
                "if kilometres, farm.read.units.x and .y."
            )
    far = np.hypot(x - np.median(x), y - np.median(y)) > WIDEST_FARM
    table.refuse(far, quantity, f"puts a turbine more than {WIDEST_FARM / 1e3:.0f} km from the others")
    return x, y


def _projected(table: Table) -> tuple[Floats, Floats]:
    latitude = _angles(table, LATITUDE)
    longitude = _angles(table, LONGITUDE)
    table.refuse(np.abs(latitude) > 90, LATITUDE, "is not a latitude in degrees")
    table.refuse((longitude < -180) | (longitude > 360), LONGITUDE, "is not a longitude in degrees")
    return project(latitude, longitude)


def _angles(table: Table, quantity: Quantity) -> Floats:
    """Degrees as plain numbers, or with minutes, seconds or a hemisphere, as in 55°29'10.5"N."""
    cells = table.texts(quantity)
    if not any(re.search(r"^[NSEW]\s*\d|[NSEW]$|[°º:]\s*\d", cell) for cell in cells):
        return table.complete(quantity, "°")
    angles = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if found := _ANGLE.fullmatch(cell):
            parts = [
                float((found[name] or "0").replace(",", ".")) for name in ("degrees", "minutes", "seconds")
            ]
            sign = -1 if {found["before"], found["after"]} & {"S", "W", "-"} else 1
            angles[row] = sign * np.dot(parts, [1, 1 / 60, 1 / 3600]) if max(parts[1:]) <= 60 else np.nan
    table.refuse(np.isnan(angles), quantity, "is not an angle like 55.486 or 55°29'10\"N")
    return angles


def _true_if_distorted(table: Table, x: Floats, y: Floats) -> tuple[Floats, Floats] | None:
    """Positions from latitude and longitude, if x and y are degrees, feet or a web map's stretched metres."""
    columns = [*table.candidates(LATITUDE), *table.candidates(LONGITUDE)]
    if len(columns) != 2 or len(x) < 2:
        return None
    try:
        east, north = _projected(table)
    except InputError:
        east = north = np.zeros(len(x))
    true_size = np.hypot(east.std(), north.std())
    scale = np.hypot(x.std(), y.std()) / max(true_size, 1.0)
    is_coarse = len(set(zip(east, north, strict=True))) < len(x)
    if is_coarse or abs(scale - 1) < 0.02:
        for column in columns:
            table.forget(column)
        return None
    notify(
        f"{table.path}: distances in '{table.title(X)}' and '{table.title(Y)}' are {scale:.3g} times those "
        f"in its latitudes and longitudes, which are used. For the former, set {table.key}columns.x."
    )
    return east, north


def _could_be_degrees(x: Floats, y: Floats) -> bool:
    return bool(0 < max(np.ptp(x), np.ptp(y)) < 15 and np.abs([x, y]).max() <= 360)


def _sizes(table: Table, quantity: Quantity, unit: str, bounds: tuple[float, float]) -> Floats | None:
    """A column of sizes. Where one is missing, the commonest of the others takes its place."""
    if not table.has(quantity):
        return None
    values = table.numbers(quantity, unit, NO_SIZE)
    table.refuse((values < bounds[0]) | (values > bounds[1]), quantity, f"is not a {quantity.key}")
    missing = np.isnan(values)
    if missing.all():
        table.forget(table.column(quantity))
        return None
    if missing.any():
        known, counts = np.unique(values[~missing], return_counts=True)
        values[missing] = known[counts.argmax()]
        notify(
            f"{table.path}: '{table.title(quantity)}' is missing for {missing.sum()} of {len(values)} "
            "turbines, which take its commonest value."
        )
    return values


def _rated_powers(table: Table, diameters: Floats | None) -> Floats | None:
    """In watts. Without a unit, only one of W, kW and MW gives a rating that such a turbine can have."""
    given = _sizes(table, RATING, "", (0, np.inf))
    if given is None:
        return None
    area = None if diameters is None else np.pi / 4 * diameters**2
    low, high = (4e4, 3.9e7) if area is None else (SPECIFIC_POWER[0] * area, SPECIFIC_POWER[1] * area)
    for unit in ["w"] if table.unit(RATING) else POWERS:
        watts = given * POWERS[unit]
        if ((watts >= low) & (watts <= high)).all():
            return watts
    notify(
        f"{table.path}: '{table.title(RATING)}' is not used, because it is not the rated power of turbines "
        f"like these. If it is, set {table.key}units.rated_power."
    )
    return None


def _own_turbines(path: Path, kinds: list[str], has_sizes: bool) -> list[Turbine] | None:
    """The types that the column names, or None if some are unknown and their sizes must serve."""
    loaded = {}
    for name in dict.fromkeys(kinds):
        is_file = bool(re.search(r"(?i)\.(ya?ml|json|wtg|csv|tsv|txt|xlsx?)$", name)) or not has_sizes
        try:
            loaded[name] = turbine_called(name) or load_turbine(
                referred(path, name) if is_file and is_turbine_file(name) else name
            )
        except InputError as error:
            if not is_file:
                return None
            raise InputError(f"{path}: turbine_type: {error} Or set farm.turbine, for all of them.") from None
    return [loaded[name] for name in kinds]


def _name_columns(table: Table) -> list[list[str]]:
    """Each column that tells the turbines apart. The first gives their names."""
    titled = sorted(table.candidates(NAME), key=lambda column: NAME.rank(table.header[column]))
    guessed = [one for one in table.unread() if one not in titled and _looks_like_names(table, one)]
    values = {column: set(table.sample(column, len(table))) for column in titled + guessed}
    columns = [column for column in values if len(values[column]) == len(table)]
    if "name" in table.settings.columns:
        columns = list(dict.fromkeys([table.column(NAME), *columns]))
    elif not columns:
        # A gap or a repeat is a mistake, and is refused below. One value throughout is a project's name.
        columns = [column for column in titled if len(values[column]) > 1 or len(table) == 2][:1]
    if not columns or not values[columns[0]]:
        return []
    named = table.with_column(NAME, columns[0])
    names = [_plain(name) for name in named.texts(NAME)]
    named.refuse(np.isin(np.char.lower(names), ["total", "sum"]), NAME, "is a total, not a turbine")
    named.refuse(np.array(names) == "", NAME, "is missing")
    others = [f"'{table.header[column]}'" for column in columns[1:]]
    if (others or columns[0] in guessed) and "name" not in table.settings.columns:
        also = f", and farm.switched_off takes {' or '.join(others)} too" * bool(others)
        notify(
            f"{table.path}: turbines are named by '{named.title(NAME)}'{also}. For another column, set "
            f"{table.key}columns.name."
        )
    table.accounted_for(columns)
    return [names, *([_plain(cell) for cell in table.sample(one, len(table))] for one in columns[1:])]


def _plain(name: str) -> str:
    """On one line, without control codes, and without the ".0" that programs add to a whole number."""
    text = " ".join(re.sub(r"\x1b\[[\d;]*m|[\0-\x08\x0e-\x1f\x7f]", "", name).split())
    return re.sub(r"^(\d+)\.0$", r"\1", text)


def _looks_like_names(table: Table, column: int) -> bool:
    """By its title, or by standing first and holding text. An untitled count from 0 is pandas's index."""
    cells = table.sample(column)
    title = table.header[column]
    if title == "#" or (
        _NAME_WORDS.search(words(title)) and not any(re.fullmatch(r"-?\d+[.,]\d+", c) for c in cells)
    ):
        return len(table) > 1
    is_text = all(re.search(r"[^\W\d_]", cell) for cell in cells)
    return column == 0 and (is_text or (not title and cells[:1] != ["0"]))
