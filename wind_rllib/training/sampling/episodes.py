"""The episodes of a batch of environments: their returns, and RLlib's callbacks about them."""

from typing import Any

import numpy as np
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.callbacks.callbacks import RLlibCallback
from ray.rllib.callbacks.utils import make_callback
from ray.rllib.env.single_agent_episode import SingleAgentEpisode
from ray.rllib.utils import force_list

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.env import BatchEnv, Transition
from wind_rllib.remote.simulators import row_of

EPISODE_CALLBACKS = (
    "on_episode_created",
    "on_episode_start",
    "on_episode_step",
    "on_episode_end",
    "on_sample_end",
)


class EpisodeLog:
    """Sums each episode's return and length. RLlib's slow episode objects are built only for callbacks.

    Attributes:
        has_callbacks: Whether the user has given a callback that needs episode objects.
    """

    def __init__(self, runner: Any, envs: BatchEnv, slots: int) -> None:
        """`runner` is the `BatchEnvRunner` that callbacks are shown, and `envs` has `slots` environments."""
        self._runner = runner
        self._envs = envs
        self._callbacks = [kind() for kind in force_list(runner.config.callbacks_class)]
        self.has_callbacks = any(listens_to(runner.config, name) for name in EPISODE_CALLBACKS)
        self._totals = np.zeros((slots, 2))  # the return and the length so far
        self._ended: list[Floats] = [np.zeros((0, 2))]
        self._running: dict[int, SingleAgentEpisode] = {}
        self._sampled: dict[str, tuple[SingleAgentEpisode, int]] = {}  # with its length before this sample

    def restart(self) -> None:
        """Note that every environment is at the start of an episode."""
        self._totals[:] = 0
        self._running.clear()

    def add(self, before: Arrays, action: Floats, transition: Transition, after: Arrays) -> None:
        """Note one step, from the observation `before` to the one `after`. A lost episode is dropped."""
        slots = transition.slots
        self._totals[slots, 0] += transition.team_reward
        self._totals[slots, 1] += 1
        if (done := transition.done).any():
            self._ended.append(self._totals[slots[done & ~transition.lost]])
            self._totals[slots[done]] = 0
        if self.has_callbacks:
            for row, slot in enumerate(slots.tolist()):
                self._add_to_episode(slot, row, before, action, transition, after)

    def take_ended(self) -> Floats:
        """Give the return and the length of each episode that ended since the last call, (episodes, 2)."""
        ended = np.concatenate(self._ended)
        del self._ended[1:]
        return ended

    def end_sample(self) -> None:
        """Call `on_sample_end` with the part of each episode that was sampled since the last call."""
        if self.has_callbacks:
            samples = [episode[start:] if start else episode for episode, start in self._sampled.values()]
            self._sampled.clear()
            self.call("on_sample_end", samples=samples)

    def call(self, name: str, **arguments: Any) -> None:
        """Call one of the user's callbacks with `env_runner`, `metrics_logger` and `arguments`."""
        runner = self._runner
        make_callback(
            name,
            self._callbacks,
            getattr(runner.config, f"callbacks_{name}"),
            kwargs={"env_runner": runner, "metrics_logger": runner.metrics} | arguments,
        )

    def _add_to_episode(
        self, slot: int, row: int, before: Arrays, action: Floats, transition: Transition, after: Arrays
    ) -> None:
        if transition.lost[row]:
            self._running.pop(slot, None)
            return
        is_new = slot not in self._running
        episode = self._running[slot] = SingleAgentEpisode() if is_new else self._running[slot]
        about = {"episode": episode, "env": self._envs, "env_index": slot, "rl_module": self._runner.module}
        if is_new:
            self.call("on_episode_created", **about)
            episode.add_env_reset(row_of(before, row))
            self.call("on_episode_start", **about)
        self._sampled.setdefault(episode.id_, (episode, len(episode)))
        episode.add_env_step(
            row_of(after, row),
            action[row, :, 0] if action.shape[-1] == 1 else action[row],  # as in the action space
            float(transition.team_reward[row]),
            {"agent_rewards": transition.rewards[row]},
            terminated=bool(transition.terminated[row]),
            truncated=bool(transition.truncated[row]),
        )
        self.call("on_episode_step", **about)
        if episode.is_done:
            self.call("on_episode_end", prev_episode_chunks=[], **about)
            del self._running[slot]


def episode_metrics(episodes: Floats) -> dict[str, float]:
    """Give RLlib's figures for some returns and lengths, (episodes, 2). Without any they are NaN."""
    known = episodes if len(episodes) else np.full((1, 2), np.nan)
    return {
        f"episode_{name}_{statistic}": value
        for statistic in ("mean", "min", "max")
        for name, value in zip(("return", "len"), getattr(known, statistic)(axis=0).tolist(), strict=True)
    }


def listens_to(config: AlgorithmConfig, callback: str) -> bool:
    """Say whether the user has given a function or a method for a callback, such as `on_episode_end`."""
    return bool(getattr(config, f"callbacks_{callback}", None)) or any(
        getattr(kind, callback, None) is not getattr(RLlibCallback, callback)
        for kind in _callback_classes(config)
    )


def _callback_classes(config: AlgorithmConfig) -> list[type]:
    """RLlib takes any function that makes a callback object in place of a class."""
    return [kind if isinstance(kind, type) else type(kind()) for kind in force_list(config.callbacks_class)]
