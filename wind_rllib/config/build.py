"""From a config to the objects that it describes. Every input file is read and checked here."""

from pathlib import Path

import numpy as np

from wind_rllib.config.farm import FarmConfig, FarmSettings, WindSettings
from wind_rllib.config.load import WIND_TUNNEL_NAME
from wind_rllib.config.units import PitchConfig
from wind_rllib.envs.pitch.task import PitchTask
from wind_rllib.envs.sensors import Sensors
from wind_rllib.envs.task import Plant, Task
from wind_rllib.errors import InputError
from wind_rllib.farm.farm import Farm
from wind_rllib.farm.layouts import RandomLayouts, is_random
from wind_rllib.optimize.table import Grid
from wind_rllib.rotor.library import load_rotor
from wind_rllib.rotor.simulator import PAPER_ACTUATOR, Machine
from wind_rllib.wakes import wake_model
from wind_rllib.wakes.floris import Floris
from wind_rllib.wind.fitted import FittedWind
from wind_rllib.wind.markov import MarkovChain
from wind_rllib.wind.ornstein_uhlenbeck import WIND_TUNNEL, OrnsteinUhlenbeck
from wind_rllib.wind.processes import Fixed, RandomWalk, Replay, WindProcess
from wind_rllib.wind.series_files import pywake_year, read_series
from wind_rllib.wind.sources import WindRanges, WindSeries, WindSource

CLOSEST_RANDOM_SPACING = 1 / 0.6  # rotor diameters; any closer and random rotors could touch


def build_task(config: FarmConfig) -> Task:
    farm = build_farm(config.farm)
    wind = build_wind(config.wind)
    model = wake_model(config.wake_model, farm, shear=config.wind.shear, veer=config.wind.veer)
    layouts = None
    if is_random(config.farm.layout):
        if min(config.farm.spacing) < CLOSEST_RANDOM_SPACING:
            raise InputError(f"farm.spacing: random layouts need at least {CLOSEST_RANDOM_SPACING:.2f}.")
        along, across = config.farm.spacing
        layouts = RandomLayouts(len(farm), (along * farm.diameter, across * farm.diameter))
    task = Task(Plant(model, config.env, config.sensors), wind, layouts)
    _try_out(task)
    return task


def build_pitch_task(config: PitchConfig) -> PitchTask:
    settings, rotor = config.rotor, load_rotor(config.rotor.turbine)
    for key, file in (("library", settings.qblade_library), ("project", settings.qblade_project)):
        if file and not Path(file).is_file():
            raise InputError(f"rotor.qblade_{key}: {file}: no such file.")
    machine = Machine(rotor, PAPER_ACTUATOR if settings.actuator == "paper" else rotor.actuator)
    return PitchTask(machine, settings, config.wind, config.env)


def _try_out(task: Task) -> None:
    """What would fail in a training episode must fail now, before Ray starts."""
    episodes, sensors = (
        task.draw(np.random.default_rng(0), 1, "training"),
        Sensors(task.farm, task.plant.sensors, False),
    )
    if sensors.needs_flow and isinstance(task.model, Floris):
        try:
            task.model.speed_at(episodes.at(0), 0 * episodes.x, episodes.x - 1, episodes.y)
        except NotImplementedError:
            raise InputError(
                "sensors: this FLORIS model has no flow field for masts or lidars to read."
            ) from None


def build_farm(settings: FarmSettings) -> Farm:
    farm = Farm.load(**settings.model_dump())
    if not farm.active.any():
        raise InputError("farm.switched_off: every turbine is switched off.")
    return farm


def build_wind(settings: WindSettings) -> WindProcess:
    match settings.process:
        case "fixed":
            return Fixed(_source(settings))
        case "random-walk":
            source = _source(settings)
            bounds = source.speed if isinstance(source, WindRanges) else (0.0, float("inf"))
            return RandomWalk(source, settings.direction_step, settings.speed_step, bounds)
        case "replay":
            return Replay(_series(settings))
        case "ornstein-uhlenbeck":
            return _stored(settings) if settings.model else OrnsteinUhlenbeck.fit(_series(settings))
        case "markov":
            return _stored(settings) if settings.model else MarkovChain.fit(_series(settings))


def _source(settings: WindSettings) -> WindSource:
    if not settings.is_ranges:
        return _series(settings)
    return WindRanges(
        settings.direction or (0, 360),
        settings.speed or (6, 12),
        settings.turbulence_intensity or (0.06, 0.06),
    )


def _series(settings: WindSettings) -> WindSeries:
    if settings.file:
        return read_series(Path(settings.file), settings.turbulence_intensity)
    return pywake_year(settings.turbulence_intensity)


def _stored(settings: WindSettings) -> WindProcess:
    named = settings.model == WIND_TUNNEL_NAME
    fitted = (
        FittedWind(ornstein_uhlenbeck=WIND_TUNNEL) if named else FittedWind.load(Path(str(settings.model)))
    )
    process = fitted.markov if settings.process == "markov" else fitted.ornstein_uhlenbeck
    if process is None:
        raise InputError(f"wind.model: {settings.model} holds no {settings.process} process.")
    return process


def build_grid(config: FarmConfig, task: Task, fine: bool) -> Grid:
    """The rows of a yaw table, chosen from training wind."""
    steps = min(config.env.episode_steps, 100)
    paths = task.wind.paths(np.random.default_rng(0), 5000, steps, config.env.step_seconds, "training")[0]
    return Grid.covering(paths[-1], task.farm, config.table, fine)
