"""Names of types, arithmetic on angles, and interpolation."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Arrays = dict[str, np.ndarray]
# Like the built-in `map`, and free to do the work on other cores.
ParallelMap = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]


def wrap(degrees: Floats) -> Floats:
    """The same angle in [-180, 180)."""
    return (degrees + 180.0) % 360.0 - 180.0


def mean_direction(degrees: Floats) -> float:
    """The circular mean, in [0, 360)."""
    return float(np.round(np.angle(np.exp(1j * np.radians(degrees)).mean(), deg=True), 9) % 360.0)


def cubic_weights(coarse: int, fine: int) -> Floats:
    """The matrix, (coarse, fine), that interpolates between two even grids over one range."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(np.linspace(0, 1, coarse), np.eye(coarse))(np.linspace(0, 1, fine)).T
