"""The wind through a batch of farms, one step after another.

A power limit lowers a turbine's thrust by the same factor as its power, and so weakens its wake. In Dynamiks,
PyWake and surrogates it caps the power alone.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from wind_rllib.arrays import Floats, wrap
from wind_rllib.plant.episodes import Episodes, Variation
from wind_rllib.plant.settings import PlantSettings
from wind_rllib.wakes.base import MAX_YAW, Cases, Flow, WakeModel
from wind_rllib.wakes.dynamiks import Dynamiks, Meandering
from wind_rllib.wakes.library import LibraryModel
from wind_rllib.wakes.pairwise.model import MIXING, State, slowing_by_yaw
from wind_rllib.wind.conditions import Wind

WAKE_SPEED = 0.8  # of the free stream
LONGEST_DELAY = 600.0  # s
WIDEST_YAW = 60.0  # degrees; a wake model is not asked beyond
SLOWEST = 1.0  # m/s; a wake model is not asked below


class FarmFlow(ABC):
    """The flow of one batch of episodes. The arrays are those of the last `advance`.

    Attributes:
        has_memory: Whether the flow depends on earlier steps, so that no moment may be left out.
        flow: What each turbine met and made, (episodes, trials, turbines).
        yaw: Degrees from each turbine's own wind, (episodes, trials, turbines).
        deviation: Degrees by which that wind differed from the farm's mean, (episodes, turbines).
    """

    has_memory = True
    flow: Flow
    yaw: Floats
    deviation: Floats | float = 0.0

    def advance(self, moment: int, cases: Cases, headings: Floats) -> None:
        """Take a step. The first finds the flow settled.

        Args:
            moment: The number of the step, from 0.
            cases: The wind, the running turbines and their power limits.
            headings: The nacelles' mean compass bearings over the step, (episodes, trials, turbines).
        """
        self.flow = self._solve(moment, cases, headings)
        if cases.power_limit is not None:  # not every wake model knows of limits
            self.flow = replace(self.flow, power=np.minimum(self.flow.power, cases.power_limit[:, None]))

    def speed_at(self, x: Floats, y: Floats) -> Floats:
        """Sample the flow between the turbines, as `Simulation.speed_at` does, if the wake model can."""
        raise NotImplementedError

    @abstractmethod
    def _solve(self, moment: int, cases: Cases, headings: Floats) -> Flow:
        """Find the flow, and set `yaw`."""


class ModelFlow(FarmFlow):
    """Exactly a wake model's flow in uniform wind. Wakes arrive at once, or as the model transports them."""

    def __init__(self, model: WakeModel, step_seconds: float) -> None:
        self.has_memory = model.has_memory
        self._simulation = model.simulation(step_seconds)

    def speed_at(self, x: Floats, y: Floats) -> Floats:
        return self._simulation.speed_at(x, y)

    def _solve(self, moment: int, cases: Cases, headings: Floats) -> Flow:
        self.yaw = wrap(cases.wind.direction[:, None, None] - headings)
        return self._simulation.advance(cases, np.minimum(np.maximum(self.yaw, -MAX_YAW), MAX_YAW))


class VariedFlow(FarmFlow):
    """One trial in the episodes' `Variation`.

    A wake model gives only the speed at each rotor. The loss from a turbine's own yaw acts at once, with the
    episode's exponent and shape.

    Attributes:
        state: The true wind, yaw and physics of the last step.
    """

    state: State

    def __init__(self, settings: PlantSettings, variation: Variation) -> None:
        self._settings = settings
        self._variation = variation

    def _solve(self, moment: int, cases: Cases, headings: Floats) -> Flow:
        (heading,) = headings.swapaxes(0, 1)
        wind = cases.wind
        drawn = self._variation
        state = State(
            direction=wind.direction,
            deviation=drawn.deviation[moment],
            speed=wind.speed[:, None] * drawn.speed_factor[moment],
            turbulence_intensity=wind.turbulence_intensity,
            yaw=wrap(wind.direction[:, None] + drawn.deviation[moment] - heading),
            running=cases.active,
            physics=drawn.physics,
            power_limit=cases.power_limit,
            loss_shape=drawn.loss_shape,
        )
        state, ratio = self._speed_ratios(state, cases, heading)
        self.state, self.yaw, self.deviation = state, state.yaw[:, None], state.deviation
        speed = state.speed * ratio
        slowing = slowing_by_yaw(state.yaw, drawn.loss_exponent, drawn.loss_shape)
        curve = self._settings.pairwise.power
        # A turbine cuts out by the speed itself, so yawing cannot keep it running in a storm.
        power = curve(speed * slowing) * (state.running & (curve(speed) > 0))
        turbulence = np.sqrt(state.turbulence_intensity[:, None] ** 2 + MIXING * (1 - ratio) ** 2)
        return Flow(power[:, None], speed[:, None], turbulence[:, None])

    @abstractmethod
    def _speed_ratios(self, drawn: State, cases: Cases, heading: Floats) -> tuple[State, Floats]:
        """Give the true wind and yaw, and each rotor's speed over its free stream, (episodes, turbines)."""


class DelayedFlow(VariedFlow):
    """A steady model's rotor speeds, which arrive as late as the wakes take from the turbines upwind.

    The pairwise model takes the episode's constants themselves, and a direction for each turbine. For any
    other, the episode's expansion scales the turbulence that it is given, and its deflection the yaw; the
    wakes follow the farm's mean direction.
    """

    _ratios = np.empty(0)  # of the latest steps, the newest first

    def _speed_ratios(self, drawn: State, cases: Cases, heading: Floats) -> tuple[State, Floats]:
        speed = np.maximum(cases.wind.speed, SLOWEST)
        return drawn, self._delayed(self._steady_ratios(drawn, cases, speed), drawn.direction, speed)

    def _steady_ratios(self, state: State, cases: Cases, speed: Floats) -> Floats:
        model = self._settings.model
        if model is None:
            return self._settings.pairwise.speed_ratios(state)[..., 0]
        wind = Wind(state.direction, speed, state.turbulence_intensity * self._variation.expansion)
        cases = replace(cases, wind=wind)
        yaw = np.clip(state.yaw * self._variation.deflection[:, None], -WIDEST_YAW, WIDEST_YAW)
        if isinstance(model, LibraryModel):
            # A library solves each set of running turbines by itself. Edge-on, a rotor casts no wake either.
            yaw = np.where(cases.active, yaw, MAX_YAW)
            cases = replace(cases, active=np.tile(model.farm.active, (len(cases), 1)))
        ratio = model.flow(cases, yaw[:, None]).wind_speed[:, 0] / speed[:, None]
        return np.where(ratio > 0, ratio, 1.0)

    def _delayed(self, ratio: Floats, direction: Floats, speed: Floats) -> Floats:
        seconds = self._settings.env.step_seconds
        kept = int(LONGEST_DELAY / seconds) + 2
        older = self._ratios[:-1] if len(self._ratios) else np.broadcast_to(ratio, (kept - 1, *ratio.shape))
        self._ratios = np.concatenate([ratio[None], older])
        distance = self._settings.wake_distances[np.rint(direction).astype(int) % 360]
        delay = np.minimum(distance / (WAKE_SPEED * speed)[:, None], LONGEST_DELAY) / seconds
        whole = delay.astype(int)
        newer, earlier = np.take_along_axis(self._ratios, np.stack([whole, whole + 1]), axis=0)
        return newer + (delay - whole) * (earlier - newer)


class MeanderingFlow(VariedFlow):
    """Dynamiks, with a turbulence box for each episode.

    The turbulence makes the wind differ across the farm, and the wakes are its own. So of the episode's
    physics only the loss of power with yaw is left.
    """

    def __init__(self, settings: PlantSettings, variation: Variation, model: Dynamiks, seed: int) -> None:
        super().__init__(settings, variation)
        seeds = range(seed, seed + len(variation.loss_exponent))
        self._farms = [Meandering(model, settings.env.step_seconds, one) for one in seeds]

    def _speed_ratios(self, drawn: State, cases: Cases, heading: Floats) -> tuple[State, Floats]:
        yaw = wrap(cases.wind.direction[:, None] - heading)
        means = [
            farm.advance(cases.wind[row], yaw[row], cases.active[row]) for row, farm in enumerate(self._farms)
        ]
        deviation = np.array([one.deviation for one in means])
        free = np.array([one.free_speed for one in means])
        state = replace(drawn, deviation=deviation, speed=free, yaw=yaw + deviation)
        return state, np.array([one.speed for one in means]) / free


def flow_of(settings: PlantSettings, episodes: Episodes) -> FarmFlow:
    """Start the flow that suits a plant's wake model and its episodes."""
    model = settings.model
    if episodes.variation is None:
        assert model, "The pairwise model takes its constants from the episodes' variation."
        return ModelFlow(model, settings.env.step_seconds)
    if isinstance(model, Dynamiks):
        return MeanderingFlow(settings, episodes.variation, model, episodes.noise_seed or 0)
    return DelayedFlow(settings, episodes.variation)
