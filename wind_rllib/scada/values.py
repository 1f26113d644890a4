"""What a logger or a historian writes where it has no reading."""

from collections import Counter

import numpy as np
import pyarrow as pa
from pyarrow import compute as pc

from wind_rllib.arrays import Floats
from wind_rllib.files.numbers import MISSING, matches

NO_READING = (-999.0, -999.9, -999.99, -9999.0, -99999.0, 99999.0)
# The ends of registers of 16 and 32 bits at the usual scales, and rows of nines. Some are also real readings.
_ENDS = (32767, -32767, -32768, 65535, 2**31 - 1, -(2**31), 2**32 - 1, 9999, -9999, 99999, 999999)
MARKERS = np.array(
    [*(end / scale for end in _ENDS for scale in (1, 10, 100)), 32.767, 65.535, 99.9, 999, -99]
)
BEYOND = 1.2  # times the column's other values, from which one of those is no reading
# Any text that starts no number, such as "I/O Timeout" or "[-11059] No Good Data".
_WORDS = r"^(\pL|[\[<?*]).*"
_COMPASS = r"(?i)^([NSEW]{1,3}|(north|south|east|west|[ -])+)$"  # a reading, though not one that we take


def without_words(text: pa.ChunkedArray, absent: Counter[str]) -> pa.ChunkedArray:
    """Blank the cells that say in words why there is no number, and count each of those in `absent`."""
    wordy = matches(text, _WORDS)
    if wordy.any():
        wordy &= ~matches(text, MISSING) & ~matches(text, _COMPASS)
        for one in pc.value_counts(text.filter(wordy)).to_pylist():
            absent[one["values"]] += one["counts"]
        text = pc.if_else(pa.array(wordy), "", text)
    return text


def without_markers(values: Floats, absent: Counter[str]) -> Floats:
    """Put NaN for the numbers of one signal that stand for none, and count the rarer ones in `absent`."""
    values = np.where(np.isin(values, NO_READING) | ~(np.abs(values) < 1e12), np.nan, values)
    large = np.flatnonzero(np.abs(values) >= np.abs(MARKERS).min() - 0.01)
    suspects = large[np.isin(values[large].astype(np.float32), MARKERS.astype(np.float32))]
    if len(suspects):
        others = np.delete(values, suspects)
        lowest, highest = (BEYOND * end(others, initial=0) for end in (np.nanmin, np.nanmax))
        marked = suspects[(values[suspects] < lowest) | (values[suspects] > highest)]
        absent.update(f"{one:.10g}" for one in values[marked].round(3).tolist())
        values[marked] = np.nan
    return values
