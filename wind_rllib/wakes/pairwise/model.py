"""The pairwise Gaussian model for one farm: rotor speeds, and power as a function of each heading."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wind_rllib.arrays import Bools, Floats
from wind_rllib.farm.farm import Farm
from wind_rllib.wakes.derating import kernel_limits
from wind_rllib.wakes.pairwise import kernel

TOP_SPEED = 40.0  # m/s; the tables end here
# Fitted by least squares to `gch`'s rotor speeds on random layouts with random yaw.
START_WIDTH = 0.262  # diameters
GROWTH = 0.004
TURBULENT_GROWTH = 0.314
MIXING = 0.091
DEFLECTION = 0.258
BEND = 0.069
THRUST_EXPONENT = 2.27  # above 1, as it stands for the faster recovery of a yawed rotor's wake too
REFERENCE_YAW = 20.0  # degrees, at which the sizes of errors that grow with yaw are given


def physics(
    cases: int,
    loss_exponent: ArrayLike,
    expansion: ArrayLike = 1.0,
    deflection: ArrayLike = 1.0,
    width: ArrayLike = 1.0,
    thrust_exponent: ArrayLike = THRUST_EXPONENT,
) -> Floats:
    """Build the model's constants. Each argument after the first is one number or has shape (cases,).

    Args:
        cases: How many rows to make.
        loss_exponent: A yawed rotor's power falls as the cosine to this power.
        expansion: A factor on the rate at which wakes widen and recover.
        deflection: A factor on how far yaw moves a wake aside.
        width: A factor on a wake's width at the rotor.
        thrust_exponent: The thrust that makes a yawed rotor's wake falls as the cosine to this power.

    Returns:
        An array of shape (cases, 8), for `State.physics`.
    """
    rows = np.empty((cases, 8), np.float32)
    rows[:, kernel.START_WIDTH] = START_WIDTH * np.asarray(width)
    rows[:, kernel.GROWTH] = GROWTH * np.asarray(expansion)
    rows[:, kernel.TURBULENT_GROWTH] = TURBULENT_GROWTH * np.asarray(expansion)
    rows[:, kernel.MIXING] = MIXING
    rows[:, kernel.DEFLECTION] = DEFLECTION * np.asarray(deflection)
    rows[:, kernel.BEND] = BEND
    rows[:, kernel.THRUST_LOSS] = np.asarray(thrust_exponent) - 1
    rows[:, kernel.POWER_LOSS] = loss_exponent
    return rows


@dataclass(frozen=True)
class State:
    """The wind and the turbines' settings in one farm, for a batch of cases."""

    direction: Floats  # (cases,): compass degrees that the wind comes from
    deviation: Floats  # (cases, turbines): degrees to add for the direction at each turbine
    speed: Floats  # (cases, turbines) or (cases, 1): the free stream in m/s
    turbulence_intensity: Floats  # (cases,)
    yaw: Floats  # (cases, turbines): degrees from each turbine's own wind, positive counter-clockwise
    running: Bools  # (cases, turbines); the others cast no wake
    physics: Floats  # (cases, 8), from `physics`
    power_limit: Floats | None = None  # (cases, turbines): the most that each may make in W, or infinity
    # (cases, 2): how a rotor's loss of power departs from a power of the cosine. The asymmetry is the share
    # of power that is gained at +20° and lost at -20°. The flatness is the share by which the exponent is
    # lower at 0° and higher at 40° than at 20°.
    loss_shape: Floats | None = None


def slowing_by_yaw(yaw: Floats, loss_exponent: Floats, loss_shape: Floats | None) -> Floats:
    """Give the factor on a rotor's speed that stands for its loss of power with yaw.

    Args:
        yaw: Degrees from the wind, shape (cases, n) or (1, n).
        loss_exponent: Of the cosine, shape (cases,).
        loss_shape: As `State.loss_shape`.

    Returns:
        An array of shape (cases, n).
    """
    cosine = np.maximum(np.cos(np.radians(yaw)), 0)
    exponent = loss_exponent[:, None] / 3
    if loss_shape is None:
        return cosine**exponent
    asymmetry, flatness = loss_shape.T[..., None].astype(yaw.dtype)
    side = relative_yaw(yaw)
    return cosine ** (exponent * (1 + flatness * (np.abs(side) - 1))) * np.cbrt(1 + asymmetry * side)


def relative_yaw(yaw: Floats) -> Floats:
    """Give degrees of yaw in units of `REFERENCE_YAW`. Errors stop growing at twice that."""
    return np.minimum(np.maximum(yaw / REFERENCE_YAW, -2), 2)


class Pairwise:
    """Gaussian wakes that act between pairs of turbines, with no secondary steering, shear or veer.

    All hubs are taken to be at one height. A power limit lowers a turbine's thrust as `wakes.derating` says.
    """

    def __init__(self, farm: Farm) -> None:
        self.farm = farm
        speeds = np.arange(0, TOP_SPEED, kernel.SPEED_STEP)
        self._powers = np.array([kind.power(speeds) for kind in farm.types], np.float32)
        thrusts = np.array([kind.thrust_coefficient(speeds) for kind in farm.types], np.float32)
        diameters = np.array([turbine.diameter for turbine in farm.turbines], np.float32)
        self._tables = diameters, farm.kinds.astype(np.int64), self._powers, np.minimum(thrusts, 0.999)
        self._east = farm.x - farm.x.mean()
        self._north = farm.y - farm.y.mean()

    def power(self, speed: Floats) -> Floats:
        """Return the power in W, without yaw or limit, at rotor speeds in m/s of shape (..., turbines)."""
        place = np.clip(speed / kernel.SPEED_STEP, 0, self._powers.shape[1] - 2)
        row = place.astype(int)
        below = self._powers[self.farm.kinds, row]
        return below + (place - row) * (self._powers[self.farm.kinds, row + 1] - below)

    def speed_ratios(self, state: State, turns: ArrayLike = (0.0,)) -> Floats:
        """Compute each rotor's wind speed as a share of the free stream.

        Args:
            state: The wind and the turbines.
            turns: Degrees to add to the direction while the nacelles stand still, shape (turns,).

        Returns:
            An array of shape (cases, turbines, turns).
        """
        return kernel.speed_ratios(*self._arguments(state, turns))

    def heading_values(self, state: State, offsets: Floats, turns: ArrayLike = (0.0,)) -> Floats:
        """Estimate, for each turbine, how the farm's power changes if that turbine alone takes another yaw.

        Only the turbine's own power and its wake's direct effect on other turbines are counted. No turbine's
        power counts beyond its limit.

        Args:
            state: The wind and the turbines.
            offsets: The yaw angles to try, in degrees from each turbine's unturned wind, shape (offsets,).
            turns: Degrees to add to the direction while the nacelles stand still, shape (turns,).

        Returns:
            Watts, shape (cases, turbines, turns, offsets). Only differences along the last axis have meaning.
        """
        degrees = np.add.outer(turns, offsets)
        yaw = np.radians(degrees).astype(np.float32)
        candidates = np.stack([np.cos(yaw), np.sin(yaw)])
        exponent = state.physics[:, kernel.POWER_LOSS]
        slowing = slowing_by_yaw(degrees.astype(np.float32).reshape(1, -1), exponent, state.loss_shape)
        slowing = slowing.reshape(-1, *yaw.shape)
        return kernel.heading_values(*self._arguments(state, turns), candidates, slowing)

    def _arguments(self, state: State, turns: ArrayLike) -> tuple[Any, ...]:
        """Pack the kernels' inputs in arrays of one type and order, so that Numba compiles one version."""
        angle = np.radians(state.direction - 270.0)[:, None]
        place = np.empty((len(angle), 3, len(self.farm)), np.float32)
        place[:, 0] = self._east * np.cos(angle) - self._north * np.sin(angle)
        place[:, 1] = self._east * np.sin(angle) + self._north * np.cos(angle)
        place[:, 2] = np.radians(state.deviation)
        turned = np.radians(np.asarray(turns, np.float32))
        return (
            self._tables,
            place,
            np.array(state.running, bool, order="C"),
            kernel_limits(state.power_limit, state.yaw.shape),
            np.array(np.radians(state.yaw), np.float32, order="C"),
            np.array(np.broadcast_to(state.speed, state.yaw.shape), np.float32, order="C"),
            np.array(state.turbulence_intensity, np.float32),
            np.array(state.physics, np.float32, order="C"),
            np.stack([np.cos(turned), np.sin(turned)]),
        )
