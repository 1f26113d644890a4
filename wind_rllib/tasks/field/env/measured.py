"""PPO's credit from readings alone, which lets it learn what the pairwise model cannot express."""

from dataclasses import replace

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats, wrap
from wind_rllib.control.readings import or_zero
from wind_rllib.tasks.field.actor import BOUND, NEIGHBOURS, outlook
from wind_rllib.tasks.field.env import own_reward
from wind_rllib.tasks.field.env.experience import Experience, joined
from wind_rllib.tasks.field.observations import NEAR_TURNS, TURNS
from wind_rllib.tasks.field.values.kernel import values_at
from wind_rllib.wakes.graph import STRENGTH
from wind_rllib.wakes.pairwise.model import State, slowing_by_yaw

SCALE = 10.0  # brings the critic's values to unit size
WAKED = 0.25  # the strength of an edge from which a turbine answers for its neighbour
SURPRISE_SECONDS = np.array([120.0, 1200.0])
CRITIC_FEATURES = 2 + len(SURPRISE_SECONDS)


class MeasuredExperience(Experience):
    """The farm carries out the sampled actions, and the reward is the power that SCADA then reports.

    A turbine answers for its own power and for that of the turbines in its wake. The controller's model
    serves only as a control variate: the reward is the model's gain at the turbine's yaw, plus the surprise,
    by which these turbines' power exceeds the model's. Where the model is wrong, the two errors cancel.

    The observation has `privileged` for a critic: the yaw, the model's gain and the recent surprises.
    """

    needs_truth = False
    _surprises: Floats | float = 0.0

    def command(self, action: Floats, mean_action: Floats) -> Floats:
        return self._observer.command(self._observer.moves_for(self._outlook.adjusted(action)))

    def record(self, truth: State | None, heading: Floats, readings: Arrays) -> tuple[Floats, Bools]:
        site, observer = self._site, self._observer
        price = observer.price
        active = self.observation["active"] > 0
        self._sense(heading, readings)
        active &= observer.steering & ~np.isnan(observer.readings.power)
        gain = self._gain
        if code := self._learning.reward:
            own, ours, _ = own_reward.as_measured(code, observer)
            gain = gain + (own - ours) * site.rated_power / observer.unit
        return (site.env.step_seconds / 60 * gain - price * self._priced_travel()) * active, active

    def credit(self, rewards: Floats, gamma: float) -> Floats:
        return SCALE * rewards

    def _observe(self) -> Arrays:
        observer = self._observer
        self._outlook = outlook(observer, self._learning.value_weights, self._learning.features)
        observation = self._outlook.observation
        yaw = or_zero(wrap(observer.direction - observer.drive.mean_heading)).clip(-45, 45)
        curves = joined(self._outlook.curves[..., NEAR_TURNS, :].mean(axis=-2))
        taken, facing = values_at(curves, np.outer(yaw, [1, 0]).astype(np.float32)).T
        modelled = (taken - facing).reshape(yaw.shape)

        excess = self._excess(yaw) / observer.unit
        behind = excess[np.arange(len(yaw))[:, None, None], observation["neighbours"][..., :NEIGHBOURS]]
        surprise = excess + (behind * (observation["edges"][..., :NEIGHBOURS, STRENGTH] > WAKED)).sum(axis=-1)
        self._gain = modelled + surprise
        kept = np.exp(-self._site.env.step_seconds / SURPRISE_SECONDS)
        self._surprises = kept * self._surprises + (1 - kept) * surprise[..., None]
        known = np.concatenate([yaw[..., None] / 15, 10 * modelled[..., None], 10 * self._surprises], axis=-1)
        return observation | {"privileged": known.clip(-BOUND, BOUND).astype(np.float32)}

    def _excess(self, yaw: Floats) -> Floats:
        """Give the watts by which each turbine's power exceeds the model's, or 0 where it was not read."""
        observer, model = self._observer, self._site.model
        state = replace(observer.state, yaw=yaw)
        turns = TURNS[NEAR_TURNS]
        turned = (yaw[..., None] + turns).reshape(len(yaw), -1)
        ratios = model.speed_ratios(state, turns)
        ratios = ratios * slowing_by_yaw(turned, observer.fit.loss_exponent, None).reshape(ratios.shape)
        power = model.power(state.speed * np.moveaxis(ratios, -1, 0)).mean(axis=0)
        readings = observer.readings
        return or_zero(readings.power - np.minimum(power, readings.power_limit)) * readings.running
