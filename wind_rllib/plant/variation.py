"""Drawing what makes an episode like a real farm's: wind that wanders and differs by place, and more."""

from dataclasses import replace

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.control.settings import DriveSettings, PhysicsSettings
from wind_rllib.farm.farm import Farm
from wind_rllib.plant.episodes import Episodes, Variation
from wind_rllib.plant.faults import spells
from wind_rllib.plant.settings import ScadaSettings
from wind_rllib.wind.conditions import Wind
from wind_rllib.wind.wander import direction_wander, ornstein_uhlenbeck

SPEED_WANDER = 0.05  # of the speed
SPEED_DECAY = 900.0  # s
PATCH_DIAMETERS = 15.0  # the distance over which the wind across a farm stays alike
PATCH_DECAY = 900.0  # s
PATCH_WAVES = 8
GUST_SHARE = 0.3  # of the turbulence intensity, that is left in a minute's mean over a rotor
MISALIGNMENT = (10.0, 25.0)  # degrees
START_ERROR = 3.0  # degrees between a nacelle and its own vane's direction, at the start
# The drawn model's shape varies further, in ways that no other wake model can be told to.
WIDTH = (0.9, 1.15)
THRUST_EXPONENT = (1.2, 2.6)


def wandering(rng: np.random.Generator, climate: Wind, seconds: float, size: float, drifts: bool) -> Wind:
    """Add the changes of a few minutes to wind of shape (moments, episodes).

    Args:
        rng: The source of the changes.
        climate: The slow part of the wind.
        seconds: The length of a step.
        size: A factor on the changes; 1 is as measured offshore.
        drifts: Whether to add changes over hours too, because `climate` has none.
    """
    turn = direction_wander(rng, len(climate), climate.direction.shape[1], seconds, drifts=drifts)
    surge = SPEED_WANDER * ornstein_uhlenbeck(rng, turn.shape, np.exp(-seconds / SPEED_DECAY))
    direction = (climate.direction + size * turn) % 360
    return Wind(direction, climate.speed * np.exp(size * surge), np.array(climate.turbulence_intensity))


def varied(
    rng: np.random.Generator,
    episodes: Episodes,
    farm: Farm,
    env: DriveSettings,
    sensors: ScadaSettings,
    physics: PhysicsSettings,
) -> Episodes:
    """Give episodes their local wind, spells of outage, physics and vane errors, within a config's ranges."""
    shape = episodes.running.shape
    count = len(episodes)
    seconds = env.step_seconds
    gust = GUST_SHARE * episodes.wind.turbulence_intensity[..., None] * min(60 / seconds, 1) ** 0.5
    gusts = gust.astype(np.float32) * rng.standard_normal(shape, dtype=np.float32)
    misaligned = rng.random(shape[1:]) < sensors.misaligned_vanes
    misalignment = rng.uniform(*MISALIGNMENT, shape[1:]) * rng.choice([-1, 1], shape[1:])
    deviation = _patches(rng, farm, shape, seconds, physics.direction_spread)
    speed_factor = np.exp(_patches(rng, farm, shape, seconds, physics.speed_spread) + gusts)
    running = episodes.running & ~spells(rng, shape, env.outages)
    ranges = physics.loss_exponent, physics.expansion, physics.deflection, WIDTH, THRUST_EXPONENT
    constants = [rng.uniform(*ends, count) for ends in ranges]
    shared_bias = sensors.shared_vane_bias * rng.standard_normal(count)
    own_bias = sensors.own_vane_bias * rng.standard_normal(shape[1:]) + misaligned * misalignment
    start_error = START_ERROR * rng.standard_normal(shape[1:])
    return replace(
        episodes,
        running=running,
        shared_bias=shared_bias,
        noise_seed=int(rng.integers(2**30)),
        variation=Variation(deviation, speed_factor, own_bias, start_error, *constants),
    )


def _patches(
    rng: np.random.Generator, farm: Farm, shape: tuple[int, ...], seconds: float, sizes: tuple[float, float]
) -> Floats:
    """A field that is smooth across the farm and in time, as a sum of random plane waves."""
    moments, count, _ = shape
    numbers = rng.standard_normal((count, PATCH_WAVES, 2)) / (PATCH_DIAMETERS * farm.diameter)
    phases = numbers @ np.stack([farm.x, farm.y])
    waves = np.concatenate([np.cos(phases), np.sin(phases)], axis=1) / np.sqrt(PATCH_WAVES)
    waves *= rng.uniform(*sizes, (count, 1, 1))
    heights = ornstein_uhlenbeck(rng, (moments, count, 2 * PATCH_WAVES), np.exp(-seconds / PATCH_DECAY))
    field = (heights.swapaxes(0, 1) @ waves.astype(np.float32)).swapaxes(0, 1)
    return field - field.mean(axis=-1, keepdims=True)
