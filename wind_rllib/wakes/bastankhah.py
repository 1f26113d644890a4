"""PyWake's Bastankhah Gaussian model in van Berkel's (2024) set-up, compiled."""

from functools import cache
from typing import Any

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.farm.farm import Farm
from wind_rllib.files.text import package_file
from wind_rllib.wakes import bastankhah_kernel as kernel
from wind_rllib.wakes.base import Cases, Flow, WakeModel, kernel_array
from wind_rllib.wakes.derating import kernel_limits
from wind_rllib.wakes.pywake import air_density_of, curves_of


class Bastankhah(WakeModel):
    """Gives the powers of `PyWake` with its default settings, in uniform wind without shear.

    Much of its time is cache misses in PyWake's overlap table, so solving cases side by side gains nothing.
    """

    name = "bastankhah"
    cost = 0.5

    def __init__(self, farm: Farm, settings: dict[str, Any]) -> None:
        super().__init__(farm, settings)
        self._sizes = np.array(
            [[one.diameter for one in farm.turbines], [one.hub_height for one in farm.turbines]]
        )
        self._kinds = farm.kinds
        curves = [curves_of(kind, air_density_of(settings)) for kind in farm.types]
        longest = max(curve.shape[1] for curve in curves)
        self._curves = np.array(
            [np.pad(one, ((0, 0), (0, longest - one.shape[1])), "edge") for one in curves]
        )
        self._widest = min(
            float(self._sizes[0].max() / self._sizes[0].min()) / 2 / kernel.START_WIDTH + 0.1, 20.0
        )

    def flow(self, cases: Cases, yaw: Floats) -> Flow:
        power, speed, turbulence, _ = self._solve(cases, yaw)
        return Flow(power, speed, turbulence)

    def speed_at(self, cases: Cases, yaw: Floats, x: Floats, y: Floats) -> Floats:
        _, speed, _, thrust = self._solve(cases, yaw[:, None])[:, :, 0]
        together = Cases(cases.wind, np.hstack([cases.x, x]), np.hstack([cases.y, y]), cases.active)
        downwind, across = together.wind_frame()
        count = len(self.farm)
        squares = np.zeros(x.shape)
        for case, turbine in np.argwhere(cases.active):
            kernel.lay_wake(
                self._sizes[0, turbine],
                speed[case, turbine],
                thrust[case, turbine],
                np.radians(yaw[case, turbine], dtype=float),
                downwind[case, count:] - downwind[case, turbine],
                across[case, count:] - across[case, turbine],
                squares[case],
            )
        return cases.wind.speed[:, None] - np.sqrt(squares)

    def _solve(self, cases: Cases, yaw: Floats) -> Floats:
        """Power, wind speed, turbulence and thrust coefficient, shape (4, cases, trials, turbines)."""
        found = np.zeros((4, *yaw.shape))
        downwind, across = cases.wind_frame()
        kernel.solve(
            self._sizes,
            self._kinds,
            self._curves,
            _overlap_table(self._widest),
            downwind,
            across,
            kernel_array(cases.active, bool),
            kernel_limits(cases.power_limit, cases.active.shape),
            kernel_array(cases.wind.speed),
            kernel_array(cases.wind.turbulence_intensity),
            kernel_array(np.radians(yaw, dtype=float)),
            found,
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
