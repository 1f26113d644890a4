"""Running a controller through the yaw environment, which adds its rewards."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.plant.episodes import Episodes
from wind_rllib.plant.rollout import Rollout, roll_out
from wind_rllib.tasks.yaw.env.farm_env import FarmEnv, Outcome
from wind_rllib.tasks.yaw.env.scenario import YawScenario
from wind_rllib.wakes.base import MAX_YAW, Cases, Flow, Simulation

if TYPE_CHECKING:
    from wind_rllib.tasks.yaw.controller.policy import YawPolicy


def run_in_env(
    scenario: YawScenario, episodes: Episodes, take_step: Callable[[FarmEnv], Outcome], local: bool = False
) -> Rollout:
    """Run episodes to their end.

    Args:
        scenario: The farm, its drives and its sensors.
        episodes: What it meets.
        take_step: The controller. It takes one step in the environment that it is given.
        local: Whether it needs the observation's entry of that name.
    """
    env = scenario.for_evaluation().make_env(local)
    env.reset(episodes)
    sums = np.zeros(2)

    def counted_step() -> Outcome:
        outcome = take_step(env)
        sums[:] += outcome.rewards.sum(), outcome.cases.active.sum()
        return outcome

    return replace(roll_out(env.plant, counted_step), mean_reward=float(sums[0] / max(sums[1], 1)))


def net_power(scenario: YawScenario, rollout: Rollout) -> float:
    """Give the sum of a rollout's watts, less the cost of its yaw travel."""
    travel_cost = rollout.travel.sum() / 3600 * scenario.env.travel_cost * scenario.farm.rated_power
    return float(rollout.power.sum() - len(rollout.power) * travel_cost)


def run_policy(scenario: YawScenario, episodes: Episodes, policy: "YawPolicy") -> Rollout:
    """Run a policy without noise, on the scenario's sensors."""
    act = policy.steering()
    return run_in_env(scenario, episodes, lambda env: env.step(act(env.observe())), policy.is_local)


def replay(
    scenario: YawScenario, episodes: Episodes, yaw: Floats
) -> Iterator[tuple[Cases, Simulation, Flow]]:
    """Solve a rollout's `yaw` again, and yield each step's wind, wakes and powers."""
    simulation = scenario.model.simulation(scenario.env.step_seconds)
    simulation.advance(episodes.at(0), np.zeros_like(yaw[0])[:, None])
    for time, angles in enumerate(np.clip(yaw, -MAX_YAW, MAX_YAW), 1):
        cases = episodes.at(time)
        yield cases, simulation, simulation.advance(cases, angles[:, None])
