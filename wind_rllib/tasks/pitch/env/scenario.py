"""A turbine with its actuator and wind, and the inflow drawn from it."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats
from wind_rllib.errors import InputError
from wind_rllib.rotor.kernel_types import MEASURED, SPEED
from wind_rllib.rotor.library import load_rotor
from wind_rllib.rotor.simulator import PAPER_ACTUATOR, Inflow, Machine
from wind_rllib.rotor.turbulence import normal_turbulence
from wind_rllib.tasks.pitch.config import InflowSettings, PitchConfig, PitchEnvSettings, RotorSettings

TRAINING_SEEDS = 2**30  # of the turbulence; held-out wind has higher ones


@dataclass(frozen=True)
class PitchScenario:
    """All that a simulator needs to run episodes.

    Attributes:
        machine: The rotor with its controller and actuator.
        rotor: The config's `rotor` section.
        wind: Its `wind` section.
        settings: Its `env` section.
    """

    machine: Machine
    rotor: RotorSettings
    wind: InflowSettings
    settings: PitchEnvSettings

    @classmethod
    def of(cls, config: PitchConfig) -> "PitchScenario":
        """Read a config's rotor.

        Raises:
            InputError: If the rotor is unknown, or a file is missing or cannot be used.
        """
        settings = config.rotor
        for key, file in (("library", settings.qblade_library), ("project", settings.qblade_project)):
            if file and not Path(file).is_file():
                raise InputError(f"rotor.qblade_{key}: {file}: no such file.")
        return cls(machine_of(settings), settings, config.wind, config.env)

    def draw(self, rng: np.random.Generator, count: int) -> Inflow:
        """Draw the wind of `count` training episodes."""
        speed = rng.uniform(*self.wind.speed, count)
        yaw = rng.choice(self.wind.yaw, count)
        return self._inflow(speed, yaw, rng, 0)

    def evenly_spaced(self, rng: np.random.Generator, count: int, first_seed: int) -> Inflow:
        """Make the wind of `count` episodes, with speeds at equal steps over the range and each yaw in turn.

        Their turbulence seeds are drawn from the `TRAINING_SEEDS // 2` that begin at `first_seed`.
        """
        speed = np.interp((np.arange(count) + 0.5) / count, (0, 1), self.wind.speed)
        return self._inflow(speed, np.resize(self.wind.yaw, count), rng, first_seed)

    def stratified(self, rng: np.random.Generator, count: int) -> Inflow:
        """Draw the wind of `count` training episodes, each from its own part of the range of speeds."""
        speed = np.interp((np.arange(count) + rng.random(count)) / count, (0, 1), self.wind.speed)
        return self._inflow(speed, rng.choice(self.wind.yaw, count), rng, 0)

    def episode(self, seed: int, options: Arrays) -> tuple[Inflow, int]:
        """Give the wind and the number of steps that one simulator's `reset` asks for."""
        if not options:
            return self.draw(np.random.default_rng([0, seed]), 1), self.settings.episode_steps
        return from_options([seed], options), int(options.get("steps", self.settings.episode_steps))

    def has_failed(self, signals: Floats) -> Bools:
        """Find overspeed and numbers that are not finite in signals of shape (..., 11). Returns (...)."""
        limit = self.settings.overspeed * self.machine.rotor.ratings.speed
        return ~np.isfinite(signals[..., :MEASURED]).all(axis=-1) | (signals[..., SPEED] > limit)

    def _inflow(self, speed: Floats, yaw: Floats, rng: np.random.Generator, first_seed: int) -> Inflow:
        level = self.wind.turbulence
        count = len(speed)
        intensity = normal_turbulence(level, speed) if isinstance(level, str) else np.full(count, level)
        seed = first_seed + rng.integers(TRAINING_SEEDS // 2, size=count)
        return Inflow(
            speed, intensity, np.full(count, self.wind.shear), yaw, rng.uniform(0, 360, count), seed
        )


def machine_of(settings: RotorSettings) -> Machine:
    """Make the turbine of a config's `rotor` section, with the actuator that it chooses.

    Raises:
        InputError: If the rotor is unknown, or its file cannot be used.
    """
    rotor = load_rotor(settings.turbine)
    return Machine(rotor, PAPER_ACTUATOR if settings.actuator == "paper" else rotor.actuator)


def as_options(inflow: Inflow, steps: int) -> Arrays:
    """Turn wind into the options of resets, each (episodes,). `inflow.seed` is passed beside them."""
    options = asdict(inflow) | {"steps": np.full(len(inflow), steps)}
    del options["seed"]
    return options


def from_options(seeds: list[int], options: Arrays) -> Inflow:
    """Undo `as_options`, for as many episodes as there are seeds."""
    names = [field.name for field in fields(Inflow) if field.name != "seed"]
    return Inflow(
        **{name: np.asarray(options[name], float).reshape(-1)[: len(seeds)] for name in names},
        seed=np.array(seeds),
    )
