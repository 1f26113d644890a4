"""Pitch control against the collective controller and tuned classical ones."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wind_rllib.arrays import Arrays, Floats, Ints
from wind_rllib.core.config.keys import Flat, within
from wind_rllib.core.env import BatchEnv
from wind_rllib.core.evolution import PARAMETERS, Parameters
from wind_rllib.core.kept import Kept
from wind_rllib.core.limits import check_product
from wind_rllib.core.own_controller import OwnController, ScoresOwnControllers
from wind_rllib.core.rollout import HeldOut, held_out_rng
from wind_rllib.core.serving import ServesSimulators
from wind_rllib.core.task import Compute, LearningCurve, Report, Results, Task
from wind_rllib.errors import InputError
from wind_rllib.farm.farm import Farm
from wind_rllib.progress import say
from wind_rllib.remote.openfast.simulation import Model
from wind_rllib.remote.simulators import Simulator, Simulators
from wind_rllib.rotor.simulator import Inflow
from wind_rllib.tasks.deployment import Controller, Deployable
from wind_rllib.tasks.pitch.bench import Bench
from wind_rllib.tasks.pitch.comparison import Comparison
from wind_rllib.tasks.pitch.config import PitchConfig
from wind_rllib.tasks.pitch.env.batch import PitchEnvs
from wind_rllib.tasks.pitch.env.scenario import TRAINING_SEEDS, PitchScenario
from wind_rllib.tasks.pitch.env.turbines import EmbeddedTurbines, TurbineSimulator
from wind_rllib.tasks.pitch.evaluation import MakeController, PitchValidator
from wind_rllib.tasks.pitch.family import as_vector, named, pd_controllers, search_space
from wind_rllib.tasks.pitch.figures import LIMITS
from wind_rllib.tasks.pitch.objective import PitchObjective
from wind_rllib.tasks.pitch.observations import ClosedLoop, PitchObserver, gymnasium_view
from wind_rllib.tasks.pitch.openfast import OpenFast
from wind_rllib.tasks.pitch.qblade import QBlade, library_environment
from wind_rllib.tasks.pitch.tuning import Tuner

if TYPE_CHECKING:
    from wind_rllib.tasks.pitch.controller import PitchPolicy

SLOTS = 48  # episodes that validation and testing run at once
MOST_KEPT_STEPS = 10_000_000  # of one controller's test episodes; their signals take 0.9 GB
TUNING_CASES = 9, 6  # episodes that tune the IPC: in turbulence, and in steady wind


class PitchTask(
    Task[PitchConfig, "PitchPolicy"],
    ServesSimulators,
    ScoresOwnControllers[PitchConfig],
    Deployable[PitchConfig, "PitchPolicy"],
):
    """The agents are a turbine's blades, or the components of their pitch in the Coleman frame."""

    config_class = PitchConfig
    simulator_kind = TurbineSimulator.kind
    limits = tuple(LIMITS)

    def __init__(self, config: PitchConfig) -> None:
        super().__init__(config)
        self.scenario = PitchScenario.of(config)
        self.num_agents = config.env.num_agents
        self.observation_space = PitchObserver(config.env, self.scenario.machine.rotor.ratings, 1).space
        rotor = config.rotor
        # A pool of our own turbines is slower than a batch of them here.
        self.evaluates_in_pool = bool(rotor.qblade_library or rotor.openfast or config.remote.broker)
        self._openfast = None
        if rotor.openfast and config.remote.workers:  # A pool that was started elsewhere has its own files.
            self._openfast = Model(Path(rotor.openfast), rotor.openfast_library)
            self._openfast.check_rotor(self.scenario.machine)
        settings = config.evaluation
        turbulent = bool(config.wind.turbulence)
        self.validation = self._held_out(
            "validation", settings.validation_episodes or (24 if turbulent else 9)
        )
        self.test = self._held_out("test", settings.test_episodes or (144 if turbulent else 48))
        tuning = self._held_out("validation", min(len(self.validation), TUNING_CASES[not turbulent]))
        self.tuner = Tuner(config, Bench(self.scenario), tuning, Kept())

    @property
    def ipc_gains(self) -> Floats:
        """The 1P IPC's gains, (1, 4): the config's, or else tuned on first use."""
        return self.tuner.ipc_gains()

    def __getstate__(self) -> dict[str, Any]:
        """Another process gets what has been tuned, and writes nothing into the run's folder."""
        return vars(self) | {"tuner": self.tuner.for_other_processes()}

    def check(self) -> None:
        super().check()
        steps = {"evaluation.episode_steps": self.config.evaluation.episode_steps}
        for split, inflow in (("validation", self.validation), ("test", self.test)):
            check_product({f"evaluation.{split}_episodes": len(inflow)} | steps, MOST_KEPT_STEPS)
        if self.config.env.reward:
            PitchObserver(self.config.env, self.scenario.machine.rotor.ratings, 2).rewards()

    def check_training(self) -> None:
        if self.evaluates_in_pool and self.config.remote.workers == 1:
            raise InputError(
                "remote.workers: training needs at least 2 here, because validation runs in the pool while a "
                "training episode holds a worker."
            )

    def shared_by_trials(self, searched: list[str]) -> Flat:
        if any(within(key, ("rotor", "wind", "evaluation", "env.pitch_range")) for key in searched):
            return {}
        return {"evaluation.ipc_gains": self.ipc_gains[0].tolist()}

    def describe(self) -> list[str]:
        wind = self.config.wind
        rotor = self.config.rotor
        level = (
            f"turbulence class {wind.turbulence}"
            if isinstance(wind.turbulence, str)
            else f"turbulence intensity {wind.turbulence:g}"
        )
        where = "the pool's simulators" if self.config.remote.broker else "our own simulator"
        if rotor.qblade_library:
            where = f"QBlade, {rotor.qblade_project}"
        if rotor.openfast:
            where = f"OpenFAST, {rotor.openfast}"
        return [
            f"Rotor: {self.scenario.machine.rotor.name} in {where}",
            f"Wind:  {wind.speed[0]:g} to {wind.speed[1]:g} m/s, {level}, shear {wind.shear:g}, "
            f"yaw of {', '.join(f'{yaw:g}°' for yaw in wind.yaw)}",
        ]

    def make_env(self, num_envs: int, simulators: Simulators | None = None) -> BatchEnv:
        return PitchEnvs(simulators or EmbeddedTurbines(self.scenario, num_envs), self.scenario)

    def objective(self, episodes: int, simulators: Simulators | None = None) -> PitchObjective:
        ipc = as_vector(self.ipc_gains)
        return PitchObjective(Bench(self.scenario), self.config.evaluation, ipc, episodes, simulators)

    def parameters(self) -> Parameters | None:
        if self.config.training.controller == "network":
            _ = self.ipc_gains  # the objective needs it in every env runner
            return None
        return search_space(self.tuner.start(), is_nonlinear=True)

    def keep_fixed(self, weights: Arrays, action_dimensions: int) -> Arrays:
        theirs = "scheduled-pd" if PARAMETERS in weights else "network"
        if theirs != (ours := self.config.training.controller):
            raise InputError(f"that policy is a {theirs}, and this run has training.controller={ours}.")
        return weights

    def simulator_factory(self) -> Callable[[], Simulator]:
        if self._openfast:
            return partial(OpenFast, self.scenario, self._openfast)
        return partial(QBlade if self.config.rotor.qblade_library else TurbineSimulator, self.scenario)

    def simulator_spec(self) -> Arrays:
        return TurbineSimulator(self.scenario).spec

    def worker_environment(self) -> dict[str, str]:
        library = self.config.rotor.qblade_library
        return library_environment(library) if library else {}

    @classmethod
    def policy_class(cls) -> type["PitchPolicy"]:
        from wind_rllib.tasks.pitch.controller import PitchPolicy

        return PitchPolicy

    def policy_fields(self) -> dict[str, Any]:
        settings = self.config.env.model_copy(update={"reward": None})  # acting needs no reward
        newer = {} if self.config.training.controller == "network" else {"format": 2}
        return {"env": settings, "ratings": self.scenario.machine.rotor.ratings} | newer

    def validator(self, compute: Compute) -> PitchValidator:
        self._tune_with(compute)
        config = self.config
        ipc = pd_controllers(self.scenario, as_vector(self.ipc_gains))
        simulators = self._simulators(compute, len(self.validation))
        by_damage = config.training.algorithm == "es"
        return PitchValidator(
            simulators, self.validation, config.evaluation, ipc, config.env.reward, by_damage
        )

    def evaluate(self, policy: "PitchPolicy", curve: LearningCurve, compute: Compute) -> Report:
        return self._report(lambda _: policy.batch_controller(), curve, compute, policy.vector)

    def evaluate_own(self, controller: OwnController, compute: Compute) -> Report:
        def make_controller(batch: Ints) -> ClosedLoop:
            act = controller.start(len(batch), self.num_agents)
            ratings = self.scenario.machine.rotor.ratings
            return ClosedLoop(self.config.env, ratings, lambda observation: act(gymnasium_view(observation)))

        return self._report(make_controller, [], compute)

    def summarize(self, results: Results) -> str:
        from wind_rllib.tasks.pitch.report import summarize

        return summarize(results)

    @classmethod
    def load_controller(
        cls,
        config: PitchConfig,
        policy: "PitchPolicy | None",
        folder: Path,
        name: str | None,
        farm: Farm | None,
    ) -> Controller:
        if farm is not None:
            raise InputError("farm: a pitch controller is for one turbine, and takes no farm.")
        from wind_rllib.tasks.pitch.stored import controller_of

        return controller_of(config, policy, folder, name)

    def _tune_with(self, compute: Compute) -> None:
        workers = max(self.config.training.env_runners, 1)
        self.tuner = self.tuner.using(Bench(self.scenario, workers, compute.on_workers), compute.kept)

    def _report(
        self,
        make_policy: MakeController,
        curve: LearningCurve,
        compute: Compute,
        vector: Floats | None = None,
    ) -> Report:
        from wind_rllib.tasks.pitch.report import make_report  # loads Matplotlib

        self._tune_with(compute)
        config = self.config
        searched = None
        if config.training.algorithm == "es" and config.evaluation.baselines:
            rounds = curve[-1]["iteration"] if curve else None
            searched = self.tuner.searched_alike(config.training.envs or self.default_num_envs(), rounds)
        with closing(self._simulators(compute, max(len(self.test), len(self.validation)))) as simulators:
            comparison = Comparison(self.scenario, config.evaluation, self.tuner, simulators)
            results, trajectories = comparison.run(make_policy, self.test, self.validation, searched)
        if vector is not None:
            results["controllers"]["policy"]["gains"] = named(vector)
        say("Drawing the report")
        ratings = self.scenario.machine.rotor.ratings
        return make_report(results, self.describe(), curve, self.test, trajectories, ratings)

    def _held_out(self, split: HeldOut, count: int) -> Inflow:
        rng = held_out_rng(split, self.config.evaluation.seed)
        return self.scenario.evenly_spaced(
            rng, count, TRAINING_SEEDS + (split == "test") * TRAINING_SEEDS // 2
        )

    def _simulators(self, compute: Compute, episodes: int) -> Simulators:
        if compute.pool and self.evaluates_in_pool:
            return compute.pool.simulators(self.simulator_kind, SLOTS, join=True)
        return EmbeddedTurbines(self.scenario, min(SLOTS, episodes))
