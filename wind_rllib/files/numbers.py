"""Numbers as people and spreadsheets write them."""

from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute as pc

from wind_rllib.arrays import Bools, Floats

MISSING = pa.array(["", "nan", "-nan", "na", "n/a", "#n/a", "n/e", "null", "none", "-", "--", "–", "—"])
SAMPLE = 2000  # rows of the other columns that may tell the decimal mark

_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?$"
_EXPONENT = r"^[-+]?\d\.\d+[eE]"


def _grouped(mark: str, decimal: str) -> str:
    return rf"^[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{decimal}]\d*)?$"


def matches(column: Any, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(column, pattern), dtype=bool)


def tidied(column: Any) -> Any:
    """Without per cent signs and the spaces or apostrophes that group digits, and with a plain minus."""
    if not pc.any(pc.match_substring_regex(column, r"[^\d.,+eE-]")).as_py():
        return column
    column = pc.replace_substring_regex(pc.replace_substring(column, "−", "-"), r"^'|\s*[%°]$", "")
    spaces = " \u00a0\u202f\u2009'\u2019"
    joined = pc.replace_substring_regex(column, f"[{spaces}]", "")
    return pc.if_else(pc.match_substring_regex(column, _grouped(spaces, ".,")), joined, column)


def decimal_marks(column: Any) -> set[str]:
    """Those that some cell proves. 1.234 and 1,234 prove nothing."""
    proven = set()
    for mark, other in (".,", ",."):
        alone = matches(column, rf"^[-+]?\d*[{mark}]\d+([eE][-+]?\d+)?$") & ~matches(
            column, _grouped(mark, other)
        )
        after_groups = matches(
            column, rf"^[-+]?[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d+|[{other}]\d{{3}})$"
        )
        if (alone | after_groups).any():
            proven.add(mark)
    return proven


def in_doubt(column: Any, mark: str) -> Bools:
    """Cells in which `mark` may group thousands or begin decimals."""
    return matches(column, rf"^[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$")


def parsed(column: Any, decimal: str) -> tuple[Floats, Bools]:
    """The values, with NaN for a missing one, and which cells are no number."""
    other = "," if decimal == "." else "."
    foreign = np.asarray(pc.match_substring(column, other), dtype=bool)
    plain = column
    if foreign.any():
        grouped = pc.match_substring_regex(column, _grouped(other, decimal))
        plain = pc.if_else(grouped, pc.replace_substring(column, other, ""), column)
        foreign &= ~np.asarray(grouped, dtype=bool) & ~matches(column, _EXPONENT)
    if decimal == ",":
        plain = pc.replace_substring(plain, ",", ".")
    valid = matches(plain, _PLAIN) & ~foreign
    wrong = ~valid
    if wrong.any():
        wrong &= ~np.asarray(pc.is_in(pc.utf8_lower(column), MISSING), dtype=bool)
        plain = pc.if_else(pa.array(valid), plain, "nan")
    values = np.asarray(pc.cast(plain, pa.float64())).copy()
    return values, wrong | np.isinf(values)
