"""The yaw that each baseline chooses for held-out cases of known wind and price."""

import numpy as np

from wind_rllib.arrays import Floats, ParallelMap
from wind_rllib.tasks.lifetime.config import Baseline, LifetimeConfig, Objective
from wind_rllib.tasks.lifetime.economy import ObjectiveModel, PricedCases
from wind_rllib.tasks.lifetime.env import LifetimeScenario
from wind_rllib.tasks.yaw.baselines import OPTIMIZERS


def chosen_baselines(config: LifetimeConfig) -> list[Baseline]:
    """List `face-wind`, then the config's baselines or else all that suit its objective."""
    chosen = config.evaluation.baselines
    if chosen is None:
        chosen = ["random", "serial-refine", "optimum"]
        if config.lifetime.objective != "greedy":
            chosen.append("greedy-optimum")
    return ["face-wind", *(name for name in chosen if name != "face-wind")]


def baseline_yaw(
    name: Baseline, scenario: LifetimeScenario, cases: PricedCases, seed: int, parallel_map: ParallelMap
) -> Floats:
    """Give a baseline's degrees from the wind, (cases, turbines). `seed` is that of the random one."""
    if name == "face-wind":
        return np.zeros(cases.x.shape)
    if name == "random":
        draws = np.random.default_rng(seed).uniform(-1, 1, cases.x.shape)
        below, above = scenario.env.sizes_at(cases.wind.speed)
        return draws * np.where(draws < 0, below, above) * scenario.farm.may_steer(cases.wind.speed)[:, None]
    if name == "greedy-optimum":
        return optimal_yaw(scenario, cases, "optimum", "greedy", parallel_map)
    return optimal_yaw(scenario, cases, name, scenario.economy.settings.objective, parallel_map)


def optimal_yaw(
    scenario: LifetimeScenario,
    cases: PricedCases,
    optimizer: str,
    objective: Objective,
    parallel_map: ParallelMap,
) -> Floats:
    """Maximise an objective with `serial-refine` or `optimum`, and give the degrees, (cases, turbines)."""
    model = ObjectiveModel(scenario.economy, objective, scenario.env)
    return model.optimize(cases, OPTIMIZERS[optimizer], parallel_map).yaw
