"""A user's `env.reward`: at every heading of a simulated turbine, and as SCADA measures it."""

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats, wrap
from wind_rllib.control.base import Frame
from wind_rllib.control.readings import or_zero
from wind_rllib.control.site import Site
from wind_rllib.core.user_code import UserCode
from wind_rllib.wakes.pairwise.model import MIXING, State, slowing_by_yaw

KEY = "env.reward"
USUAL_MOVE = 6.0  # degrees, at which the reward's price of travel is found


def at_headings(
    code: UserCode, site: Site, truth: State, offsets: Floats, values: Floats
) -> tuple[Floats, Floats]:
    """Ask for the reward of standing at each of some headings.

    Args:
        code: The user's function.
        site: The farm.
        truth: The wind and the physics of the step.
        offsets: Degrees from the wind, evenly either side of 0, (offsets,).
        values: `Pairwise.heading_values` at them, in W, (farms, turbines, offsets).

    Returns:
        The reward in place of `values`, and what it charges for a degree of travel, (farms, turbines). Both
        are multiplied by the rated power.
    """
    ratio = site.model.speed_ratios(truth)[..., 0]
    speed = truth.speed * ratio
    slowing = slowing_by_yaw(offsets[None], truth.physics[:, -1], truth.loss_shape)
    power = site.model.power(speed * slowing.T[..., None]) * truth.running  # (offsets, farms, turbines)
    if truth.power_limit is not None:
        power = np.minimum(power, truth.power_limit)
    middle = len(offsets) // 2
    gains = np.moveaxis(values - values[..., middle, None], -1, 0)
    turbulence = np.sqrt(truth.turbulence_intensity[:, None] ** 2 + MIXING * (1 - ratio) ** 2)
    step = _step(
        (power[middle] + gains) / site.rated_power, power, offsets[:, None, None], 0.0, speed, turbulence
    )
    step = {name: np.broadcast_to(one, power.shape) for name, one in step.items()}
    rows = {name: one.reshape(-1, len(site.farm)) for name, one in step.items()}
    standing = code.evaluate(KEY, rows, rows["power"].shape).reshape(power.shape)
    moving = {name: one[middle] for name, one in step.items()} | {"travel": np.full(speed.shape, USUAL_MOVE)}
    price = (standing[middle] - code.evaluate(KEY, moving, speed.shape)) / USUAL_MOVE
    return np.moveaxis(standing * site.rated_power, 0, -1).astype(np.float32), price * site.rated_power


def as_measured(code: UserCode, frame: Frame) -> tuple[Floats, Floats, Bools]:
    """Ask for the reward of the step that a controller has just sensed, from its readings alone.

    Returns:
        The user's reward, our own, and where the power was read; each (farms, turbines).
    """
    readings, wind = frame.readings, frame.wind
    read = ~np.isnan(readings.power)
    power = np.where(read, readings.power, 0.0)
    step = _step(
        power / frame.site.rated_power,
        power,
        or_zero(wrap(frame.direction - frame.drive.mean_heading)),
        np.abs(frame.drive.turned),
        np.where(np.isnan(readings.speed), wind.speed[:, None], readings.speed),
        np.where(
            np.isnan(readings.turbulence_intensity),
            wind.turbulence_intensity[:, None],
            readings.turbulence_intensity,
        ),
    )
    return code.evaluate(KEY, step, power.shape), step["reward"], read


def check(code: UserCode, site: Site) -> None:
    """Try the function once, and raise `InputError` if it cannot be used."""
    ones = np.ones((2, len(site.farm)))
    code.evaluate(
        KEY,
        _step(0.5 * ones, 0.5 * site.rated_power * ones, 5 * ones, ones, 8 * ones, 0.06 * ones),
        ones.shape,
    )


def _step(*arrays: Floats | float) -> Arrays:
    names = "reward", "power", "yaw", "travel", "wind_speed", "turbulence_intensity"
    return dict(zip(names, map(np.asarray, arrays), strict=True))
