"""From a config to the objects that it describes. Every input file is read and checked here."""

from pathlib import Path

import numpy as np

from wind_rllib.config.schema import Config, FarmSettings, WindSettings
from wind_rllib.envs.task import Task
from wind_rllib.errors import InputError
from wind_rllib.farm.farm import Farm
from wind_rllib.farm.layouts import RandomLayouts, is_random
from wind_rllib.optimize.table import Grid
from wind_rllib.wakes import wake_model
from wind_rllib.wind.processes import Fixed, RandomWalk, WindProcess
from wind_rllib.wind.series_files import pywake_year, read_series
from wind_rllib.wind.sources import WindRanges, WindSource

CLOSEST_RANDOM_SPACING = 1 / 0.6  # rotor diameters; any closer and random rotors could touch


def build_task(config: Config) -> Task:
    farm = build_farm(config.farm)
    wind = build_wind(config.wind)
    model = wake_model(config.wake_model, farm, shear=config.wind.shear, veer=config.wind.veer)
    layouts = None
    if is_random(config.farm.layout):
        if min(config.farm.spacing) < CLOSEST_RANDOM_SPACING:
            raise InputError(f"farm.spacing: random layouts need at least {CLOSEST_RANDOM_SPACING:.2f}.")
        along, across = config.farm.spacing
        layouts = RandomLayouts(len(farm), (along * farm.diameter, across * farm.diameter))
    return Task(model, wind, config.env, layouts)


def build_farm(settings: FarmSettings) -> Farm:
    farm = Farm.load(**settings.model_dump())
    if not farm.active.any():
        raise InputError("farm.switched_off: every turbine is switched off.")
    return farm


def build_wind(settings: WindSettings) -> WindProcess:
    source: WindSource
    if settings.is_ranges:
        source = WindRanges(
            settings.direction or (0, 360),
            settings.speed or (6, 12),
            settings.turbulence_intensity or (0.06, 0.06),
        )
    elif settings.file:
        source = read_series(Path(settings.file), settings.turbulence_intensity)
    else:
        source = pywake_year(settings.turbulence_intensity)
    if settings.process == "fixed":
        return Fixed(source)
    bounds = source.speed if isinstance(source, WindRanges) else (0.0, float("inf"))
    return RandomWalk(source, settings.direction_step, settings.speed_step, bounds)


def build_grid(config: Config, task: Task, fine: bool) -> Grid:
    """The rows of a yaw table, chosen from training wind."""
    steps = min(config.env.episode_steps, 100)
    paths = task.wind.paths(np.random.default_rng(0), 5000, steps, config.env.step_seconds, "training")[0]
    return Grid.covering(paths[-1], task.farm, config.table, fine)
