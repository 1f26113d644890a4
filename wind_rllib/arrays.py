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
    shifted = degrees + 180.0
    return shifted - 360.0 * np.floor(shifted / 360.0) - 180.0  # exactly what % gives, in a third of the time


def mean_direction(degrees: Floats) -> float:
    """The circular mean, in [0, 360)."""
    return float(np.round(np.angle(np.exp(1j * np.radians(degrees)).mean(), deg=True), 9) % 360.0)


def cubic_weights(coarse: int, fine: int) -> Floats:
    """The matrix, (coarse, fine), that interpolates between two even grids over one range.

    It is the not-a-knot cubic spline, without the memory that SciPy's takes on a deployed controller.
    """

    def b_splines(places: Floats) -> Floats:
        distance = np.abs(places[:, None] - np.arange(-1, coarse + 1))
        return np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3

    ends = np.zeros((2, coarse + 2))  # the third derivative does not jump at the second knot from each end
    ends[0, :5] = ends[1, -5:] = 1, -4, 6, -4, 1
    coefficients = np.linalg.inv(np.vstack([b_splines(np.arange(float(coarse))), ends]))[:, :coarse]
    return (b_splines(np.linspace(0, coarse - 1, fine)) @ coefficients).T
