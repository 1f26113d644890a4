"""Our plant with what a real farm adds: wind without end, turbines that yaw by themselves, and a watchdog."""

from dataclasses import dataclass, replace

import numpy as np

from wind_rllib.arrays import Arrays, Floats, Ints, wrap
from wind_rllib.control.base import STANDARD_FILTER_SECONDS
from wind_rllib.control.drive import SMALLEST_MOVE, STANDARD_DEAD_BAND
from wind_rllib.control.readings import AVAILABLE, DIRECTION, POWER, POWER_LIMIT, SPEED, TURBULENCE, or_zero
from wind_rllib.core.config.schema import Config
from wind_rllib.errors import InputError
from wind_rllib.operating.opcua.signals import Commands
from wind_rllib.plant.pace import in_minute_steps
from wind_rllib.plant.plant import Plant
from wind_rllib.plant.scenario import Scenario
from wind_rllib.tasks.field.config import FieldConfig
from wind_rllib.tasks.field.stored import northing as northing_of
from wind_rllib.tasks.field.task import FieldTask
from wind_rllib.wind.conditions import Wind
from wind_rllib.wind.processes import WindProcess
from wind_rllib.wind.sources import Split

START = 2_524_608_000.0  # 2050-01-01, so that a rehearsal's log cannot pass for the farm's own
WATCHDOG_STEPS = 3  # without a new heartbeat, after which commands are dropped
MOST_READINGS = 12_000_000  # steps times turbines, all of which are drawn at the start
CHOICES = 24  # stretches of wind, of which the nearest comes next
DEGREES_PER_SPEED = 15.0  # a turn that counts as much as a change of 1 m/s


@dataclass(frozen=True)
class Chained:
    """A `WindProcess` of any length, made of another's paths of `steps` steps.

    Each next path is the nearest of a few, and the gap that is left fades out over it.
    """

    process: WindProcess
    steps: int

    def paths(
        self, rng: np.random.Generator, count: int, steps: int, step_seconds: float, split: Split
    ) -> tuple[Wind, Ints]:
        chains = [self._chain(rng, steps, step_seconds, split) for _ in range(count)]
        direction, speed, intensity = np.stack(chains, axis=-1)
        return Wind(direction % 360, speed.clip(0), intensity.clip(0)), np.arange(count)

    def describe(self) -> str:
        return self.process.describe()

    def _chain(self, rng: np.random.Generator, steps: int, step_seconds: float, split: Split) -> Floats:
        """Give direction, speed and turbulence intensity, (3, steps + 1)."""
        drawn = steps // self.steps + 1 + CHOICES
        wind = self.process.paths(rng, drawn, self.steps, step_seconds, split)[0]
        pieces = np.stack(wind.arrays).transpose(2, 0, 1)
        fading = np.linspace(1, 0, self.steps + 1)
        chain, waiting = [pieces[0]], list(range(1, CHOICES))
        for newest in range(CHOICES, drawn - 1):
            waiting.append(newest)
            gaps = chain[-1][:, -1] - pieces[waiting, :, 0]
            gaps[:, 0] = wrap(gaps[:, 0])
            nearest = int(np.hypot(gaps[:, 0], DEGREES_PER_SPEED * gaps[:, 1]).argmin())
            chain.append((pieces[waiting.pop(nearest)] + gaps[nearest, :, None] * fading)[:, 1:])
        return np.concatenate(chain, axis=1)[:, : steps + 1]


class RehearsedFarm:
    """One draw of a farm's physics, instruments and faults, which takes commands as docs/opcua.md specifies.

    Args:
        scenario: That of a field run.
        northing: The degrees by which each turbine's logged directions are too small, (turbines,).
        days: How long it lasts.
        seed: Of all that chance decides.

    Attributes:
        plant: The truth.
        has_heartbeat: False until the first heartbeat, and once the watchdog has run out.
        commands: Those that the last step obeyed.

    Raises:
        InputError: If so many days would exhaust memory.
    """

    def __init__(self, scenario: Scenario, northing: Floats, days: float, seed: int) -> None:
        scenario = in_minute_steps(scenario)
        self.names = scenario.farm.names
        self.step_seconds = scenario.env.step_seconds
        most = MOST_READINGS / len(self.names) * self.step_seconds // 86400
        if not 0 < days <= most:
            raise InputError(f"--days: must be above 0 and, for this farm, at most {most:.0f}, not {days:g}.")
        steps = max(round(days * 86400 / self.step_seconds), 2)
        scenario = replace(scenario, wind=Chained(scenario.wind, scenario.env.episode_steps))
        self.plant = Plant(scenario, scenario.draw(np.random.default_rng(seed), 1, "test", steps))
        self.commands = Commands.none(len(self.names))
        self._northing = northing
        self._heartbeat, self._silent_steps = 0, WATCHDOG_STEPS
        self._memory = np.exp(-self.step_seconds / STANDARD_FILTER_SECONDS)
        self._direction = np.full(len(self.names), np.nan)  # each turbine's own, filtered
        self._moving = np.zeros(len(self.names), dtype=bool)

    @classmethod
    def of(cls, config: Config, days: float, seed: int) -> "RehearsedFarm":
        """Make the farm that a config describes, or raise `InputError` if it is not of the field task."""
        if not isinstance(config, FieldConfig):
            raise InputError(f"task: a rehearsal takes a field run, not a {config.task} run.")
        scenario = FieldTask(config).scenario
        return cls(scenario, northing_of(config.sensors, scenario.farm), days, seed)

    @property
    def time(self) -> float:
        """The farm's clock in seconds since 1970."""
        return START + self.plant.moment * self.step_seconds

    @property
    def has_heartbeat(self) -> bool:
        return self._silent_steps < WATCHDOG_STEPS

    def readings(self) -> Arrays:
        """Give what the turbines report, (turbines,) for each signal; NaN where it is missing."""
        read = {name: values[0] for name, values in self.plant.readings.items()}
        count = len(self.names)
        return {
            "heading": (self.plant.heading[0] - self._northing) % 360,
            "direction": (read[DIRECTION] - self._northing) % 360,
            "speed": read[SPEED],
            "power": read[POWER],
            "turbulence_intensity": read[TURBULENCE],
            "available": read.get(AVAILABLE, np.ones(count, dtype=bool)),
            "power_limit": read.get(POWER_LIMIT, np.full(count, np.nan)),
        }

    def step(self, commands: Commands, heartbeat: int) -> None:
        """Take a step. A turbine that is `steered` turns to its heading; any other holds its offset."""
        self._silent_steps = 0 if heartbeat != self._heartbeat else self._silent_steps + 1
        self._heartbeat = heartbeat
        self.commands = commands if self.has_heartbeat else Commands.none(len(self.names))
        set_point = self.commands.heading + self._northing
        own = self._own_control(or_zero(self.commands.offset))
        self.plant.step(np.where(self.commands.steered, set_point, own)[None])

    def _own_control(self, offset: Floats) -> Floats:
        """Follow the filtered vane with a dead band, and carry a move through to its end."""
        read, heading = self.plant.readings[DIRECTION][0], self.plant.encoder_heading[0]
        filtered = read + self._memory * or_zero(wrap(self._direction - read))
        self._direction = np.where(np.isnan(read), self._direction, filtered)
        error = or_zero(wrap(self._direction - offset - heading))
        move = error * (np.abs(error) > np.where(self._moving, SMALLEST_MOVE, STANDARD_DEAD_BAND))
        self._moving = np.abs(move) > self.plant.settings.env.largest_turn
        return heading + move
