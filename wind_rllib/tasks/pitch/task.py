"""Pitch control against the collective controller and tuned classical ones."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import fields
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wind_rllib.arrays import Arrays, Floats, Ints
from wind_rllib.core.config.keys import Flat, within
from wind_rllib.core.env import BatchEnv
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
from wind_rllib.rotor.blade_pd import ClassicalGains
from wind_rllib.rotor.ipc import Gains
from wind_rllib.rotor.simulator import Inflow
from wind_rllib.tasks.deployment import Controller, Deployable, only_policy
from wind_rllib.tasks.pitch.baselines import ipc_controllers, tune
from wind_rllib.tasks.pitch.classical import ClassicalSearch, as_vector, pd_controllers
from wind_rllib.tasks.pitch.config import PitchConfig
from wind_rllib.tasks.pitch.curve import BEST_CLASSICAL, Classical, best_within, trace_curve
from wind_rllib.tasks.pitch.env.batch import PitchEnvs
from wind_rllib.tasks.pitch.env.scenario import TRAINING_SEEDS, PitchScenario
from wind_rllib.tasks.pitch.env.turbines import EmbeddedTurbines, TurbineSimulator
from wind_rllib.tasks.pitch.evaluation import (
    Collective,
    MakeController,
    PitchValidator,
    Trajectories,
    change,
    metrics_of,
    roll_out,
)
from wind_rllib.tasks.pitch.observations import ClosedLoop, PitchObserver, gymnasium_view
from wind_rllib.tasks.pitch.openfast import OpenFast
from wind_rllib.tasks.pitch.qblade import QBlade, library_environment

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
        self._tuning = self._held_out("validation", min(len(self.validation), TUNING_CASES[not turbulent]))

    @cached_property
    def ipc_gains(self) -> Floats:
        """The 1P IPC's gains, (1, 4): the config's, or else tuned on first use."""
        if given := self.config.evaluation.ipc_gains:
            return np.array([given])
        say("Tuning the IPC on validation wind")
        return tune(self.scenario, self._tuning, self.config.evaluation)

    @cached_property
    def ipc_2p_gains(self) -> Floats:
        """The gains of the IPC on two harmonics, (2, 4). They are tuned on first use."""
        first = self.ipc_gains
        say("Tuning the 1P and 2P IPC on validation wind")
        return tune(self.scenario, self._tuning, self.config.evaluation, first)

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
        return {"env": settings, "ratings": self.scenario.machine.rotor.ratings}

    def validator(self, compute: Compute) -> PitchValidator:
        simulators = self._simulators(compute, len(self.validation))
        ipc = ipc_controllers(self.scenario, self.ipc_gains)
        return PitchValidator(
            simulators, self.validation, self.config.evaluation, ipc, self.config.env.reward
        )

    def evaluate(self, policy: "PitchPolicy", curve: LearningCurve, compute: Compute) -> Report:
        return self._report(lambda _: policy.batch_controller(), curve, compute)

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
        return only_policy(policy, folder, name).controller()

    def _report(self, make_policy: MakeController, curve: LearningCurve, compute: Compute) -> Report:
        from wind_rllib.tasks.pitch.report import make_report  # loads Matplotlib

        with closing(self._simulators(compute, len(self.test))) as simulators:
            own = self._run_test(simulators, "policy", make_policy)
            travel = own.combined("pitch_del")
            baselines = self._run_baselines(simulators)
            classical = list(baselines.values())
            if self.config.evaluation.baselines:
                classical += self._run_curve(simulators, travel, baselines["ipc"].travel)
                baselines[BEST_CLASSICAL] = best_within(classical, travel)
        ipc = baselines["ipc"].trajectories
        controllers = {"policy": metrics_of(own, ipc)}
        for name, one in baselines.items():
            controllers[name] = metrics_of(one.trajectories, ipc) | (
                {"gains": one.gains} if one.gains else {}
            )
        if best := baselines.get(BEST_CLASSICAL):
            controllers[BEST_CLASSICAL]["kind"] = best.kind
            change_percent, change_interval = change(own, best.trajectories, "blade_del")
            controllers["policy"]["against_best_classical_percent"] = change_percent
            controllers["policy"]["against_best_classical_interval"] = change_interval
        results = {
            "test_episodes": len(self.test),
            "controllers": controllers,
            "classical_curve": [one.as_point() for one in sorted(classical, key=lambda one: one.travel)],
        }
        say("Drawing the report")
        trajectories = {"policy": own} | {name: one.trajectories for name, one in baselines.items()}
        ratings = self.scenario.machine.rotor.ratings
        return make_report(results, self.describe(), curve, self.test, trajectories, ratings)

    def _run_test(self, simulators: Simulators, name: str, make_controller: MakeController) -> Trajectories:
        say(f"  {name} on {len(self.test)} test episodes")
        return roll_out(
            simulators, self.test, self.config.evaluation, make_controller, self.config.env.reward
        )

    def _run_baselines(self, simulators: Simulators) -> dict[str, Classical]:
        found = {"cpc": Classical("cpc", {}, self._run_test(simulators, "cpc", lambda _: Collective()))}
        for name in ("ipc", *self.config.evaluation.baselines):
            gains = self.ipc_gains if name == "ipc" else self.ipc_2p_gains
            named = {one.name: row.tolist() for one, row in zip(fields(Gains), gains.T, strict=True)}
            trajectories = self._run_test(simulators, name, ipc_controllers(self.scenario, gains))
            found[name] = Classical(name, named, trajectories)
        return found

    def _run_curve(self, simulators: Simulators, travel: float, ipc_travel: float) -> list[Classical]:
        def test(vector: Floats) -> Classical:
            trajectories = self._run_test(simulators, "blade-pd", pd_controllers(self.scenario, vector))
            return Classical("blade-pd", ClassicalGains.of(vector).model_dump(), trajectories)

        settings = self.config.evaluation
        search = ClassicalSearch(self.scenario, settings, self.ipc_gains)
        starts = [as_vector(self.ipc_2p_gains)]
        known = []
        if base := self.config.env.residual_on:  # The policy must at least beat what it was built on.
            starts.append(base.as_vector())
            known.append(test(base.as_vector()))
        return known + trace_curve(search, starts, test, travel, ipc_travel, 2 * settings.tuning_rounds)

    def _held_out(self, split: HeldOut, count: int) -> Inflow:
        rng = held_out_rng(split, self.config.evaluation.seed)
        return self.scenario.evenly_spaced(
            rng, count, TRAINING_SEEDS + (split == "test") * TRAINING_SEEDS // 2
        )

    def _simulators(self, compute: Compute, episodes: int) -> Simulators:
        if compute.pool and self.evaluates_in_pool:
            return compute.pool.simulators(self.simulator_kind, SLOTS, join=True)
        return EmbeddedTurbines(self.scenario, min(SLOTS, episodes))
