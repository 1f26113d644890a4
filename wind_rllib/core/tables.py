"""Tables of controllers, for the terminal and the report."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

Rows = list[list[str]]  # a header, then the body


class Column(NamedTuple):
    """One figure of every controller.

    Attributes:
        title: The column's heading, with its unit.
        key: The figure's key in results.json.
        interval_key: The key of its confidence interval, if it has one.
        form: A format specification, such as "+.2f".
    """

    title: str
    key: str
    interval_key: str | None
    form: str


def controller_rows(controllers: Mapping[str, Mapping[str, Any]], columns: Sequence[Column]) -> Rows:
    """Make a header and one row for each controller. A column with nothing in it is left out."""
    kept = [
        one for one in columns if any(metrics.get(one.key) is not None for metrics in controllers.values())
    ]
    body = [
        [name, *(cell(metrics.get(one.key), metrics.get(one.interval_key or ""), one.form) for one in kept)]
        for name, metrics in controllers.items()
    ]
    return [["Controller", *(one.title for one in kept)], *body]


def aligned(rows: Rows) -> str:
    """Pad the cells of a table so that its columns line up in a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def cell(value: float | None, interval: Sequence[float] | None, form: str) -> str:
    """Format a figure as `1.2 (0.9 to 1.5)`. A missing one is a dash; an empty interval is left out."""
    if value is None:
        return "–"
    if interval is None or f"{interval[0]:{form}}" == f"{interval[1]:{form}}":
        return f"{value:{form}}"
    return f"{value:{form}} ({interval[0]:{form}} to {interval[1]:{form}})"
