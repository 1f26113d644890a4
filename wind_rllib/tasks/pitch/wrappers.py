"""One turbine as a Gymnasium environment."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.core.config.load import expect
from wind_rllib.rotor.kernel_types import SIGNALS
from wind_rllib.tasks.loading import load_config
from wind_rllib.tasks.pitch.config import PitchConfig
from wind_rllib.tasks.pitch.env.batch import PitchEnvs
from wind_rllib.tasks.pitch.env.scenario import PitchScenario
from wind_rllib.tasks.pitch.env.turbines import EmbeddedTurbines
from wind_rllib.tasks.pitch.observations import GYMNASIUM_BOUND, gymnasium_view


class PitchEnv(gymnasium.Env[Floats, Floats]):
    """Lower a turbine's blade loads by pitching its blades individually, ten times a second.

    Actions
        From -1 to 1. In the `rotor` view: tilt, yaw, lead angle and, with `env.collective`, the mean of the
        offsets from the collective controller's pitch. In the `blades` view: each blade's offset.
    Observations
        In the `rotor` view, 15 signals for the present and for each window of the past, in units of the
        turbine's ratings. In the `blades` view, a row for each blade. See `PitchObserver`.
    Reward
        1 less the weighted blade load and pitch effort. `info` has the signals in SI units and degrees.
    Episode end
        Terminated on overspeed or a signal that is not finite; truncated after `env.episode_steps` steps.
    """

    def __init__(self, config: str | Path = "pitch-paper", overrides: Sequence[str] = ()) -> None:
        """Make the environment of a preset or a YAML file, with `key.path=value` overrides.

        Raises:
            InputError: If the config or a file that it names cannot be used.
        """
        scenario = PitchScenario.of(expect(load_config(config, overrides), PitchConfig, "this environment"))
        self._envs = PitchEnvs(EmbeddedTurbines(scenario, 1), scenario)
        shape = self._envs.observation_space["local"].sample().squeeze().shape
        self.observation_space = gymnasium.spaces.Box(-GYMNASIUM_BOUND, GYMNASIUM_BOUND, shape)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (scenario.settings.num_agents,))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        self._envs.close()
        self._envs.start_episodes(self.np_random)
        return self._observe()

    def step(self, action: Floats) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        if not self._envs.simulators.live[0]:
            raise gymnasium.error.ResetNeeded("The episode is over: call reset().")
        row = np.asarray(action, dtype=float).reshape(1, -1, 1)
        step = self._envs.step(row, row)
        observation, info = self._observe()
        terminated = bool(step.terminated[0])
        return (
            observation,
            float(step.rewards.mean()),
            terminated,
            bool(step.done[0]) and not terminated,
            info,
        )

    def _observe(self) -> tuple[Floats, dict[str, Any]]:
        signals = self._envs.simulators.outputs["signals"][0].tolist()
        return gymnasium_view(self._envs.observe())[0], dict(zip(SIGNALS, signals, strict=False))
