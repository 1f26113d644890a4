"""Running controllers and static optimisers on the same episodes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.envs.batched import BatchedEnv
from wind_rllib.envs.task import Episodes, Task
from wind_rllib.optimize import Spread, optimize_yaw
from wind_rllib.optimize.search import OptimizerSettings
from wind_rllib.optimize.table import YawTable

if TYPE_CHECKING:  # `optimize` has no use for torch
    from wind_rllib.policies.policy import Policy


@dataclass(frozen=True)
class Outcome:
    power: Floats  # (steps, episodes): the farm's, W
    yaw: Floats  # (steps, episodes, turbines), degrees
    travel: float | None = None  # degrees a turbine and hour; only a real actuator has one
    evaluations: float | None = None  # farm solutions for each wind case; only an optimiser has them


def drive(
    task: Task, episodes: Episodes, act: Callable[[BatchedEnv], Floats], local: bool = False
) -> Outcome:
    """Run a controller through the task's own actuators."""
    env = BatchedEnv(task.model, task.settings.for_evaluation(), local)
    env.reset(episodes)
    power, yaw, travel, running = [], [], 0.0, 0
    while not env.done:
        step = env.step(act(env))
        power.append(step.power.sum(axis=1))
        yaw.append(env.yaw)
        travel, running = travel + step.travel.sum(), running + step.active.sum()
    hours = max(running, 1) * task.settings.step_seconds / 3600
    return Outcome(np.array(power), np.array(yaw), travel / hours if episodes.steps > 1 else None)


def run_policy(task: Task, episodes: Episodes, policy: "Policy") -> Outcome:
    return drive(
        task, episodes, lambda env: policy.act(env.observe()), policy.description.network.actor == "local"
    )


def run_table(task: Task, episodes: Episodes, table: YawTable) -> Outcome:
    return drive(task, episodes, lambda env: table.look_up(env.cases.wind) / task.settings.yaw_limit)


def face_wind(task: Task, episodes: Episodes) -> Outcome:
    return drive(task, episodes, lambda env: np.zeros(episodes.x.shape))


def act_at_random(task: Task, episodes: Episodes, seed: int) -> Outcome:
    rng = np.random.default_rng(seed)
    return drive(task, episodes, lambda env: rng.uniform(-1, 1, episodes.x.shape))


def optimise(task: Task, episodes: Episodes, settings: OptimizerSettings, spread: Spread) -> Outcome:
    """A ceiling: the optimiser knows each step's wind, and its turbines turn at once."""
    # A step is solved only if it differs from the one before.
    stopped = (episodes.stops_at[..., None] == np.arange(2, episodes.steps + 1)).any(axis=1)
    changed = np.diff(np.array(episodes.wind[1:].arrays), axis=1).any(axis=0).T | stopped
    new = np.column_stack([np.ones(len(episodes), dtype=bool), changed])
    which, step = new.nonzero()
    best = optimize_yaw(task.model, episodes.at(step + 1, which), task.settings.yaw_limit, settings, spread)
    source = (new.cumsum() - 1).reshape(new.shape).T
    return Outcome(best.power[source], best.yaw[source], evaluations=float(best.evaluations.mean()))
