"""Checking the readings that a deployed controller is given."""

from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import ArrayLike

from wind_rllib.arrays import Floats
from wind_rllib.errors import InputError, hint


def check_names(given: Mapping[str, object], known: Collection[str], noun: str) -> None:
    """Refuse a name that the controller does not read. `noun` is what the message calls it.

    Raises:
        InputError: If a name is unknown. The message suggests the nearest known one.
    """
    if unknown := sorted(given.keys() - set(known)):
        raise InputError(f"Unknown {noun} '{unknown[0]}'. {hint(unknown[0], known)}")


def checked_row(name: str, values: ArrayLike | None, count: int) -> Floats:
    """Turn one reading into a batch of one, of shape (1, count).

    Raises:
        InputError: If it is missing, has another length or is not finite.
    """
    try:
        row = np.array(values, dtype=float).reshape(1, count)
        if np.isfinite(row).all():
            return row
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name}: expected {count} finite number{'s' * (count > 1)}, not {values!r:.80}.")
