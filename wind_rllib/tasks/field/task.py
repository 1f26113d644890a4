"""Steering a farm from its SCADA, within a budget of yaw travel."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from gymnasium import spaces

from wind_rllib.arrays import Arrays, Bools
from wind_rllib.control.classical import Baselines, Tuning
from wind_rllib.control.deployed import FieldController
from wind_rllib.control.limits import check_turbine_names
from wind_rllib.control.site import Site
from wind_rllib.core.env import BatchEnv
from wind_rllib.core.limits import MOST_IN_A_BATCH, check_product
from wind_rllib.core.own_controller import KEY, OwnController, ScoresOwnControllers
from wind_rllib.core.rollout import HeldOut
from wind_rllib.core.serving import ServesSimulators
from wind_rllib.core.task import Compute, LearningCurve, Report, Results, ShowsInputs, Task, Validator
from wind_rllib.core.user_code import UserCode
from wind_rllib.errors import InputError, notify
from wind_rllib.farm.farm import Farm
from wind_rllib.optimize.table_files import TableFiles, closed
from wind_rllib.plant.pace import in_minute_steps
from wind_rllib.plant.simulator import KIND, PlantSimulator
from wind_rllib.plant.trial import Maker, Trial
from wind_rllib.plant.turns import turbine_turns
from wind_rllib.progress import say
from wind_rllib.remote.simulators import Simulator, Simulators
from wind_rllib.site.build import build_farm, wind_and_site
from wind_rllib.site.describe import describe_site, plot_site
from wind_rllib.site.plant_models import PAIRWISE, plant_model
from wind_rllib.tasks.deployment import Deployable, MakesYawTables
from wind_rllib.tasks.field import stored
from wind_rllib.tasks.field.actor import BOUND, actor_space
from wind_rllib.tasks.field.config import FieldConfig
from wind_rllib.tasks.field.env import own_reward
from wind_rllib.tasks.field.env.batch import FieldEnv, training_turbines
from wind_rllib.tasks.field.env.counterfactual import CounterfactualExperience
from wind_rllib.tasks.field.env.experience import Experience, Learning, ValueExperience
from wind_rllib.tasks.field.env.measured import CRITIC_FEATURES, MeasuredExperience
from wind_rllib.tasks.field.env.scenario import FieldScenario
from wind_rllib.tasks.field.env.served import ServedEnv
from wind_rllib.tasks.field.evaluation.climate import why_not_a_year
from wind_rllib.tasks.field.evaluation.own_controller import evaluate_own, with_binding_budget
from wind_rllib.tasks.field.evaluation.results import Trials, evaluate
from wind_rllib.tasks.field.evaluation.summary import summarize
from wind_rllib.tasks.field.evaluation.tuning import Tuner
from wind_rllib.tasks.field.evaluation.validation import FieldValidator
from wind_rllib.tasks.field.observations import observation_space
from wind_rllib.tasks.field.policy import VALUES, FieldPolicy, value_weights_in
from wind_rllib.tasks.field.values.forecast import ADJUSTMENTS, check_weights
from wind_rllib.wakes.base import WakeModel
from wind_rllib.wakes.bastankhah import Bastankhah
from wind_rllib.wakes.dynamiks import Dynamiks

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from torch import nn

# Turbines times episodes, where the config leaves a number of episodes out.
TURBINES = {"training": 1024, "validation": 8_000, "test": 16_000}
FEWEST_EPISODES = 12
MOST_EPISODES = {"validation": 300, "test": 600}
AFFORDABLE_COST = 10.0  # a wake model that takes longer than this many times gch gets fewer episodes
SMALL_FARM = 6  # turbines; Dynamiks takes hours for more
# Wind from all sides gives turbines 5 diameters apart a mean overlap of 0.08, and diagonal ones 0.05.
GROUP_OVERLAP = 0.065
GROUP_DRAWS = 720


class FieldTask(
    Task[FieldConfig, FieldPolicy],
    ShowsInputs,
    ServesSimulators,
    ScoresOwnControllers[FieldConfig],
    Deployable[FieldConfig, FieldPolicy],
    MakesYawTables[FieldPolicy],
):
    """Each turbine is an agent that values its headings.

    Controllers are made in the pairwise model: the baselines are tuned there, and the policy trains there
    unless it has a pool or learns from measured power. They are judged in the config's `wake_model`.

    Attributes:
        learning: How the policy learns.
        site: What controllers know of the farm.
        scenario: What training episodes are drawn from. Held-out ones take steps of a minute at most.
        model: The config's wake model, as `Plant` takes it.
    """

    config_class = FieldConfig
    normalizes_observations = False  # the features are of unit size by design
    simulator_kind = KIND

    def __init__(self, config: FieldConfig) -> None:
        super().__init__(config)
        farm = build_farm(config.farm)
        wind, self._air = wind_and_site(config.wind, farm)
        stored.northing(config.sensors, farm)
        check_turbine_names(farm, config.env)
        self.site = Site(farm, config.env, config.physics)
        self._set_up_learning()
        self.evaluates_in_pool = config.remote.is_used
        self.model = plant_model(config, farm, config.wake_model, "wake_model", self._air)
        self.scenario = FieldScenario(
            farm, self.model, env=config.env, sensors=config.sensors, wind=wind, physics=config.physics
        )
        second = config.evaluation.second_wake_model or PAIRWISE
        if second == Bastankhah.name and config.wind.veer:
            notify(f"The second wake model, {second}, has no veer, so wind.veer is left out there.")
            config = config.model_copy(update={"wind": config.wind.model_copy(update={"veer": None})})
        self._second_model = plant_model(config, farm, second, "evaluation.second_wake_model", self._air)

    def _set_up_learning(self) -> None:
        config, farm = self.config, self.site.farm
        reward, features = (cast(UserCode | None, code) for code in (config.env.reward, config.env.features))
        has_actor = config.training.algorithm != "fitted-q"
        kind: type[Experience] = CounterfactualExperience if has_actor else ValueExperience
        if config.training.credit == "measured":
            kind = MeasuredExperience
        self.learning = Learning(kind, reward, features)
        own_actor = isinstance(config.network.actor, UserCode)
        is_whole = (
            config.remote.is_used or not kind.needs_truth or config.network.fixes_num_agents or own_actor
        )
        self.num_agents = len(farm) if is_whole else training_turbines(farm)
        self.observation_space = observation_space(self.num_agents)
        if has_actor:
            self.action_dimensions = len(ADJUSTMENTS)
            self.observation_space = actor_space(self.site, self.num_agents, features)
        if not kind.needs_truth:
            self.observation_space["privileged"] = spaces.Box(
                -BOUND, BOUND, (self.num_agents, CRITIC_FEATURES)
            )

    def __getstate__(self) -> dict[str, Any]:
        """Env runners need none of the large things that evaluation keeps."""
        kept = "design", "validation", "test", "baselines", "tuner", "_untrained"
        return {name: value for name, value in vars(self).items() if name not in kept}

    @cached_property
    def design(self) -> Trial:
        """Validation wind in the pairwise model, which tunes the baselines and chooses the saved policy."""
        count = None if self._is_slow else self.config.evaluation.validation_episodes
        return self._held_out("validation", count, None)

    @cached_property
    def validation(self) -> Trial:
        """Validation wind in the config's wake model, which chooses what to recommend."""
        count = self.config.evaluation.validation_episodes
        return self._held_out("validation", count, self.model, self.evaluates_in_pool)

    @cached_property
    def test(self) -> Trial:
        """The episodes of the report."""
        return self._held_out(
            "test", self.config.evaluation.test_episodes, self.model, self.evaluates_in_pool
        )

    @cached_property
    def baselines(self) -> Baselines:
        """Makes the baselines of the farm."""
        return Baselines(self.site)

    @cached_property
    def tuner(self) -> Tuner:
        """Tunes the baselines and a policy's price of travel, and makes the tuned controllers."""
        return Tuner(self.site, self.baselines, self.design, self._workers)

    def tuning(self, name: str) -> Tuning:
        """Give a baseline's constants, which are tuned on the validation wind when first asked for."""
        return self.tuner.tuning(name)

    def baseline(self, name: str) -> Maker:
        """Give what makes a tuned baseline's controllers."""
        return self.tuner.baseline(name)

    def check(self) -> None:
        if self.action_dimensions > 1:
            super().check()
        else:  # Fitted Q-iteration has no actor to check.
            self._check_batch()
        if self.learning.reward:
            own_reward.check(self.learning.reward, self.site)
        sizes = {
            "training.envs": self.config.training.envs or 1,
            "env.episode_steps": self.config.env.episode_steps,
        }
        check_product(sizes | {"turbines": len(self.site.farm)}, MOST_IN_A_BATCH // 10)
        _ = self.validation, self.test  # drawing them checks their size and their wind
        wind = self.config.wind
        if density := wind.air_density or self._air.air_density:
            notify(f"A field task does not adjust the turbines' power curves to air of {density:g} kg/m³.")
        if self.config.evaluation.annual_energy_mwh and (reason := why_not_a_year(self.scenario.wind)):
            notify(f"evaluation.annual_energy_mwh is not used: {reason}, so no gain is given in MWh a year.")
        if wind.veer and (self.model is None or isinstance(self.model, Dynamiks)):
            raise InputError(f"wind.veer: the wake model {self.config.wake_model} has none.")
        if isinstance(self.model, Dynamiks) and len(self.site.farm) > SMALL_FARM:
            notify(f"Dynamiks will take many hours for {len(self.site.farm)} turbines. See docs/field.md.")

    def describe(self) -> list[str]:
        config = self.config
        model = str(config.wake_model)
        if config.remote.broker:
            model = "of the pool's simulators"
        elif self.model and not config.remote.workers:
            made = "controllers" if self.learning.experience.needs_truth else "baselines"
            model += f" ({made} are made in {PAIRWISE})"
        env = config.env
        budget = f"{env.travel_budget:g}° a turbine and hour"
        budget = (
            f"{budget}, as a mean over {env.budget_hours:g} hours"
            if env.budget_hours
            else f"at most {budget}"
        )
        return [
            f"Farm:  {config.farm.layout}, {self.site.farm.describe()}; wake model {model}",
            f"Wind:  {self.scenario.wind.describe()}",
            f"Yaw:   {env.yaw_rate:g}°/s, {budget}",
        ]

    def describe_inputs(self) -> list[str]:
        return describe_site(self.site.farm, self.scenario.wind)

    def plot_inputs(self) -> "Figure":
        return plot_site(self.site.farm, self.scenario.wind)

    def make_env(self, num_envs: int, simulators: Simulators | None = None) -> BatchEnv:
        if simulators:
            return ServedEnv(self.site, self.learning, simulators)
        scenario = (
            replace(self.scenario, model=None) if self.learning.experience.needs_truth else self.scenario
        )
        return FieldEnv(scenario, self.site, self.learning, num_envs, self.num_agents < len(self.site.farm))

    def turns(self) -> Bools:
        if (order := self.config.schedule.order) == "together":
            return super().turns()
        return turbine_turns(self.scenario, order, GROUP_OVERLAP, GROUP_DRAWS)

    def keep_fixed(self, weights: Arrays, action_dimensions: int) -> Arrays:
        """An actor adjusts the value network of the policy that it starts from, which is not trained."""
        if self.action_dimensions == 1:
            return weights
        if values := value_weights_in(weights, action_dimensions):
            check_weights(values)
        self.learning = replace(self.learning, value_weights=values)
        return (
            {}
            if action_dimensions == 1
            else {name: one for name, one in weights.items() if not name.startswith(VALUES)}
        )

    def make_policy(self, weights: Arrays) -> FieldPolicy:
        return super().make_policy(
            {VALUES + name: one for name, one in self.learning.value_weights.items()} | weights
        )

    def simulator_factory(self) -> Callable[[], Simulator]:
        return partial(PlantSimulator, self.scenario)

    def default_num_envs(self) -> int:
        return max(TURBINES["training"] // self.num_agents, 4)

    def value_network_class(self) -> type["nn.Module"]:
        """See `ValueTask`."""
        from wind_rllib.tasks.field.network import HeadingValues

        return HeadingValues

    @classmethod
    def policy_class(cls) -> type[FieldPolicy]:
        return FieldPolicy

    def policy_fields(self) -> dict[str, Any]:
        env = self.config.env
        return {"env": env.for_controllers(), "physics": self.config.physics, "features": env.features}

    def check_policy(self, policy: FieldPolicy) -> None:
        super().check_policy(policy)
        policy.check_farm(self.site.farm)
        if policy.description.env.step_seconds != self.config.env.step_seconds:
            raise InputError(
                f"env.step_seconds: the policy was trained for {policy.description.env.step_seconds:g} s."
            )

    def validator(self, compute: Compute) -> Validator[FieldPolicy]:
        self._tune_with(compute)
        in_own_plant = compute.pool or not self.learning.experience.needs_truth
        trial = replace(self.validation, pool=compute.pool) if in_own_plant else self.design
        start = self.make_policy({}) if self.learning.value_weights else self._untrained
        travel_value = self.tuner.travel_value(start) if self.config.env.budget_hours else None
        return FieldValidator(self.site, trial, self.baseline("standard"), travel_value, self.learning.reward)

    def preparing(self, compute: Compute) -> AbstractContextManager[None]:
        self._tune_with(compute)
        return self.tuner.in_background() if self._workers > 1 else nullcontext()

    def evaluate(self, policy: FieldPolicy, curve: LearningCurve, compute: Compute) -> Report:
        return self._report(policy, curve, compute)

    @classmethod
    def gymnasium_config(cls, config: FieldConfig) -> FieldConfig:
        return with_binding_budget(config)

    def evaluate_own(self, controller: OwnController, compute: Compute) -> Report:
        from wind_rllib.tasks.field.own_report import make_own_report  # loads Matplotlib

        trials = self._trials(compute)
        with self.preparing(compute):
            results, test = evaluate_own(self.config, self.site, controller, self.tuner, trials, compute.map)
        return make_own_report(results, test, self.describe())

    def summarize(self, results: Results) -> str:
        if KEY in results:
            from wind_rllib.tasks.field.own_report import summarize_own  # loads Matplotlib

            return summarize_own(results)
        return summarize(results)

    def optimize(self, compute: Compute) -> Report:
        report = self._report(None, [], compute)
        table = self._table_files(self.tuning("robust-table")).named("yaw_table.csv")
        return replace(report, files=report.files | table)

    def export(self, policy: FieldPolicy, folder: Path) -> TableFiles:
        notify("A field policy decides from past readings and has no table. This is the run's robust-table.")
        return self._table_files(stored.tuning(folder, "robust-table"))

    @classmethod
    def load_controller(
        cls,
        config: FieldConfig,
        policy: FieldPolicy | None,
        folder: Path,
        name: str | None,
        farm: Farm | None,
    ) -> FieldController:
        return stored.load_controller(config, policy, folder, name, farm)

    @property
    def _is_slow(self) -> bool:
        return self.evaluates_in_pool or _cost(self.model) > AFFORDABLE_COST

    @property
    def _workers(self) -> int:
        return self.config.training.num_workers

    def _tune_with(self, compute: Compute) -> None:
        self.tuner.use(compute.on_workers if self._workers > 1 else map, compute.kept)

    @cached_property
    def _untrained(self) -> FieldPolicy:
        return super().make_policy({})

    def _held_out(
        self, split: HeldOut, count: int | None, model: WakeModel | None, in_pool: bool = False
    ) -> Trial:
        """A pool's simulators keep the config's step."""
        scenario = self.scenario if in_pool else in_minute_steps(self.scenario)
        longer = scenario.env.episode_steps / self.scenario.env.episode_steps
        count = count or self._affordable_episodes(split, model, longer)
        return Trial(scenario, scenario.held_out(split, self.config.evaluation.seed, count)).in_model(model)

    def _affordable_episodes(self, split: HeldOut, model: WakeModel | None, longer: float = 1.0) -> int:
        count = int(TURBINES[split] / len(self.site.farm) / max(_cost(model) / AFFORDABLE_COST, longer**0.5))
        return min(max(count, FEWEST_EPISODES), MOST_EPISODES[split])

    def _table_files(self, tuning: Tuning) -> TableFiles:
        farm = self.site.farm
        table = self.baselines.table(tuning)
        table = closed(replace(table, yaw=table.yaw.astype(float)), farm, ramped=True)
        return TableFiles.of(table, farm, tuning.hysteresis)

    def _trials(self, compute: Compute) -> Trials:
        test = replace(self.test, pool=compute.pool)
        second = test.in_model(self._second_model)
        if _cost(self._second_model) > max(_cost(self.model), AFFORDABLE_COST):
            count = self._affordable_episodes("test", self._second_model)
            second = replace(second, episodes=second.episodes[:count])
        quick = self._held_out("test", self.config.evaluation.test_episodes, None) if self._is_slow else test
        return Trials(replace(self.validation, pool=compute.pool), test, second, quick)

    def _report(self, policy: FieldPolicy | None, curve: LearningCurve, compute: Compute) -> Report:
        from wind_rllib.tasks.field.report import make_report  # loads Matplotlib

        policies = {"untrained": self._untrained, "policy": policy} if policy else {}
        spread = compute.on_workers if self._workers > 1 else compute.map
        with self.preparing(compute):
            results, comparison = evaluate(self.config, self.tuner, policies, self._trials(compute), spread)
        say("Drawing the report")
        return make_report(results, comparison, curve, self.describe(), self.site)


def _cost(model: WakeModel | None) -> float:
    return model.cost if model else 1.0
