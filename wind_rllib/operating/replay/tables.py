"""A replay row by row and period by period, as CSV."""

import csv
import io
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from wind_rllib.control.base import REASONS
from wind_rllib.control.status import REASON_TEXTS, STEERED
from wind_rllib.files.table import as_csv_text
from wind_rllib.operating.replay.feed import Feed
from wind_rllib.operating.replay.results import alarm_periods, reason_periods, text_of, time_text
from wind_rllib.operating.replay.shadow import Trace


def commands_csv(names: Sequence[str], feed: Feed, trace: Trace) -> bytes:
    """Give one line for each row and turbine. Headings are as the farm logs them, without northing."""
    rows = np.flatnonzero(feed.recorded)
    reasons = ["", *(REASON_TEXTS[key] for key in REASONS)]
    heading = np.full(trace.asked.shape, np.nan) if feed.heading is None else feed.heading

    def degrees(values: np.ndarray) -> pa.Array:
        return pa.array(values[rows].astype(float).round(2).ravel() + 0.0, from_pandas=True)

    columns = {
        "time": np.repeat(feed.seconds[rows].round().astype("datetime64[s]"), len(names)),
        "turbine": pa.array(list(map(as_csv_text, names))).take(np.tile(np.arange(len(names)), len(rows))),
        "nacelle_position": degrees((heading - feed.northing) % 360),
        "heading_asked": degrees((trace.asked - feed.northing) % 360),
        "offset_asked": degrees(trace.offset),
        "steering": (trace.reason[rows] == STEERED).astype(np.int8).ravel(),
        "reason": pa.array(reasons).take(trace.reason[rows].ravel() - STEERED),
    }
    text = io.BytesIO()
    arrow_csv.write_csv(pa.table(columns), text)
    return text.getvalue()


def periods_csv(names: Sequence[str], feed: Feed, trace: Trace) -> str:
    """Give one line for each unbroken period of an alarm, or of a reason not to steer, in order of time."""
    periods = [(one, "alarm", text_of(one, names)) for one in alarm_periods(feed, trace)]
    periods += [(one, "reason", REASON_TEXTS[one.kind]) for one in reason_periods(feed, trace)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["start", "end", "turbine", "type", "text"])
    for one, kind, words in sorted(periods, key=lambda entry: entry[0].first):
        times = (time_text(feed.seconds[row]) for row in (one.first, one.last))
        turbine = "" if one.turbine is None else names[one.turbine]
        writer.writerow([*times, as_csv_text(turbine), kind, as_csv_text(words)])
    return text.getvalue()
