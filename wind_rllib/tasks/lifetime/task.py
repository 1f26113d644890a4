"""Steering a farm for lifetime profit."""

from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.core.own_controller import OwnController
from wind_rllib.core.task import Compute, LearningCurve, Report, Results, Validator
from wind_rllib.loads.model import COMPONENTS, NAMES, WITH_OPENFAST_TRENDS, LoadModel
from wind_rllib.optimize import Optimum
from wind_rllib.optimize.table import YawTable
from wind_rllib.progress import say
from wind_rllib.tasks.lifetime.baselines import baseline_yaw, chosen_baselines
from wind_rllib.tasks.lifetime.config import LifetimeConfig
from wind_rllib.tasks.lifetime.economy import ObjectiveModel, PricedCases
from wind_rllib.tasks.lifetime.env import (
    LifetimeEpisodes,
    LifetimeScenario,
    build_lifetime_scenario,
    first_yaw,
)
from wind_rllib.tasks.lifetime.evaluation.accounts import Accounts, HeldOutCases, policy_yaw
from wind_rllib.tasks.lifetime.evaluation.life import Decide, default_stride, simulate_lives
from wind_rllib.tasks.lifetime.evaluation.validation import LifetimeValidator
from wind_rllib.tasks.yaw.baselines import OPTIMIZERS
from wind_rllib.tasks.yaw.task import YawTask
from wind_rllib.wakes.base import Cases
from wind_rllib.wind.conditions import Wind

if TYPE_CHECKING:
    from wind_rllib.tasks.lifetime.controller import LifetimePolicy
    from wind_rllib.tasks.yaw.controller.policy import YawPolicy


class LifetimeTask(YawTask):
    """The yaw task, with revenue less the cost of wear in place of energy."""

    config_class = LifetimeConfig
    config: LifetimeConfig
    scenario: LifetimeScenario
    validation: LifetimeEpisodes
    test: LifetimeEpisodes

    @cached_property
    def other_loads(self) -> LoadModel | None:
        """The second load model of the report. A run on OpenFAST's trends gets our own turbine's instead."""
        name = self.config.evaluation.other_loads
        if name == self.config.lifetime.loads and name in NAMES:
            name = name.removesuffix(WITH_OPENFAST_TRENDS)
        return LoadModel.load(name, "evaluation.other_loads") if name else None

    def check(self) -> None:
        super().check()
        _ = self.other_loads  # reading it checks it

    def describe(self) -> list[str]:
        economy, settings = self.scenario.economy, self.config.lifetime
        return [
            *super().describe(),
            f"Price: {economy.prices.describe()}",
            f"Loads: {economy.loads.source}"
            + f"; in {settings.second_share:.0%} of training, {settings.second_loads}"
            * bool(settings.second_loads),
            f"Aim:   {self.config.lifetime.objective}",
        ]

    @classmethod
    def policy_class(cls) -> type["LifetimePolicy"]:
        from wind_rllib.tasks.lifetime.controller import LifetimePolicy

        return LifetimePolicy

    def policy_fields(self) -> dict[str, Any]:
        newer = {"format": 2} if self.config.env.yaw_limit_by_speed else {}
        return super().policy_fields() | {"usual_price": self.scenario.economy.usual_price} | newer

    def validator(self, compute: Compute) -> Validator["YawPolicy"]:
        say("Calibrating the ultimate loads, and running Serial-Refine on the validation wind")
        return LifetimeValidator(HeldOutCases(self.scenario, self.validation), compute.map)

    def evaluate(self, policy: "YawPolicy", curve: LearningCurve, compute: Compute) -> Report:
        return self._compare("policy", partial(policy_yaw, self.scenario, policy), curve, compute)

    def summarize(self, results: Results) -> str:
        from wind_rllib.tasks.lifetime.report import summarize

        return summarize(results)

    def _build_scenario(self) -> LifetimeScenario:
        return build_lifetime_scenario(self.config)

    def _evaluation_steps(self) -> int:
        return 1

    @property
    def _table_price(self) -> float:
        given = self.config.table.price
        return self.scenario.economy.prices.mean if given is None else given

    def _policy_rows(self, policy: "YawPolicy", wind: Wind) -> Floats:
        act = cast("LifetimePolicy", policy).acting_at(len(wind), self.num_agents, self._table_price)
        return policy.steady_yaw(self.scenario.farm, wind, self.scenario.model, act)

    def _optimize_rows(self, wind: Wind, compute: Compute) -> Optimum:
        config = self.config
        cases = PricedCases(
            **vars(Cases.of(self.scenario.farm, wind)), price=np.full(len(wind), self._table_price)
        )
        model = ObjectiveModel(self.scenario.economy, config.lifetime.objective, config.env)
        return model.optimize(cases, config.optimizer, compute.map)

    def _evaluate_table(self, table: YawTable, compute: Compute) -> Report:
        def look_up(episodes: LifetimeEpisodes) -> Floats:
            wind = episodes.wind[0]
            offsets = self.config.env.allowed(table.look_up(wind), wind.speed)
            return offsets * self.scenario.farm.may_steer(wind.speed)[:, None]

        return self._compare("table", look_up, [], compute)

    def _own_report(self, controller: OwnController, compute: Compute) -> Report:
        def decide(episodes: LifetimeEpisodes) -> Floats:
            return first_yaw(self.scenario, episodes, controller.start(len(episodes), self.num_agents))

        return self._compare("policy", decide, [], compute)

    def _under_other_loads(self, loads: LoadModel, accounts: dict[str, Accounts]) -> dict[str, Results]:
        """Cost each controller's steering again, with the same yaw."""
        say("Costing the same steering under the second load model")
        test = HeldOutCases(
            replace(self.scenario, economy=self.scenario.economy.with_loads(loads)), self.test
        )
        kept = [
            f"{name}_{part}" for name in ("profit_gain", "cost_change") for part in ("percent", "interval")
        ]
        found = {name: test.metrics(test.accounts(one.yaw), {}) for name, one in accounts.items()}
        return {name: {f"other_loads_{key}": one[key] for key in kept} for name, one in found.items()}

    def _compare(self, subject: str, decide: Decide, curve: LearningCurve, compute: Compute) -> Report:
        from wind_rllib.tasks.lifetime.report import make_report  # loads Matplotlib

        scenario = self.scenario
        settings = self.config.evaluation
        test = HeldOutCases(scenario, self.test)
        accounts = {subject: test.accounts(decide(self.test))}
        for baseline in chosen_baselines(self.config):
            accounts[baseline] = test.accounts(
                baseline_yaw(baseline, scenario, test.cases, settings.seed, compute.map)
            )
        references = {name: accounts[name] for name in OPTIMIZERS if name in accounts}
        controllers = {name: test.metrics(one, references) for name, one in accounts.items()}

        if self.other_loads:
            for name, figures in self._under_other_loads(self.other_loads, accounts).items():
                controllers[name] |= figures

        stride = settings.life_stride or default_stride(scenario)
        compared: dict[str, Decide] = {
            subject: decide,
            "face-wind": lambda episodes: np.zeros(episodes.x.shape),
        }
        lives = simulate_lives(scenario, compared, stride, settings.seed)
        for name, life in lives.items():
            controllers[name] |= {
                "horizon_profit": float(life.profit[-1]),
                "horizon_breakdowns": life.breakdowns,
            }

        say("Drawing the report")
        economy = scenario.economy
        results = {
            "wake_model": scenario.model.name,
            "load_model": economy.loads.source,
            "other_load_model": self.other_loads and self.other_loads.source,
            "prices": economy.prices.describe(),
            "ultimate_loads": dict(zip(COMPONENTS, economy.ultimate_loads.tolist(), strict=True)),
            "life_stride": stride,
            "test_episodes": len(self.test),
            "controllers": controllers,
        }
        return make_report(results, self.describe(), curve, test.cases, accounts, lives)
