"""Steering a farm for energy."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from wind_rllib.arrays import Bools, Floats
from wind_rllib.control.offsets import OffsetController
from wind_rllib.core.env import BatchEnv
from wind_rllib.core.limits import MOST_IN_MEMORY, check_product
from wind_rllib.core.networks.checks import check_network
from wind_rllib.core.networks.settings import shapes_of
from wind_rllib.core.own_controller import OwnController, ScoresOwnControllers
from wind_rllib.core.rollout import HeldOut
from wind_rllib.core.serving import ServesSimulators
from wind_rllib.core.task import Compute, LearningCurve, Report, Results, ShowsInputs, Task, Validator
from wind_rllib.core.user_code import named_code
from wind_rllib.errors import InputError, notify
from wind_rllib.farm.farm import Farm
from wind_rllib.optimize import Optimum, optimize_yaw
from wind_rllib.optimize.table import Grid, YawTable
from wind_rllib.optimize.table_files import TableFiles, closed
from wind_rllib.plant.episodes import Episodes
from wind_rllib.plant.rollout import Rollout
from wind_rllib.plant.turns import turbine_turns
from wind_rllib.progress import say, track
from wind_rllib.remote.simulators import Simulator, Simulators
from wind_rllib.site.describe import describe_site, plot_site
from wind_rllib.site.stored_farm import farm_of_run
from wind_rllib.tasks.deployment import Controller, Deployable, MakesYawTables, only_policy
from wind_rllib.tasks.yaw.baselines import OPTIMIZERS, run_offsets, run_optimizer
from wind_rllib.tasks.yaw.config import YawConfig
from wind_rllib.tasks.yaw.controller.domain import Domain
from wind_rllib.tasks.yaw.env.batch import KIND, FarmSimulator, LocalFarms, RemoteFarms
from wind_rllib.tasks.yaw.env.scenario import YawScenario, build_scenario
from wind_rllib.tasks.yaw.evaluation.comparison import compare
from wind_rllib.tasks.yaw.evaluation.effort import episode_count, table_grid
from wind_rllib.tasks.yaw.evaluation.robustness import check_robustness
from wind_rllib.tasks.yaw.evaluation.rollout import run_in_env, run_policy
from wind_rllib.tasks.yaw.evaluation.validation import YawValidator
from wind_rllib.tasks.yaw.report.summary import summarize
from wind_rllib.wakes.base import Cases
from wind_rllib.wind.conditions import Wind

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wind_rllib.tasks.yaw.controller.policy import YawPolicy

ROTORS_PER_ITERATION = 4096  # farms times turbines times steps, where `training.envs` is left out
ROTORS_PER_CHUNK = 40_000  # of an exported table, between two progress lines


class YawTask(
    Task[YawConfig, "YawPolicy"],
    ShowsInputs,
    ServesSimulators,
    ScoresOwnControllers[YawConfig],
    Deployable[YawConfig, "YawPolicy"],
    MakesYawTables["YawPolicy"],
):
    """Each turbine is an agent that sets its yaw.

    Attributes:
        scenario: The farm, its wind, its drives and its sensors.
    """

    config_class: ClassVar[type[YawConfig]] = YawConfig
    normalizes_observations = False  # a farm's features are of unit size by design
    simulator_kind = KIND

    def __init__(self, config: YawConfig) -> None:
        super().__init__(config)
        self.scenario = self._build_scenario()
        self.num_agents = len(self.scenario.farm)
        self._has_local = config.network.needs_local or self._own_network_asks_for_local()
        self.observation_space = self.scenario.make_env(self._has_local).observation_space

    @cached_property
    def validation(self) -> Episodes:
        """The episodes that choose the saved policy and tune the classical controllers."""
        return self._held_out("validation")

    @cached_property
    def test(self) -> Episodes:
        """The episodes of the report."""
        return self._held_out("test")

    def check(self) -> None:
        envs = {"training.envs": self.config.training.envs or self.default_num_envs()}
        steps = {"env.episode_steps": self.config.env.episode_steps}
        check_product(envs | steps | {"turbines": self.num_agents}, MOST_IN_MEMORY)
        super().check()
        for episodes in (self.validation, self.test):  # drawing them checks their wind
            if self.config.env.reward:
                env = self.scenario.make_env()
                env.reset(episodes[:2])
                env.step(np.zeros(env.plant.heading.shape))

    def describe(self) -> list[str]:
        scenario = self.scenario
        return [
            f"Farm:  {self.config.farm.layout}, {scenario.farm.describe()}; wake model {scenario.model.name}",
            f"Wind:  {scenario.wind.describe()}",
        ]

    def describe_inputs(self) -> list[str]:
        return describe_site(self.scenario.farm, self.scenario.wind)

    def plot_inputs(self) -> "Figure":
        return plot_site(self.scenario.farm, self.scenario.wind)

    def make_env(self, num_envs: int, simulators: Simulators | None = None) -> BatchEnv:
        exploration = self.config.training.exploration
        if simulators:
            return RemoteFarms(self.scenario, self._has_local, exploration, simulators)
        return LocalFarms(self.scenario, self._has_local, exploration, num_envs)

    def default_num_envs(self) -> int:
        return max(ROTORS_PER_ITERATION // (self.num_agents * self.config.fragment_steps), 4)

    def turns(self) -> Bools:
        return turbine_turns(self.scenario, self.config.schedule.order)

    def simulator_factory(self) -> Callable[[], Simulator]:
        return partial(FarmSimulator, self.scenario, self._has_local)

    @classmethod
    def policy_class(cls) -> type["YawPolicy"]:
        from wind_rllib.tasks.yaw.controller.policy import YawPolicy

        return YawPolicy

    def policy_fields(self) -> dict[str, Any]:
        env = self.config.env.model_copy(update={"reward": None})  # acting needs no reward
        return {"env": env, "sensors": self.config.sensors, "trained_on": self._domain}

    def check_policy(self, policy: "YawPolicy") -> None:
        super().check_policy(policy)
        policy.check_farm(self.scenario.farm)
        policy.check_wind(self.test.wind)

    def validator(self, compute: Compute) -> Validator["YawPolicy"]:
        say("Running Serial-Refine on the validation wind")
        return YawValidator(self.scenario, self.validation, compute.map)

    def evaluate(self, policy: "YawPolicy", curve: LearningCurve, compute: Compute) -> Report:
        return self._report("policy", partial(run_policy, self.scenario, policy=policy), {}, curve, compute)

    def evaluate_own(self, controller: OwnController, compute: Compute) -> Report:
        if self.config.sensors.has_privileged:
            notify("The observation holds the privileged readings, which our policies never act on.")
        return self._own_report(controller, compute)

    def summarize(self, results: Results) -> str:
        return summarize(results)

    def optimize(self, compute: Compute) -> Report:
        grid = self._table_grid(fine=False)
        say(f"Table: {grid.describe()}, by {self.config.optimizer.method}")
        best = self._optimize_rows(grid.wind, compute)
        table = closed(YawTable(grid, best.yaw), self.scenario.farm)
        evaluations = int(best.evaluations.sum())
        say(f"That took {evaluations:,} farm solutions. Comparing it with the baselines")
        report = self._evaluate_table(table, compute)
        files = TableFiles.of(table, self.scenario.farm)
        return replace(
            report,
            results={"table": {"rows": files.rows, "evaluations": evaluations}} | report.results,
            files=files.named("yaw_table.csv"),
        )

    def export(self, policy: "YawPolicy", folder: Path) -> TableFiles:
        grid = self._table_grid(fine=True)
        say(f"Table: {grid.describe()}")
        wind = grid.wind
        chunks = np.array_split(np.arange(len(wind)), -(-len(wind) * self.num_agents // ROTORS_PER_CHUNK))
        parts = (self._policy_rows(policy, wind[rows]) for rows in chunks)
        yaw = np.concatenate(list(track("Asking the policy", parts, len(chunks))))
        return TableFiles.of(closed(YawTable(grid, yaw), self.scenario.farm), self.scenario.farm)

    @classmethod
    def load_controller(
        cls, config: YawConfig, policy: "YawPolicy | None", folder: Path, name: str | None, farm: Farm | None
    ) -> Controller:
        trained = only_policy(policy, folder, name)
        return trained.controller(farm_of_run(folder, config.farm) if farm is None else farm)

    def _build_scenario(self) -> YawScenario:
        return build_scenario(self.config)

    def _own_network_asks_for_local(self) -> bool:
        """Not every own network gets `local`, since a deployed controller then needs more readings."""
        if not named_code(self.config.network):
            return False
        shapes = shapes_of(self.scenario.make_env().observation_space)
        try:
            check_network(self.config.network, shapes, self.action_dimensions)
        except InputError as error:  # `check` reports any other fault
            return isinstance(error.__cause__, KeyError) and error.__cause__.args == ("local",)
        return False

    def _held_out(self, split: HeldOut) -> Episodes:
        settings = self.config.evaluation
        steps = self._evaluation_steps()
        given = settings.test_episodes if split == "test" else settings.validation_episodes
        count = given or episode_count(self.scenario, split, steps)
        return self.scenario.held_out(split, settings.seed, count, steps)

    def _evaluation_steps(self) -> int:
        return self.config.evaluation.episode_steps or self.config.env.episode_steps

    @cached_property
    def _domain(self) -> Domain:
        paths = 20_000 // min(self.config.env.episode_steps, 100) + 100
        return Domain.of(self.scenario.farm, self.scenario.sample_training_wind(paths))

    def _table_grid(self, fine: bool) -> Grid:
        if self.scenario.layouts:
            raise InputError(
                f"farm.layout: a yaw table is for one layout, and {self.config.farm.layout} draws many."
            )
        return table_grid(self.config, self.scenario, fine)

    def _policy_rows(self, policy: "YawPolicy", wind: Wind) -> Floats:
        """Ask the policy for some rows of its table."""
        return policy.steady_yaw(self.scenario.farm, wind, self.scenario.model)

    def _optimize_rows(self, wind: Wind, compute: Compute) -> Optimum:
        """Find the rows of a table with the config's optimiser."""
        config = self.config
        cases = Cases.of(self.scenario.farm, wind)
        return optimize_yaw(self.scenario.model, cases, config.env.yaw_limit, config.optimizer, compute.map)

    def _evaluate_table(self, table: YawTable, compute: Compute) -> Report:
        """Beside the table, its method is run on each test case itself, which shows the cost of the grid."""
        settings = self.config.optimizer
        method = next((name for name, known in OPTIMIZERS.items() if known == settings), "table-method")
        others = {method: run_optimizer(self.scenario, self.test, settings, compute.map)}
        run = partial(run_offsets, OffsetController(table.look_up), self.scenario)
        return self._report("table", run, others, [], compute)

    def _own_report(self, controller: OwnController, compute: Compute) -> Report:
        def run(episodes: Episodes) -> Rollout:
            act = controller.start(len(episodes), self.num_agents)
            return run_in_env(self.scenario, episodes, lambda env: env.step(act(env.observe())))

        return self._report("policy", run, {}, [], compute)

    def _report(
        self,
        subject: str,
        run: Callable[[Episodes], Rollout],
        others: dict[str, Rollout],
        curve: LearningCurve,
        compute: Compute,
    ) -> Report:
        """Compare the controller that `run` runs with `others` and the baselines."""
        from wind_rllib.tasks.yaw.report.page import make_report  # loads Matplotlib

        rollouts = {subject: run(self.test)} | others
        comparison = compare(self.config, self.scenario, self.test, self.validation, rollouts, compute.map)
        robustness = check_robustness(self.scenario, comparison, run)
        return make_report(self.config, self.scenario, comparison, robustness, curve)
