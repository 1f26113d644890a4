"""A user's own Gymnasium environment."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.env import BatchEnv
from wind_rllib.core.networks.settings import shapes_of
from wind_rllib.core.task import LearningCurve, Report
from wind_rllib.errors import InputError
from wind_rllib.remote.client import Pool
from wind_rllib.remote.simulators import LocalSimulators, Simulator, Simulators
from wind_rllib.tasks.gymnasium.baselines import Act
from wind_rllib.tasks.gymnasium.config import GymnasiumConfig
from wind_rllib.tasks.gymnasium.env import GymnasiumEnvs, GymnasiumSimulator
from wind_rllib.tasks.gymnasium.observations import BOUNDS, observation_space, observe, scaled_action
from wind_rllib.tasks.gymnasium.outside import OutsideTask

if TYPE_CHECKING:
    from wind_rllib.tasks.gymnasium.controller import GymnasiumPolicy


class GymnasiumTask(OutsideTask[GymnasiumConfig, "GymnasiumPolicy"]):
    """Each number of the environment's action is an agent, and all share its reward."""

    config_class = GymnasiumConfig
    simulator_kind = GymnasiumSimulator.kind

    def __init__(self, config: GymnasiumConfig) -> None:
        super().__init__(config)
        self.evaluates_in_pool = not config.env.id
        self._spec = self._read_spec()
        self.num_agents = self._spec["action_low"].size
        self.observation_space = observation_space(self._spec)

    def describe(self) -> list[str]:
        source = self.config.env.id or f"served at {self.config.remote.broker}"
        return [f"Env:   {source}, with an action of size {self.num_agents}"]

    def make_env(self, num_envs: int, simulators: Simulators | None = None) -> BatchEnv:
        simulators = simulators or LocalSimulators(self.simulator_factory(), num_envs)
        return GymnasiumEnvs(simulators, self._spec, self.config.env.reward_scale)

    def simulator_factory(self) -> Callable[[], Simulator]:
        return partial(GymnasiumSimulator, self.config.env)

    def simulator_spec(self) -> Arrays:
        return self._spec

    @classmethod
    def policy_class(cls) -> type["GymnasiumPolicy"]:
        from wind_rllib.tasks.gymnasium.controller import GymnasiumPolicy

        return GymnasiumPolicy

    def policy_fields(self) -> dict[str, Any]:
        return {name: np.atleast_1d(self._spec[name]).tolist() for name in BOUNDS}

    def check_policy(self, policy: "GymnasiumPolicy") -> None:
        super().check_policy(policy)
        if policy.description.shapes != shapes_of(self.observation_space):
            raise InputError(
                "env: this environment's spaces differ from those that the policy was trained on."
            )

    def control(self, act: Act, outputs: Arrays) -> Arrays:
        action = act(observe(outputs, self.num_agents))
        return {"action": scaled_action(action, self._spec["action_low"], self._spec["action_high"])}

    def report(self, returns: dict[str, Floats], curve: LearningCurve) -> Report:
        from wind_rllib.tasks.gymnasium.report import make_report  # loads Matplotlib

        return make_report(returns, self.describe(), curve)

    def _read_spec(self) -> Arrays:
        """Ask the environment for its spaces, or the pool's workers if only they have it."""
        if self.config.env.id:
            with closing(GymnasiumSimulator(self.config.env)) as simulator:
                return simulator.spec
        spec = Pool.of(self.config.remote).spec(self.simulator_kind)
        if not spec.keys() > set(BOUNDS):
            raise InputError(
                "remote.broker: the workers' spec lacks action_low, action_high or an observation."
            )
        return spec
