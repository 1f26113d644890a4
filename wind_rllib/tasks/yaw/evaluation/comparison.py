"""A controller beside its baselines, all on the same test episodes."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.core.intervals import interval, percent
from wind_rllib.core.task import OWN_REWARD
from wind_rllib.optimize import Optimum, ParallelMap, optimize_yaw
from wind_rllib.optimize.robust import robust_table
from wind_rllib.optimize.table import YawTable
from wind_rllib.progress import say
from wind_rllib.tasks.yaw import baselines
from wind_rllib.tasks.yaw.baselines import DIRECTION_SPREADS, OPTIMIZERS, OffsetController
from wind_rllib.tasks.yaw.config import YawConfig
from wind_rllib.tasks.yaw.env.episodes import Episodes
from wind_rllib.tasks.yaw.env.scenario import Scenario
from wind_rllib.tasks.yaw.evaluation.effort import chosen_baselines, table_grid
from wind_rllib.tasks.yaw.evaluation.rollout import Rollout
from wind_rllib.wakes.base import MAX_YAW, Cases
from wind_rllib.wakes.floris import Floris
from wind_rllib.wakes.gch.model import GaussCurlHybrid

HOURS_A_YEAR = 8766
TUNED_TABLES = ("robust-table", "lookup-table")  # the stronger first


@dataclass(frozen=True)
class Comparison:
    """Rollouts on the same episodes.

    Attributes:
        scenario: What they ran in.
        episodes: What they met.
        subject: The name of the controller that the others are there to judge.
        rollouts: By controller. `face-wind` is among them.
    """

    scenario: Scenario
    episodes: Episodes
    subject: str
    rollouts: dict[str, Rollout]

    def extra_power(self, name: str) -> Floats:
        """Give a controller's watts above those of facing the wind, (steps, episodes)."""
        return self.rollouts[name].power - self.rollouts["face-wind"].power

    def metrics(self) -> dict[str, dict[str, Any]]:
        """Give the `controllers` of results.json; docs/evaluation.md explains their figures."""
        return {name: self._metrics(name) for name in self.rollouts}

    def check_in_floris(self, count: int) -> dict[str, Any] | None:
        """Solve the subject's last yaw of the first `count` episodes in our model and in FLORIS itself.

        Returns:
            The energy gain in each, or None if the model is not `gch` or `count` is zero.
        """
        model = self.scenario.model
        if not isinstance(model, GaussCurlHybrid) or not count:
            return None
        say(f"Checking the {self.subject} in FLORIS")
        cases = self.episodes[:count].at(self.episodes.steps)
        yaw = np.clip(self.rollouts[self.subject].yaw[-1, :count], -MAX_YAW, MAX_YAW)
        trials = np.stack([yaw, np.zeros_like(yaw)], axis=1)
        check: dict[str, Any] = {"cases": len(cases)}
        for solver in (model, Floris(model.farm, model.settings)):
            steered, facing = solver.flow(cases, trials).power.sum(axis=-1).T
            check[f"{solver.name}_energy_gain_percent"] = percent(steered - facing, facing)
        return check

    def _metrics(self, name: str) -> dict[str, Any]:
        rollout = self.rollouts[name]
        extra = self.extra_power(name)
        groups = self.episodes.groups
        facing = self.rollouts["face-wind"]
        hourly_travel = rollout.travel * (3600 / self.scenario.settings.step_seconds)
        metrics = {
            "energy_gain_percent": percent(extra, facing.power),
            "energy_gain_interval": interval(extra, facing.power, groups),
            "annual_energy_mwh": float(rollout.power.mean()) * HOURS_A_YEAR / 1e6,
            "yaw_travel_degrees_per_step": rollout.travel,
            "yaw_travel_degrees_per_hour": hourly_travel if self.episodes.steps > 1 else None,
            "evaluations_per_case": rollout.evaluations,
        }
        if self.scenario.settings.reward:
            metrics[OWN_REWARD] = rollout.mean_reward - facing.mean_reward
        for reference in (other for other in (*OPTIMIZERS, "instant-optimum") if other in self.rollouts):
            key = f"share_of_{reference.replace('-', '_')}"
            metrics[f"{key}_percent"] = percent(extra, self.extra_power(reference))
            metrics[f"{key}_interval"] = interval(extra, self.extra_power(reference), groups)
        for table in TUNED_TABLES:
            if table in self.rollouts and name == self.subject:
                key = f"lead_over_{table.replace('-', '_')}"
                lead = extra - self.extra_power(table)
                metrics[f"{key}_percent"] = percent(lead, facing.power)
                metrics[f"{key}_interval"] = interval(lead, facing.power, groups)
        return metrics | rollout.tuning


def compare(
    config: YawConfig,
    scenario: Scenario,
    test: Episodes,
    validation: Episodes,
    rollouts: dict[str, Rollout],
    parallel_map: ParallelMap,
) -> Comparison:
    """Run the baselines that `rollouts` lacks.

    Args:
        config: Says which baselines.
        scenario: To run them in.
        test: The episodes of `rollouts`.
        validation: The episodes that classical controllers are tuned on.
        rollouts: By controller. The first is the subject.
        parallel_map: For the optimisers.
    """

    @cache
    def table_controller() -> OffsetController:
        grid = table_grid(config, scenario, fine=True)
        cases = Cases.of(scenario.farm, grid.wind)
        best = optimize_yaw(scenario.model, cases, config.env.yaw_limit, OPTIMIZERS["optimum"], parallel_map)
        return OffsetController(YawTable(grid, best.yaw).look_up)

    @cache
    def tuned_table() -> OffsetController:
        return table_controller().tuned(scenario, validation, "lookup-table")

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
                return (
                    OffsetController(lambda wind: offsets)
                    .tuned(scenario, validation, name)
                    .run(scenario, test)
                )
            case "proportional":
                return table_controller().run(scenario, test)
            case "lookup-table":
                return tuned_table().run(scenario, test)
            case "robust-table":
                grid = table_grid(config, scenario, fine=True)
                tables = {
                    spread: robust_table(scenario.model, grid, config.env.yaw_limit, spread, parallel_map)
                    for spread in DIRECTION_SPREADS
                }
                return tuned_table().run_robust(scenario, validation, test, tables)
            case "instant-optimum":
                return baselines.follow_optimum(scenario, test, optimum("optimum"), instantly=True)
        return baselines.follow_optimum(scenario, test, optimum(name))

    names = dict.fromkeys(["face-wind", *chosen_baselines(config, scenario)])
    missing = {name: run(name) for name in names if name not in rollouts}
    return Comparison(scenario, test, next(iter(rollouts)), rollouts | missing)
