"""PPO's credit where the simulation knows the truth: what each sampled action would have brought."""

import numpy as np

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.tasks.field.actor import outlook
from wind_rllib.tasks.field.env.experience import ValueExperience
from wind_rllib.tasks.field.values.kernel import START_DEGREES, values_at

SCALE = 30.0  # brings the credit to unit size, far above the errors of a new critic


class CounterfactualExperience(ValueExperience):
    """The farm follows the mean action, and each turbine's sampled action is judged beside it.

    An action is worth the return of the heading that it chooses, less the price of getting there. That return
    is found in the wind that really came, with the mean action followed from there on, as in the vine
    estimator of Schulman et al. (2015). The credit is half the difference between the sample and its mirror
    image about the mean, so all that the two share drops out. It is complete, so `gae_lambda` is best 0.
    """

    _tried: tuple[Floats, ...] = ()  # for each step: the yaw, the price, and the yaw after both actions

    def command(self, action: Floats, mean_action: Floats) -> Floats:
        observer, adjusted = self._observer, self._outlook.adjusted
        ends = [
            observer.yaw - observer.moves_for(adjusted(one)) for one in (action, 2 * mean_action - action)
        ]
        self._tried += (np.array([observer.yaw, observer.price, *ends], np.float32).reshape(4, -1),)
        values = adjusted(mean_action)
        return super().command(values, values)

    def credit(self, rewards: Floats, gamma: float) -> Floats:
        surcharge = np.concatenate([step.surcharge for step in self._steps])
        returns, weights = self.targets(self._values, gamma, 1.0)
        yaw, price, *ends = np.concatenate(self._tried, axis=1)
        self._tried = ()
        chosen = np.stack(ends, axis=1)
        travel = np.abs(chosen - yaw[:, None])
        cost = (price + surcharge)[:, None] * (travel + START_DEGREES * (travel > 1e-3))
        sample, mirrored = (values_at(returns.reshape(len(yaw), -1), chosen) - cost).T
        # The learner multiplies rewards by 1 - gamma.
        return SCALE / (1 - gamma) * weights * (sample - mirrored).reshape(weights.shape) / 2

    def _observe(self) -> Arrays:
        self._outlook = outlook(self._observer, self._learning.value_weights, self._learning.features)
        return self._outlook.observation
