"""The yaw task's actions and rewards in the plant. Training, evaluation and wrappers all use this."""

from dataclasses import dataclass, field

import numpy as np

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.control.estimator import Estimator
from wind_rllib.core.user_code import UserCode
from wind_rllib.plant.episodes import Episodes
from wind_rllib.plant.plant import Plant, Step
from wind_rllib.plant.sensors import Sensors
from wind_rllib.plant.settings import PlantSettings, SensorSettings
from wind_rllib.tasks.yaw.config import EnvSettings
from wind_rllib.tasks.yaw.observations import Observer


@dataclass(frozen=True)
class Outcome(Step):
    """A step of the plant, and what it earned.

    Attributes:
        rewards: Power less the cost of turning, in units of rated power, less the same in the counterfactual,
            (farms, turbines).
        info: Further arrays with the farms in their first axis, which the Gymnasium wrapper passes on.
    """

    rewards: Floats
    info: Arrays = field(default_factory=dict)

    @property
    def power(self) -> Floats:
        """The real farm's watts, (farms, turbines)."""
        return self.flow.power[:, 0]


class FarmEnv:
    """A batch of farms whose turbines are agents.

    The counterfactual is a second trial of each farm in the plant, whose turbines either face the wind
    exactly or carry out the policy's mean action.

    Attributes:
        observation_space: That of one farm; see `Observer`.
        plant: The farms since the last reset.
        measures_returns: Whether to solve a third trial that faces the wind, where the counterfactual is the
            mean action. Set it before a reset.
        team_reward: Of the last step, (farms,): the sum of the rewards, or the same against that third trial.
    """

    measures_returns = False

    def __init__(self, plant: PlantSettings, local: bool = False) -> None:
        """`local` adds the observation's entry of that name."""
        assert isinstance(plant.env, EnvSettings) and isinstance(plant.sensors, SensorSettings)
        self._plant_settings = plant
        self._local = local
        self.settings = plant.env
        self.sensors = Sensors(plant.farm, plant.sensors, anemometers=local)
        self.observer = Observer(plant.farm, plant.env, self.sensors, local)
        self.observation_space = self.observer.space

    def reset(self, episodes: Episodes, yaw: Floats | None = None) -> None:
        """Start a batch of episodes.

        Args:
            episodes: Any number of them.
            yaw: Degrees at the start, (farms, turbines); by default zero. They are from the wind as it is
                first measured, since otherwise the headings would betray the true wind.
        """
        counterfactual = self.settings.counterfactual
        trials = 1 + (counterfactual != "none") + (self.measures_returns and counterfactual == "mean-action")
        start = np.zeros(episodes.x.shape) if yaw is None else yaw
        heading = episodes.wind.direction[0][:, None] - start
        self.plant = Plant(self._plant_settings, episodes, heading, trials, self._local)
        self._observation: Arrays | None = None
        self.observer.reset(episodes.x, episodes.y)
        if episodes.shared_bias.any() or (
            episodes.noise_seed is not None and self.sensors.misreads_direction
        ):
            measured = Estimator(self.sensors.visible, 0.0, 1.0).update(self.plant.readings)
            self.plant.place(measured.direction[:, None] - start)

    @property
    def terminated(self) -> bool:
        """Whether the episodes have ended with nothing to follow, as a single decision does."""
        return self.plant.done and self.settings.episode_steps == 1

    @property
    def truncated(self) -> bool:
        """Whether they have ended in any other way."""
        return self.plant.done and not self.terminated

    def observe(self) -> Arrays:
        """Give this step's observation, with the farms in the first axis."""
        if self._observation is None:
            plant = self.plant
            self._observation = self.observer.observe(plant.readings, plant.heading, plant.cases.active)
        return self._observation

    def step(self, action: Floats, mean_action: Floats | None = None) -> Outcome:
        """Carry out a policy's action.

        Args:
            action: From -1 to 1, (farms, turbines).
            mean_action: For the `mean-action` counterfactual. Without it, that one faces the wind.

        Raises:
            FloatingPointError: If an action is not finite.
        """
        if not np.isfinite(action).all():
            raise FloatingPointError("An action is not a finite number.")
        self.observe()
        actions = [action]
        if self.settings.counterfactual == "mean-action" and mean_action is not None:
            actions.append(mean_action)
        wanted = self.plant.headings[:, : len(actions)].copy()
        for trial, one in enumerate(actions):
            wanted[:, trial] -= self.observer.turn(one, wanted[:, trial])
        return self.move(wanted)

    def move(self, heading: Floats) -> Outcome:
        """Take a step for a controller that works out its own compass bearings; see `Plant.step`."""
        self._observation = None
        return self._outcome(self.plant.step(heading))

    def _outcome(self, step: Step) -> Outcome:
        travel_cost = self.settings.travel_cost / self.settings.step_seconds * np.abs(step.turned)
        earned = step.flow.power / self._plant_settings.farm.rated_power - travel_cost
        return Outcome(**vars(step), rewards=self._rewards(step, {"reward": earned}))

    def _rewards(self, step: Step, terms: Arrays) -> Floats:
        """Take the counterfactual's `reward` off the farm's. The terms are (farms, trials, turbines)."""
        earned = terms["reward"]
        if isinstance(own := self.settings.reward, UserCode):
            terms = terms | vars(step.flow) | {"yaw": step.yaw, "travel": np.abs(step.turned)}
            trials = [
                {name: one[:, trial] for name, one in terms.items()} for trial in range(earned.shape[1])
            ]
            earned = np.stack([own.evaluate("env.reward", one, step.cases.x.shape) for one in trials], axis=1)
            earned *= step.cases.active[:, None]
        self.team_reward: Floats = (earned[:, 0] - earned[:, 1:][:, -1:].sum(axis=1)).sum(axis=1)
        return earned[:, 0] - earned[:, 1:2].sum(axis=1)
