"""The equations of one Gauss-curl-hybrid wake, as FLORIS 4 has them.

Deficit and deflection: Bastankhah and Porté-Agel (2016). Vortices and secondary steering: King et al. (2021).
Units are metres, seconds and radians; x runs downwind and y to its left.
"""

import math
from typing import NamedTuple

from wind_rllib.arrays import Floats
from wind_rllib.compiling import inlined

NUDGE = 0.001  # m; FLORIS's guard against a point at the very centre of a vortex


class Growth(NamedTuple):
    """FLORIS's parameters of the near wake's length (alpha, beta) and the far wake's growth (ka, kb)."""

    alpha: float
    beta: float
    ka: float
    kb: float


class Drift(NamedTuple):
    """FLORIS's parameters of deflection without yaw (ad, bd), and its multiplier of the skew (dm)."""

    ad: float
    bd: float
    dm: float


class Crespo(NamedTuple):
    """The exponents and the constant of Crespo and Hernández's added turbulence, as FLORIS names them."""

    initial: float
    constant: float
    ai: float
    downstream: float


class Constants(NamedTuple):
    """The parameters that are the same for every turbine and case. The kernels call them `c`."""

    diameter: float
    tip_speed_ratio: float
    density_factor: float
    yaw_loss_exponent: float
    veer_cos: float
    veer_sin: float
    top_speed: float  # at the rotor's top and bottom, over that at the hub
    bottom_speed: float
    own_tip_crossflow: float  # mean crossflow on a rotor from its own vortices at unit strength
    own_hub_crossflow: float
    velocity: Growth
    deflection: Growth
    drift: Drift
    turbulence: Crespo
    secondary_steering: bool
    yaw_added_recovery: bool
    transverse_velocities: bool


class Path(NamedTuple):
    """The centre line of a wake."""

    near_length: float
    slope: float
    growth: float
    width_y: float
    width_z: float
    root_momentum: float
    far_scale: float


class Shape(NamedTuple):
    """The widths of a wake."""

    near_length: float
    growth: float
    rotor_width: float
    width_y: float
    width_z: float
    loading: float


@inlined
def interpolate(curves: Floats, row: int, speed: float, outside: float) -> float:
    """Interpolate a row of `curves` at `speed`. Returns `outside` beyond the curve's ends."""
    last = curves.shape[1] - 1
    if speed < curves[0, 0] or speed > curves[0, last]:
        return outside
    low = 0
    high = last
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if curves[0, middle] < speed else (low, middle)
    share = (speed - curves[0, low]) / max(curves[0, high] - curves[0, low], 1e-12)
    return curves[row, low] + share * (curves[row, high] - curves[row, low])


@inlined
def falloff(x: float) -> float:
    """Compute exp(-x) for x >= 0 to 1e-14, in plain arithmetic so that loops over it are vectorised."""
    t = min(x, 40.0) * (-1 / 128)
    value = 1 / 720 + t * (1 / 5040 + t * (1 / 40320 + t * (1 / 362880)))
    value = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * value)))))
    for _ in range(7):
        value *= value
    return value


@inlined
def near_wake_length(c: Constants, growth: Growth, ct: float, core_ct: float, cos: float, ti: float) -> float:
    """Return the distance from the rotor to the end of the potential core."""
    mixing = 4 * growth.alpha * ti + 2 * growth.beta * (1 - math.sqrt(1 - ct))
    return c.diameter * cos * (1 + math.sqrt(1 - core_ct)) / (math.sqrt(2.0) * mixing)


@inlined
def wake_path(c: Constants, ct: float, yaw: float, ti: float) -> Path:
    """Compute a wake's centre line from the thrust coefficient `ct` and the turbulence intensity `ti`."""
    cos = math.cos(yaw)
    root = math.sqrt(1 - ct)
    yawed_root = math.sqrt(1 - ct * cos)
    growth = c.deflection.ka * ti + c.deflection.kb
    width_z = 0.5 * c.diameter * math.sqrt((1 + yawed_root) / (2 * (1 + root)))
    width_y = width_z * cos * c.veer_cos
    skew = -c.drift.dm * 0.3 * yaw / cos * (1 - yawed_root)
    energy = (1 - root) ** 2 - 3 * math.exp(1 / 12) * (1 - root) + 3 * math.exp(1 / 3)
    far_scale = skew * energy / 5.2 * math.sqrt(width_y * width_z / ct) / growth
    length = near_wake_length(c, c.deflection, ct, ct * cos, cos, ti)
    return Path(length, math.tan(skew), growth, width_y, width_z, math.sqrt(ct), far_scale)


@inlined
def deflection(c: Constants, path: Path, dx: float) -> float:
    """Return how far the centre line lies to the left, `dx` behind the rotor."""
    offset = c.drift.ad + c.drift.bd * dx + path.slope * min(dx, path.near_length)
    if dx <= path.near_length:
        return offset
    grown = path.growth * (dx - path.near_length)
    m = path.root_momentum
    spread = 1.6 * math.sqrt((grown + path.width_y) * (grown + path.width_z) / (path.width_y * path.width_z))
    return offset + path.far_scale * math.log((1.6 + m) * (spread - m) / ((1.6 - m) * (spread + m)))


@inlined
def deflection_bound(path: Path) -> float:
    """Return an upper bound on deflection by yaw, from (1.6 + m) / (1.6 - m) < exp(1.5 m) for m <= 1."""
    return abs(path.slope) * path.near_length + abs(path.far_scale) * 1.5 * path.root_momentum


@inlined
def wake_shape(c: Constants, ct: float, cos: float, ti: float) -> Shape:
    """Compute the widths of the wake of a rotor whose yaw has the cosine `cos`."""
    width_z = c.diameter / math.sqrt(8.0)
    return Shape(
        near_wake_length(c, c.velocity, ct, ct, cos, ti),
        c.velocity.ka * ti + c.velocity.kb,
        0.501 * c.diameter * math.sqrt(ct / 2),
        width_z * cos * c.veer_cos,
        width_z,
        ct * cos * c.diameter**2 / 8,
    )


@inlined
def widths(shape: Shape, dx: float) -> tuple[float, float]:
    """Return the wake's standard deviations across the wind and in height, `dx` behind the rotor."""
    if dx < shape.near_length:
        share = dx / shape.near_length
        at_rotor = (1 - share) * shape.rotor_width
        return at_rotor + share * shape.width_y, at_rotor + share * shape.width_z
    grown = shape.growth * (dx - shape.near_length)
    return shape.width_y + grown, shape.width_z + grown


@inlined
def deficit_profile(c: Constants, shape: Shape, dx: float) -> tuple[float, float, float, float]:
    """Describe the Gaussian deficit `dx` behind the rotor, for `deficits`.

    Returns:
        The relative deficit at the centre, and three terms of the exponent: the factor on dy², the factor on
        dy that veer adds in the top and bottom rows, and the constant of those two rows.
    """
    width_y, width_z = widths(shape, dx)
    depth = 1 - math.sqrt(max(1 - shape.loading / (width_y * width_z), 0.0))
    along_y = 0.5 / width_y**2
    along_z = 0.5 / width_z**2
    dz = c.diameter / 4
    curvature = c.veer_cos**2 * along_y + c.veer_sin**2 * along_z
    tilt = 2 * c.veer_sin * c.veer_cos * (along_z - along_y) * dz
    return depth, curvature, tilt, (c.veer_sin**2 * along_y + c.veer_cos**2 * along_z) * dz**2


@inlined
def deficits(profile: tuple[float, float, float, float], dy: float) -> tuple[float, float, float]:
    """Return the relative deficits at the bottom, middle and top of a column `dy` from the wake's centre."""
    depth, curvature, tilt, vertical = profile
    across = curvature * dy * dy
    return (
        depth * falloff(across + vertical + tilt * dy),
        depth * falloff(across),
        depth * falloff(across + vertical - tilt * dy),
    )


@inlined
def vortex_pair(y: float, core_y: float, vortex: tuple[float, float, float, float]) -> tuple[float, float]:
    """Return the crossflow and upflow of a Lamb-Oseen vortex of circulation 2 pi with its ground image."""
    z, image_z, core_z, image_core_z = vortex
    squared = y * y + z * z
    image_squared = y * y + image_z * image_z
    inverse = 1 / (squared * image_squared)
    real = (1 - core_y * core_z) * image_squared * inverse
    image = (1 - core_y * image_core_z) * squared * inverse
    return z * real - image_z * image, y * (image - real)


@inlined
def secondary_yaw(c: Constants, crossflow: float, tip: float, hub: float) -> float:
    """Return the yaw at which a rotor's own vortices would make the crossflow that it meets."""
    ratio = 2 * (crossflow - hub * c.own_hub_crossflow) / (tip * c.own_tip_crossflow)
    return 0.5 * math.asin(min(max(ratio, -1.0), 1.0))
