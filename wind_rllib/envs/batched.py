"""The yaw environment, stepped for a batch of farms at once. Every other face is a view of this one."""

from dataclasses import dataclass

import numpy as np

from wind_rllib.arrays import Bools, Floats, wrap
from wind_rllib.envs.actuator import turn
from wind_rllib.envs.graph import STRENGTH
from wind_rllib.envs.observation import Observation, Observer
from wind_rllib.envs.settings import EnvSettings
from wind_rllib.envs.task import Episodes
from wind_rllib.wakes.base import MAX_YAW, Cases, Flow, WakeModel


@dataclass(frozen=True)
class Step:
    """The outcome of one step. Arrays are (farms, turbines)."""

    power: Floats  # W
    gain: Floats  # power less the baseline's, in units of rated power
    reward: Floats  # the gain that each turbine is credited with
    travel: Floats  # degrees that the nacelle turned
    active: Bools


class BatchedEnv:
    """In a step the nacelles turn, then the wind moves on, then power is made in the new wind.

    An action from -1 to 1 asks for a yaw from -yaw_limit to yaw_limit. All episodes of a batch end together.
    """

    def __init__(self, model: WakeModel, settings: EnvSettings, local: bool = False) -> None:
        self.model, self.settings = model, settings
        self.observer = Observer(model.farm, settings, local)
        self._rated_power = model.farm.rated_power

    def reset(self, episodes: Episodes, yaw: Floats | None = None) -> None:
        self.episodes, self.moment = episodes, 0
        self.cases = episodes.at(0)
        self.yaw = np.zeros(episodes.x.shape) if yaw is None else yaw * self.cases.active
        self._flow: Flow | None = None
        self._observation: Observation | None = None

    @property
    def done(self) -> bool:
        return self.moment == self.episodes.steps

    def observe(self) -> Observation:
        if self._observation is None:
            rotor_speed = None
            if self.observer.local:
                rotor_speed = (self._flow or self._solve(self.cases, [self.yaw])[:, 0]).wind_speed
            self._observation = self.observer.observe(self.cases, self.yaw, rotor_speed)
        return self._observation

    def step(self, action: Floats, mean_action: Floats | None = None) -> Step:
        """Without `mean_action`, the baseline of that name is the zero-yaw one."""
        if not np.isfinite(action).all():
            raise FloatingPointError("An action is not a finite number.")
        now, then = self.cases, self.episodes.at(self.moment + 1)
        shift = wrap(then.wind.direction - now.wind.direction)[:, None]
        turned = self._turn(action)
        trials = [wrap(turned + shift) * then.active]
        if self.settings.baseline == "mean-action" and mean_action is not None:
            trials.append(wrap(self._turn(mean_action) + shift))
        elif self.settings.baseline != "none":
            trials.append(np.zeros_like(turned))
        flow = self._solve(then, trials)
        power = flow.power[:, 0]
        gain = (power - flow.power[:, 1:].sum(axis=1)) / self._rated_power
        step = Step(power, gain, self._credit(gain), np.abs(turned - self.yaw) * now.active, then.active)
        self.moment, self.cases, self.yaw = self.moment + 1, then, trials[0]
        self._flow, self._observation = flow[:, 0], None
        return step

    def _turn(self, action: Floats) -> Floats:
        target = action * self.settings.yaw_limit * self.model.farm.may_steer(self.cases.wind.speed)[:, None]
        return turn(self.yaw, target, self.settings.yaw_limit, self.settings.largest_turn)

    def _solve(self, cases: Cases, trials: list[Floats]) -> Flow:
        return self.model.flow(cases, np.clip(np.stack(trials, axis=1), -MAX_YAW, MAX_YAW))

    def _credit(self, gain: Floats) -> Floats:
        if self.settings.credit == "own":
            return gain
        if self.settings.credit == "team":
            return gain.sum(axis=1, keepdims=True) * self.cases.active
        seen, k = self.observe(), self.settings.neighbours
        behind = gain[np.arange(len(gain))[:, None, None], seen["neighbours"][..., :k]]
        return gain + (behind * (seen["edges"][..., :k, STRENGTH] > 0)).sum(axis=-1)
