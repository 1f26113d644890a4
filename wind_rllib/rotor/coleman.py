"""Between the three blades and a frame that stands still (Coleman and Feingold 1958; Bossanyi 2003)."""

import numpy as np

from wind_rllib.arrays import Floats

BLADE_ANGLES = 2 * np.pi / 3 * np.arange(3)


def blade_azimuths(degrees: Floats) -> Floats:
    """(..., 3) in radians, from the azimuth of blade 1."""
    return np.radians(degrees)[..., None] + BLADE_ANGLES


def to_fixed(values: Floats, azimuths: Floats) -> Floats:
    """(..., 3): the mean, top against bottom, and right against left as the wind sees it."""
    parts = values, 2 * values * np.cos(azimuths), 2 * values * np.sin(azimuths)
    return np.stack(parts, axis=-2).mean(axis=-1)


def to_blades(fixed: Floats, azimuths: Floats) -> Floats:
    """The inverse of `to_fixed`. Add a lead angle to `azimuths` to act early."""
    return fixed[..., :1] + fixed[..., 1:2] * np.cos(azimuths) + fixed[..., 2:] * np.sin(azimuths)
