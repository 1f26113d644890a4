"""A historian's rows of time, tag and value. Each tag is understood as the title of a column would be."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyarrow import compute as pc

from wind_rllib.arrays import Bools, Ints
from wind_rllib.files.headers import Quantity
from wind_rllib.files.numbers import matches
from wind_rllib.files.table import Table
from wind_rllib.scada.naming import stem_of
from wind_rllib.scada.titles import SIGNALS


def _quantity(key: str, names: str) -> Quantity:
    return Quantity(key, tuple(names.split()))


TAG = _quantity(
    "tag",
    "tag tag_name tag_id signal signal_name signal_id variable variable_name parameter point point_name item "
    "item_id node_id metric measurement channel sensor attribute field path name",
)
VALUE = _quantity("value", "value val wert valor valeur reading measured_value float_value double_value")
UNIT = _quantity("unit", "unit units uom engineering_unit eng_units einheit")
QUALITY = _quantity("quality", "quality status quality_status status_code")
TAG_QUANTITIES = (TAG, VALUE)


@dataclass(frozen=True)
class Tagged:
    """The rows of a piece by their tags.

    Attributes:
        titles: For each tag, with any turbine before it and any unit after it.
        rows: Those of each tag whose quality is not bad.
        value: The index of the column of values.
        used: The indices of all columns that this rests on.
        bad: How many rows are of bad quality.
    """

    titles: list[str]
    rows: list[Ints]
    value: int
    used: set[int]
    bad: int


def tagged_rows(table: Table) -> Tagged | None:
    """Group a table's rows by their tags, or give None if it has another form.

    Without a column of tags, the file's name is the one tag.
    """
    if not (values := table.candidates(VALUE)):
        return None
    tags = sorted(table.candidates(TAG), key=lambda index: TAG.rank(table.header[index]))[:1]
    units = [index for index in table.candidates(UNIT) if _holds_units(table, index)][:1]
    turbines = [index for index in table.candidates(SIGNALS["turbine"]) if index not in tags + units]
    turbines = [index for index in turbines if len(set(table.sample(index, 1000))) < 500][:1]
    name = pa.chunked_array([[stem_of(table.path)] * len(table)])
    text = pc.binary_join_element_wise(
        *(table.column_at(index) for index in turbines), table.column_at(tags[0]) if tags else name, "/"
    )
    if units:
        bracketed = pc.binary_join_element_wise(text, " [", table.column_at(units[0]), "]", "")
        text = pc.if_else(pc.equal(table.column_at(units[0]), ""), text, bracketed)
    qualities = [index for index in table.candidates(QUALITY) if not "".join(table.sample(index)).isdecimal()]
    bad: Bools = np.zeros(len(table), bool)
    for index in qualities:
        bad |= matches(table.column_at(index), r"(?i)^(bad|uncertain|questionable|invalid|false)")
    coded = text.combine_chunks().dictionary_encode()
    codes = np.where(bad, len(coded.dictionary), coded.indices.to_numpy())
    ends = np.bincount(codes, minlength=len(coded.dictionary) + 1).cumsum()
    rows: list[Ints] = [*np.split(np.argsort(codes, kind="stable"), ends[:-1])[:-1]]
    used = {values[0], *tags, *units, *turbines, *qualities}
    return Tagged(coded.dictionary.to_pylist(), rows, values[0], used, int(bad.sum()))


def _holds_units(table: Table, index: int) -> bool:
    """A column titled "Unit" may name the turbine."""
    return not all(cell[-1].isdigit() for cell in table.sample(index))
