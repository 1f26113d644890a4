"""Farms for training: a batch in this process, or one in each worker of a pool."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats
from wind_rllib.core.env import BatchEnv, Guide, SimulatorEnv, Transition
from wind_rllib.remote.simulators import Reply, Simulators, row_of
from wind_rllib.tasks.yaw.env.credit import credit, delayed_credit
from wind_rllib.tasks.yaw.env.exploration import OSCILLATING_UNTIL, Oscillation, random_start
from wind_rllib.tasks.yaw.env.scenario import YawScenario

KIND = "farm"  # of the simulator, in a pool


class _Farms(BatchEnv):
    """Credit assignment and guided exploration, wherever the farms are simulated."""

    def __init__(self, scenario: YawScenario, local: bool, exploration: str) -> None:
        self.farm_env = scenario.make_env(local)
        self._scenario = scenario
        self._exploration = exploration

    def assign_credit(
        self, transitions: Sequence[Transition], observations: Arrays, gamma: float
    ) -> tuple[Floats, Bools]:
        rewards, complete = super().assign_credit(transitions, observations, gamma)
        settings = self._scenario.env
        if settings.credit == "neighbours" and self._scenario.model.has_memory:
            speed = np.stack([transition.info["wind_speed"] for transition in transitions])
            run = speed * settings.step_seconds / self._scenario.farm.diameter
            return delayed_credit(rewards, observations, run, gamma)
        return credit(settings.credit, np.concatenate(rewards), observations).reshape(rewards.shape), complete

    def step_without_noise(self, action: Floats) -> Transition:
        return self.step(action, np.zeros_like(action))  # against itself, a policy would never gain

    def guide(self, rng: np.random.Generator, learning: Bools, progress: float) -> Guide | None:
        if self._exploration != "oscillating" or progress >= OSCILLATING_UNTIL:
            return None
        return Oscillation(rng, learning, len(self.observe()["active"]), self._scenario.env)

    def _start_yaw(self, rng: np.random.Generator, learning: Bools | None, farms: int) -> Floats | None:
        if self._exploration != "random-yaw" or learning is None:
            return None
        return random_start(rng, learning, farms, self._scenario.env.yaw_limit)


class LocalFarms(_Farms):
    """Farms in this process, all solved in one call."""

    def __init__(self, scenario: YawScenario, local: bool, exploration: str, farms: int) -> None:
        super().__init__(scenario, local, exploration)
        self._farms = farms
        self._running = False

    def start_episodes(self, rng: np.random.Generator, learning: Bools | None = None) -> bool:
        if self._running:
            return False
        yaw = self._start_yaw(rng, learning, self._farms)
        self.farm_env.reset(self._scenario.draw(rng, self._farms, "training"), yaw)
        self._running = True
        return True

    def observe(self) -> Arrays:
        return self.farm_env.observe()

    def step(self, action: Floats, mean_action: Floats) -> Transition:
        env = self.farm_env
        step = env.step(action[..., 0], mean_action[..., 0])
        self._running = not env.plant.done
        transition = Transition.in_lockstep(
            step.rewards,
            step.cases.active,
            terminated=env.terminated,
            truncated=env.truncated,
            info={"wind_speed": env.plant.cases.wind.speed},
        )
        return replace(transition, team_reward=env.team_reward)

    def measure_returns(self) -> None:
        self.farm_env.measures_returns = True

    def close(self) -> None:
        self._running = False


class RemoteFarms(_Farms, SimulatorEnv):
    """Farms in a pool. With guided exploration, a new episode waits until all the others have ended."""

    def __init__(self, scenario: YawScenario, local: bool, exploration: str, simulators: Simulators) -> None:
        _Farms.__init__(self, scenario, local, exploration)
        SimulatorEnv.__init__(self, simulators)

    def _start(self, rng: np.random.Generator, learning: Bools | None) -> Bools:
        slots = len(self.simulators.live)
        if self._exploration != "sampling" and self.simulators.live.any():
            return np.zeros(slots, dtype=bool)
        yaw = self._start_yaw(rng, learning, slots)
        if yaw is None:
            return self.simulators.fill(rng)
        return np.arange(slots) < self.simulators.start(
            rng.integers(2**31, size=slots).tolist(), {"yaw": yaw}
        )

    def _team_reward(self, rewards: Floats) -> Floats:
        return rewards.sum(axis=1)

    def _observation(self) -> Arrays:
        space = self.farm_env.observation_space
        return {name: self.simulators.outputs[name].astype(entry.dtype) for name, entry in space.items()}

    def _inputs(self, action: Floats, mean_action: Floats) -> Arrays:
        return {"action": action[..., 0], "mean_action": mean_action[..., 0]}

    def _outcome(self) -> tuple[Floats, Bools, Arrays]:
        outputs = self.simulators.outputs
        return outputs["gain"], outputs["active"] > 0, {"wind_speed": outputs["wind_speed"]}


class FarmSimulator:
    """One farm, for a pool's worker to serve. On the wire its rewards have the name `gain`."""

    kind = KIND

    def __init__(self, scenario: YawScenario, local: bool) -> None:
        self._scenario = scenario
        self._env = scenario.make_env(local)
        self._shape = (1, len(scenario.farm))
        self.spec: Arrays = {name: 0 * entry.sample() for name, entry in self._env.observation_space.items()}

    def reset(self, seed: int, options: Arrays) -> Arrays:
        """Start a training episode. The option `yaw` gives the first degrees from the wind, (turbines,)."""
        yaw = options["yaw"].reshape(self._shape) if "yaw" in options else None
        self._env.reset(self._scenario.draw(np.random.default_rng([0, seed]), 1, "training"), yaw)
        return self._outputs(np.zeros(self._shape[1]))

    def step(self, inputs: Arrays) -> Reply:
        """Take `action` and `mean_action`, each (turbines,)."""
        env = self._env
        step = env.step(inputs["action"].reshape(self._shape), inputs["mean_action"].reshape(self._shape))
        return Reply(self._outputs(step.rewards[0]), env.terminated, env.truncated)

    def close(self) -> None:
        """A farm holds nothing that must be let go of."""

    def _outputs(self, rewards: Floats) -> Arrays:
        wind_speed = np.array(self._env.plant.cases.wind.speed[0])
        return row_of(self._env.observe(), 0) | {"gain": rewards, "wind_speed": wind_speed}
