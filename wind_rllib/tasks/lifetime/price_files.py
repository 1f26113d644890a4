"""Day-ahead prices as SMARD, ENTSO-E, Nord Pool and Energinet export them."""

import re
from pathlib import Path

import numpy as np

from wind_rllib.errors import InputError, hint, notify
from wind_rllib.files.clock import DAY, HOUR, month_of
from wind_rllib.files.headers import BRACKETS, Quantity, unit_word, words
from wind_rllib.files.settings import ReadSettings
from wind_rllib.files.table import Table
from wind_rllib.files.times import DATE, TIME, TIME_QUANTITIES, read_times, with_time_columns
from wind_rllib.tasks.lifetime.prices import PriceSeries

EUROS = ("€", "eur", "euro", "currency")
OTHER_CURRENCIES = (
    "dkk",
    "nok",
    "sek",
    "gbp",
    "£",
    "usd",
    "$",
    "pln",
    "chf",
    "czk",
    "huf",
    "ron",
    "bgn",
    "aud",
)
UNITS = {
    one + per: factor
    for one in (*EUROS, *OTHER_CURRENCIES)
    for per, factor in (
        ("", 1),
        ("/mwh", 1),
        ("/mwhe", 1),
        ("_mwh", 1),
        ("_per_mwh", 1),
        ("/kwh", 1e3),
        ("_per_kwh", 1e3),
    )
} | dict.fromkeys(("ct/kwh", "c/kwh", "cent/kwh", "snt/kwh"), 10)
PRICE = Quantity(
    "price",
    ("price", "day_ahead_price", "spot_price", "preis", "pris", "spot_price_eur", "day_ahead_price_eur",
     "lmp", "rrp", "settlement_point_price"),
    UNITS,
)  # fmt: skip
ZONE = Quantity(
    "zone",
    ("price_area", "area", "zone", "bidding_zone", "map_code", "area_code", "region", "settlement_point"),
)
CURRENCY = Quantity("currency", ("currency",))
SEQUENCE = Quantity("sequence", ("sequence",))
MAIN_ZONE = re.compile(r"^(deutschland|germany)/luxemb(o?)urg")  # SMARD's own, which it puts first
SMARD_TITLE = re.compile(r"(?i)auflösungen|resolutions")
END_TITLE = re.compile(r"(?i)(end|ende)( date| time)?|(delivery|interval) end.*|datum bis")


def read_prices(path: Path, zone: str | None, settings: ReadSettings, key: str) -> PriceSeries:
    """Read a table of prices. Whatever in it is not used is named in a notice.

    Args:
        path: The file.
        zone: Picks a column, or rows, of a file that has several bidding zones.
        settings: What the user said about reading it.
        key: The section of `zone` and of `read`, for messages, such as "prices.".

    Raises:
        InputError: If the file cannot be read, leaves something in doubt, or gives a time twice.
    """
    table = Table(
        path, (PRICE, ZONE, CURRENCY, SEQUENCE, *TIME_QUANTITIES), settings, f"{key}read." if key else ""
    )
    table = with_time_columns(table)
    name = path.name
    if not table.has(PRICE):
        table = table.with_column(PRICE, _zone_column(table, zone, key))
        name = f"{name}: {BRACKETS.split(table.title(PRICE))[0].strip()}"
    elif zone and not table.has(ZONE):
        raise InputError(f"{key}zone: {path} has one price and names no zones. Leave it out.")
    rows = np.ones(len(table), dtype=bool)
    if table.has(ZONE):
        chosen = _one_of(list(dict.fromkeys(table.texts(ZONE))), zone, f"{path}", key)
        rows = np.array(table.texts(ZONE)) == chosen
        name = f"{name}: {chosen}"
    if table.has(SEQUENCE):  # ENTSO-E lists Austria's own auction as the second
        rows &= np.array([not text.endswith("2") for text in table.texts(SEQUENCE)])
    if not rows.any():
        raise InputError(f"{name}: has no prices.")
    table = table.only(rows)
    values = table.numbers(PRICE, _unit_above(table), missing=(-999, -9999))
    kept = np.isfinite(values)
    if not kept.any():
        raise InputError(f"{name}: has no prices.")
    if not kept.all():
        notify(f"{path}: left out {(~kept).sum():,} of {len(kept):,} rows without a price.")
    _tell_currency(table)
    usual_zone = "Europe/Berlin" if SMARD_TITLE.search(table.title(PRICE)) else None
    times = read_times(table, usual_zone=usual_zone, starts=True, wanted=kept)
    _check_repeats(table.only(kept), times.universal, key)
    table.accounted_for(column for column, title in enumerate(table.header) if END_TITLE.fullmatch(title))
    table.tell(f"{kept.sum():,} of {len(rows):,} rows kept")
    order = np.argsort(times.local, kind="stable")
    universal = times.universal[order] if times.clock else None
    return PriceSeries(times.local[order], values[kept][order], name, times.clock, universal)


def _unit_above(table: Table) -> str:
    """The unit in a title such as "Elspot Prices in EUR/MWh" above the header."""
    found = (unit_word(word) for line in table.preamble for word in re.findall(r"(?i)[\w€£$]+/[km]wh", line))
    return next((unit for unit in found if unit in UNITS), "")


def _tell_currency(table: Table) -> None:
    said = f"{table.unit(PRICE) or _unit_above(table)} {table.title(PRICE)}".casefold()
    if table.has(CURRENCY) and (stated := table.sample(table.column(CURRENCY), 1)):
        said += f" {stated[0].casefold()}"
        table.accounted_for([table.column(CURRENCY)] * (stated[0].casefold() in UNITS))
    if currency := next(
        (one for one in OTHER_CURRENCIES if re.search(rf"{re.escape(one)}(?![a-z])", said)), None
    ):
        notify(
            f"{table.path}: its prices are in {currency.upper()}, and are not converted. Give "
            "lifetime.replacement_costs, which are in euros by default, in that currency too."
        )


def _zone_column(table: Table, zone: str | None, key: str) -> str:
    """The title to read, in a file with a column for each zone."""
    priced = [title for title in table.header if re.search(r"[km]wh|price|€|\beur\b", title.casefold())]
    priced = [title for title in priced if ZONE.unit_in(title) is None]
    if not priced and (zone or _unit_above(table)):  # the titles are bare names of zones
        timed = {table.title(one) for one in (TIME, DATE) if table.has(one)}
        priced = [title for title in table.header if title and title not in timed]
    if not priced:
        return table.title(PRICE)
    if table.has(ZONE) and len(priced) == 1:
        return priced[0]
    if not zone and len(priced) > 1 and MAIN_ZONE.match(priced[0].casefold()):
        notify(
            f"{table.path} has {len(priced)} zones; using {BRACKETS.split(priced[0])[0].strip()}. "
            f"For another, set {key}zone."
        )
        chosen = priced[0]
    else:
        names = [re.sub(r"(?i)\s*price\s*$", "", BRACKETS.split(title)[0]).strip() for title in priced]
        chosen = priced[names.index(_one_of(names, zone, str(table.path), key))]
    table.accounted_for(table.header.index(title) for title in priced if title != chosen)  # other zones
    return chosen


def _one_of(names: list[str], zone: str | None, source: str, key: str) -> str:
    if zone is None:
        if len(names) > 1:
            raise InputError(f"{source}: has prices for {', '.join(names)[:300]}. Set {key}zone.")
        return names[0]
    for name in names:
        if words(zone) in (words(name), words(name.rpartition("|")[2])):
            return name
    raise InputError(f"{key}zone: {source} has no '{zone}'. {hint(zone, names)}")


def _check_repeats(table: Table, seconds: np.ndarray, key: str) -> None:
    """Only the small hours of a Sunday in autumn may come twice."""
    _, first = np.unique(seconds, return_index=True)
    again = np.ones(len(seconds), dtype=bool)
    again[first] = False
    is_autumn = np.isin(month_of(seconds), (9, 10)) & (seconds // DAY % 7 == 3) & (seconds % DAY < 4 * HOUR)
    cause = (
        "is there twice. If the file has several zones, "
        f"name their column in {table.key}columns.zone and set {key}zone"
    )
    table.refuse(again & ~is_autumn, TIME if table.has(TIME) else DATE, cause)
