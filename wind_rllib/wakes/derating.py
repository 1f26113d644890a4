"""Power limits in the compiled wake models, by FLORIS's `simple-derating` rule.

A turbine makes the lesser of its available power and its limit, and its thrust coefficient falls by the same
factor as its power. The available power is what the turbine would make at its present yaw without a limit.
"""

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.compiling import inlined

NO_LIMIT = 1e12  # W; stands for infinity, which the kernels' fast arithmetic does not allow
SMALLEST_LIMIT = 1e-3  # W; leaves a trace of thrust at a limit of 0, because wake formulas divide by thrust

_NO_LIMITS = np.empty((0, 0))


def kernel_limits(power_limit: Floats | None, shape: tuple[int, ...]) -> Floats:
    """Convert power limits to the one array type that the kernels take, to be read with `limit_of`.

    Args:
        power_limit: In W, infinite for a turbine without a limit. None if no turbine has one.
        shape: (cases, turbines).

    Returns:
        Finite limits of that shape, or an empty array for None.
    """
    if power_limit is None:
        return _NO_LIMITS
    return np.minimum(power_limit, NO_LIMIT, out=np.empty(shape))


@inlined
def limit_of(limits: Floats, case: int, turbine: int) -> float:
    """Return one turbine's limit in W, or `NO_LIMIT`, from an array that `kernel_limits` made."""
    return limits[case, turbine] if len(limits) else NO_LIMIT


@inlined
def thrust_factor(available_power: float, limit: float) -> float:
    """Return the factor, above 0 and at most 1, by which a limit in W scales the thrust coefficient."""
    allowed = max(limit, SMALLEST_LIMIT)
    return allowed / available_power if available_power > allowed else 1.0
