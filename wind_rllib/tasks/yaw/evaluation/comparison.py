"""A controller beside its baselines, all on the same test episodes."""

from functools import cache
from typing import Any

import numpy as np

from wind_rllib.arrays import ParallelMap
from wind_rllib.control.offsets import OffsetController
from wind_rllib.core.intervals import percent
from wind_rllib.core.task import OWN_REWARD
from wind_rllib.optimize import Optimum, optimize_yaw
from wind_rllib.optimize.robust import robust_table
from wind_rllib.optimize.table import YawTable
from wind_rllib.plant.comparison import MWH_A_YEAR, Comparison
from wind_rllib.plant.episodes import Episodes
from wind_rllib.plant.rollout import Rollout
from wind_rllib.progress import say
from wind_rllib.tasks.yaw import baselines
from wind_rllib.tasks.yaw.baselines import DIRECTION_SPREADS, OPTIMIZERS, run_offsets, run_robust, tuned
from wind_rllib.tasks.yaw.config import YawConfig
from wind_rllib.tasks.yaw.env.scenario import YawScenario
from wind_rllib.tasks.yaw.evaluation.effort import chosen_baselines, table_grid
from wind_rllib.wakes.base import MAX_YAW, Cases, WakeModel
from wind_rllib.wakes.floris import Floris
from wind_rllib.wakes.gch.model import GaussCurlHybrid

TUNED_TABLES = ("robust-table", "lookup-table")  # the stronger first


def metrics(scenario: YawScenario, comparison: Comparison) -> dict[str, dict[str, Any]]:
    """Give the `controllers` of results.json; docs/evaluation.md explains their figures."""
    return {name: _metrics(scenario, comparison, name) for name in comparison.rollouts}


def _metrics(scenario: YawScenario, comparison: Comparison, name: str) -> dict[str, Any]:
    rollouts = comparison.rollouts
    rollout = rollouts[name]
    steps = comparison.episodes.steps
    hourly_travel = float(rollout.travel.sum()) * steps / max(int(comparison.episodes.running[1:].sum()), 1)
    figures = comparison.gain(name) | {
        "annual_energy_mwh": float(rollout.power.mean()) * MWH_A_YEAR,
        "yaw_travel_degrees_per_step": hourly_travel * scenario.env.step_hours,
        "yaw_travel_degrees_per_hour": hourly_travel if steps > 1 else None,
        "evaluations_per_case": rollout.evaluations,
    }
    if scenario.env.reward:
        figures[OWN_REWARD] = rollout.mean_reward - rollouts["face-wind"].mean_reward
    optima = [other for other in (*OPTIMIZERS, "instant-optimum") if other in rollouts]
    tables = [table for table in TUNED_TABLES if table in rollouts and name == comparison.subject]
    ratios = {f"share_of_{other}": comparison.share(name, other) for other in optima}
    ratios |= {f"lead_over_{table}": comparison.lead(name, table) for table in tables}
    for label, ratio in ratios.items():
        key = label.replace("-", "_")
        figures[f"{key}_percent"], figures[f"{key}_interval"] = ratio
    return figures | rollout.tuning


def check_in_floris(model: WakeModel, comparison: Comparison, count: int) -> dict[str, Any] | None:
    """Solve the subject's last yaw of the first `count` episodes in our model and in FLORIS itself.

    Returns:
        The energy gain in each, or None if the model is not `gch` or `count` is zero.
    """
    if not isinstance(model, GaussCurlHybrid) or not count:
        return None
    say(f"Checking the {comparison.subject} in FLORIS")
    cases = comparison.episodes[:count].at(comparison.episodes.steps)
    yaw = np.clip(comparison.rollouts[comparison.subject].yaw[-1, :count], -MAX_YAW, MAX_YAW)
    trials = np.stack([yaw, np.zeros_like(yaw)], axis=1)
    check: dict[str, Any] = {"cases": len(cases)}
    for solver in (model, Floris(model.farm, model.settings)):
        steered, facing = solver.flow(cases, trials).power.sum(axis=-1).T
        check[f"{solver.name}_energy_gain_percent"] = percent(steered - facing, facing)
    return check


def compare(
    config: YawConfig,
    scenario: YawScenario,
    test: Episodes,
    validation: Episodes,
    rollouts: dict[str, Rollout],
    parallel_map: ParallelMap,
) -> Comparison:
    """Run the baselines that `rollouts` lacks.

    Args:
        config: It names the baselines.
        scenario: The plant to run them in.
        test: The episodes of `rollouts`.
        validation: The episodes that classical controllers are tuned on.
        rollouts: By controller. The first is the subject.
        parallel_map: Like `map`, for the optimisers' work.
    """

    @cache
    def table_controller() -> OffsetController:
        grid = table_grid(config, scenario, fine=True)
        cases = Cases.of(scenario.farm, grid.wind)
        best = optimize_yaw(scenario.model, cases, config.env.yaw_limit, OPTIMIZERS["optimum"], parallel_map)
        return OffsetController(YawTable(grid, best.yaw).look_up)

    @cache
    def tuned_table() -> OffsetController:
        return tuned(table_controller(), scenario, validation, "lookup-table")

    @cache
    def optimum(name: str) -> Optimum:
        return baselines.static_optimum(scenario, test, OPTIMIZERS[name], parallel_map)

    def run(name: str) -> Rollout:
        match name:
            case "face-wind":
                return baselines.face_wind(scenario, test)
            case "random":
                return baselines.act_at_random(scenario, test, config.evaluation.seed)
            case "constant-offsets":
                offsets = baselines.best_constant_offsets(scenario, validation)
                constant = tuned(OffsetController(lambda wind: offsets), scenario, validation, name)
                return run_offsets(constant, scenario, test)
            case "proportional":
                return run_offsets(table_controller(), scenario, test)
            case "lookup-table":
                return run_offsets(tuned_table(), scenario, test)
            case "robust-table":
                grid = table_grid(config, scenario, fine=True)
                tables = {
                    spread: robust_table(scenario.model, grid, config.env.yaw_limit, spread, parallel_map)
                    for spread in DIRECTION_SPREADS
                }
                return run_robust(tuned_table(), scenario, validation, test, tables)
            case "instant-optimum":
                return baselines.follow_optimum(scenario, test, optimum("optimum"), instantly=True)
        return baselines.follow_optimum(scenario, test, optimum(name))

    names = dict.fromkeys(["face-wind", *chosen_baselines(config, scenario)])
    missing = {name: run(name) for name in names if name not in rollouts}
    return Comparison(test, rollouts | missing, "face-wind")
