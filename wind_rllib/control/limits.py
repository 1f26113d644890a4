"""The offsets that a turbine's maker allows: by sign, by wind speed and by turbine."""

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.control.settings import FieldEnvSettings, LimitsBySpeed, YawLimit
from wind_rllib.errors import InputError, hint
from wind_rllib.farm.farm import Farm


class Limits:
    """The tightest of `env.yaw_limit`, `env.yaw_limit_by_speed` and `env.yaw_limit_by_turbine`.

    A turbine of `farm.uncontrolled` is allowed no offset. Names that the farm does not have are passed over:
    see `check_turbine_names`.

    Attributes:
        widest: The largest size of offset that `env.yaw_limit` allows, in degrees.
    """

    def __init__(self, farm: Farm, env: FieldEnvSettings) -> None:
        whole = _sizes(env.yaw_limit)
        self.widest = max(whole)
        own = [_sizes(env.yaw_limit_by_turbine.get(name, env.yaw_limit)) for name in farm.names]
        self._by_turbine = np.minimum(own, whole).T * farm.controlled
        self._by_speed = env.yaw_limit_by_speed or {0.0: env.yaw_limit}

    def at(self, speed: Floats) -> tuple[Floats, Floats]:
        """Give the lowest and highest offset in degrees, (cases, turbines), at speeds in m/s, (cases,)."""
        below, above = np.minimum(sizes_at(self._by_speed, speed)[..., None], self._by_turbine[:, None])
        return -below, above

    def around(self, speeds: Floats, reach: float) -> tuple[Floats, Floats]:
        """As `at`, but the tightest within `reach` m/s. A table that keeps to these may be interpolated."""
        corners = np.clip([0.0, *self._by_speed, np.inf], speeds[:, None] - reach, speeds[:, None] + reach)
        lowest, highest = (bound.reshape(*corners.shape, -1) for bound in self.at(corners.ravel()))
        return lowest.max(axis=1), highest.min(axis=1)


def sizes_at(limits: LimitsBySpeed, speed: Floats) -> Floats:
    """Give the degrees allowed below zero and above it, (2, cases), at speeds in m/s, (cases,)."""
    speeds = sorted(limits)
    sides = zip(*(_sizes(limits[one]) for one in speeds), strict=True)
    return np.array([np.interp(speed, speeds, side) for side in sides])


def check_turbine_names(farm: Farm, env: FieldEnvSettings) -> None:
    """Raise an InputError if `env.yaw_limit_by_turbine` names a turbine that the farm does not have."""
    for name in env.yaw_limit_by_turbine:
        if name not in farm.names:
            raise InputError(
                f"env.yaw_limit_by_turbine: the farm has no turbine '{name}'. {hint(name, farm.names)}"
            )


def _sizes(limit: YawLimit) -> tuple[float, float]:
    """The degrees that a limit allows below zero and above it."""
    return (-limit[0], limit[1]) if isinstance(limit, tuple) else (limit, limit)
