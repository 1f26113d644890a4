"""PyWake's Bastankhah Gaussian model in van Berkel's (2024) set-up, compiled."""

from functools import cache
from typing import Any

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.farm.farm import Farm
from wind_rllib.files.text import package_file
from wind_rllib.wakes import bastankhah_kernel as kernel
from wind_rllib.wakes.base import Cases, Flow, WakeModel
from wind_rllib.wakes.pywake import curves_of


class Bastankhah(WakeModel):
    name = "bastankhah"
    cost = 0.5

    def __init__(self, farm: Farm, settings: dict[str, Any]) -> None:
        super().__init__(farm, settings)
        self._sizes = np.array(
            [[one.diameter for one in farm.turbines], [one.hub_height for one in farm.turbines]]
        )
        self._kinds = farm.kinds
        curves = [curves_of(kind) for kind in farm.types]
        longest = max(curve.shape[1] for curve in curves)
        self._curves = np.array(
            [np.pad(one, ((0, 0), (0, longest - one.shape[1])), "edge") for one in curves]
        )
        self._widest = min(
            float(self._sizes[0].max() / self._sizes[0].min()) / 2 / kernel.START_WIDTH + 0.1, 20.0
        )

    def flow(self, cases: Cases, yaw: Floats) -> Flow:
        return Flow(*self._solve(cases, yaw)[:3])

    def speed_at(self, cases: Cases, yaw: Floats, x: Floats, y: Floats) -> Floats:
        _, speed, _, thrust = self._solve(cases, yaw[:, None])[:, :, 0]
        together = Cases(cases.wind, np.hstack([cases.x, x]), np.hstack([cases.y, y]), cases.active)
        (downwind, across), count, squares = together.wind_frame(), len(self.farm), np.zeros(x.shape)
        for case, turbine in np.argwhere(cases.active):
            offsets = (values[case, count:] - values[case, turbine] for values in (downwind, across))
            own = speed[case, turbine], thrust[case, turbine], np.radians(yaw[case, turbine], dtype=float)
            kernel.lay_wake(self._sizes[0, turbine], *own, *offsets, squares[case])
        return cases.wind.speed[:, None] - np.sqrt(squares)

    def _solve(self, cases: Cases, yaw: Floats) -> Floats:
        found = np.zeros((4, *yaw.shape))
        # Fresh arrays of one type and order, so that Numba compiles a single version.
        kernel.solve(
            *(self._sizes, self._kinds, self._curves, _overlap_table(self._widest)),
            *(*cases.wind_frame(), np.array(cases.active, order="C")),
            *(np.array(values, dtype=float) for values in cases.wind.arrays[1:]),
            *(np.array(np.radians(yaw, dtype=float), order="C"), found),
        )
        return found


@cache
def _overlap_table(widest: float) -> Floats:
    """A Gaussian's mean over a rotor, by radius and offset. It is PyWake's table, refined as PyWake does."""
    import h5py
    from scipy.interpolate import RectBivariateSpline

    with h5py.File(package_file("py_wake", "rotor_avg_models/gaussian_overlap_.02_.02_128_512.nc")) as file:
        values = next(one for one in file.values() if one.ndim == 2)
        spline = RectBivariateSpline(file["R_sigma"][:], file["CW_sigma"][:], values[:])
    return spline(np.arange(0, widest, kernel.TABLE_STEP), np.arange(0, 10.01, kernel.TABLE_STEP))
