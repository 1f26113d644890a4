"""Steering a farm for energy."""

from pathlib import Path
from typing import Any

from wind_rllib.arrays import Arrays
from wind_rllib.config.farm import FarmConfig
from wind_rllib.envs.task import Task
from wind_rllib.evaluation.comparison import compare
from wind_rllib.evaluation.held_out import held_out
from wind_rllib.evaluation.outcomes import run_policy
from wind_rllib.evaluation.study import Means, Results, Study, Validator
from wind_rllib.evaluation.summary import as_text
from wind_rllib.evaluation.validation import FarmValidator
from wind_rllib.progress import say


class FarmStudy(Study):
    config: FarmConfig
    task: Task

    def __init__(self, config: FarmConfig, task: Task) -> None:
        self.config, self.task = config, task
        self.validation, self.test = held_out(config, task, "validation"), held_out(config, task, "test")

    def describe(self) -> list[str]:
        task = self.task
        return [
            f"Farm:  {self.config.farm.layout}, {task.farm.describe()}; wake model {task.model.name}",
            f"Wind:  {task.wind.describe()}",
        ]

    def policy(self, shapes: dict[str, tuple[int, ...]], weights: Arrays) -> Any:
        from wind_rllib.policies.policy import Policy, PolicyDescription

        config = self.config
        return Policy(
            PolicyDescription(
                task=config.task,
                network=config.network,
                env=config.env,
                sensors=config.sensors,
                shapes=shapes,
            ),
            weights,
        )

    def check_policy(self, policy: Any) -> None:
        super().check_policy(policy)
        policy.check_serves(self.task.farm)

    def validator(self, means: Means) -> Validator:
        say("Running Serial-Refine on the validation wind")
        return FarmValidator(self.task, self.validation, means.spread)

    def report(self, folder: Path, policy: Any, training: Results, means: Means) -> Results:
        from wind_rllib.evaluation.report import write_results

        contenders = {"policy": run_policy(self.task, self.test, policy)}
        comparison = compare(self.config, self.task, self.test, contenders, means.spread)
        return write_results(folder, self.config, comparison, training)

    def as_text(self, results: Results) -> str:
        return as_text(results)
