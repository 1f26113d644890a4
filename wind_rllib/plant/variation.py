"""Drawing what makes an episode like a real farm's: wind that wanders and differs by place, and more."""

import copy
from dataclasses import replace
from typing import cast

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.control.settings import DriveSettings, PhysicsSettings
from wind_rllib.farm.farm import Farm
from wind_rllib.plant.episodes import Episodes, Variation
from wind_rllib.plant.events import draw_events, stopped_by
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
CALM = 1.0  # m/s
CALM_DECAY = 180.0  # s, in which the wind drops and returns
SLOWEST_CROSSING = 3.0  # m/s


def child_stream(rng: np.random.Generator) -> np.random.Generator:
    """Derive a random stream from another's present state, and leave that state as it is."""
    return np.random.default_rng(copy.deepcopy(rng.bit_generator).random_raw(4))


def wandering(rng: np.random.Generator, climate: Wind, seconds: float, size: Floats, drifts: bool) -> Wind:
    """Add the changes of a few minutes to wind of shape (moments, episodes).

    Args:
        rng: The source of the changes.
        climate: The slow part of the wind.
        seconds: The length of a step.
        size: Each episode's factor on the changes, (episodes,); 1 is as measured offshore.
        drifts: Whether to add changes over hours too, because `climate` has none.
    """
    turn = direction_wander(rng, len(climate), climate.direction.shape[1], seconds, drifts=drifts)
    surge = SPEED_WANDER * ornstein_uhlenbeck(rng, turn.shape, np.exp(-seconds / SPEED_DECAY))
    direction = (climate.direction + size * turn) % 360
    speed = climate.speed * np.exp(size.astype(surge.dtype) * surge)
    return Wind(direction, speed, np.array(climate.turbulence_intensity))


def with_calms(rng: np.random.Generator, wind: Wind, seconds: float, chance: float) -> Wind:
    """Let wind of shape (moments, episodes) drop to a calm for a spell, in the share `chance` of episodes."""
    calm = spells(rng, wind.speed.shape, chance).astype(float)
    if not calm.any():
        return wind
    for moment in range(1, len(calm)):
        calm[moment] += np.exp(-seconds / CALM_DECAY) * (calm[moment - 1] - calm[moment])
    return replace(wind, speed=wind.speed - calm * np.maximum(wind.speed - CALM, 0))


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


def with_unmodelled_effects(
    rng: np.random.Generator,
    episodes: Episodes,
    farm: Farm,
    env: DriveSettings,
    sensors: ScadaSettings,
    physics: PhysicsSettings,
) -> Episodes:
    """Give `varied` episodes what no controller assumes: terrain, instruments that err with yaw, and events.

    Each effect takes the same random numbers whatever the settings, so changing one leaves the others alone.
    """
    base = cast(Variation, episodes.variation)
    shape = moments, count, turbines = episodes.running.shape
    mild = rng.random(count) < physics.mild_episodes

    def draw(ends: tuple[float, float], harmless: float = 0.0) -> Floats:
        return np.where(mild, np.clip(harmless, *ends), rng.uniform(*ends, count))

    def draw_pair(first: tuple[float, float], second: tuple[float, float]) -> Floats | None:
        pair = np.stack([draw(first), draw(second)], axis=1)
        return pair if any((*first, *second)) else None

    scale = draw(sensors.bias_scale)[:, None]
    shared, own = rng.standard_normal((count, 1)), rng.standard_normal((count, turbines))
    encoder_bias = scale * (sensors.shared_encoder_bias * shared + sensors.own_encoder_bias * own)
    vane_gain = draw(sensors.vane_gain, 1.0)
    speed_ups = draw(physics.speed_ups)[:, None] * rng.standard_normal((count, turbines))
    speed_ups -= speed_ups.mean(axis=1, keepdims=True)
    crossing_time = draw(physics.crossing_time)
    lag = _crossing(episodes, crossing_time / env.step_seconds) if crossing_time.any() else 0.0
    variation = replace(
        base,
        deviation=base.deviation + lag,
        speed_factor=base.speed_factor * np.exp(speed_ups, dtype=np.float32),
        own_bias=scale * base.own_bias,
        encoder_bias=encoder_bias if sensors.shared_encoder_bias or sensors.own_encoder_bias else None,
        vane_gain=None if sensors.vane_gain == (1, 1) else vane_gain,
        anemometer_error=draw_pair(sensors.anemometer_yaw_error, sensors.anemometer_yaw_asymmetry),
        loss_shape=draw_pair(physics.loss_asymmetry, physics.loss_flatness),
        events=draw_events(rng, farm, shape, env, sensors, physics),
    )
    running = episodes.running
    if variation.events is not None:
        running = running & ~stopped_by(variation.events, moments)
    shared_bias = scale[:, 0] * episodes.shared_bias
    return replace(episodes, running=running, shared_bias=shared_bias, variation=variation)


def _crossing(episodes: Episodes, steps_per_second: Floats) -> Floats:
    """Give the degrees to add, (moments, episodes, turbines), as turns reach a turbine early or late.

    A turbine meets the direction of the farm's centre as much later as the episode's mean wind takes to
    reach it. `steps_per_second`, of shape (episodes,), converts that time.
    """
    wind = episodes.wind
    direction = np.unwrap(wind.direction, period=360, axis=0)
    angle = np.radians(direction.mean(axis=0))[:, None]
    downwind = -episodes.x * np.sin(angle) - episodes.y * np.cos(angle)
    downwind -= downwind.mean(axis=1, keepdims=True)
    delay = downwind * (steps_per_second / np.maximum(wind.speed.mean(axis=0), SLOWEST_CROSSING))[:, None]
    moments = np.arange(len(direction))
    lag = np.empty(episodes.running.shape, np.float32)
    for episode, path in enumerate(direction.T):
        lag[:, episode] = np.interp(moments[:, None] - delay[episode], moments, path) - path[:, None]
    return lag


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
