"""The RLlib algorithm: sample fragments of arrays, update the learner, send the weights back."""

import logging
from typing import Any

import numpy as np
import tree
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.core import COMPONENT_LEARNER, COMPONENT_OPTIMIZER, COMPONENT_RL_MODULE, DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch
from ray.rllib.utils.metrics import ENV_RUNNER_RESULTS, LEARNER_RESULTS, NUM_ENV_STEPS_SAMPLED_LIFETIME

from wind_rllib.arrays import Floats
from wind_rllib.config.schema import Config
from wind_rllib.envs.task import Task
from wind_rllib.files.tensors import Arrays
from wind_rllib.training.env_runner import SAMPLED, BatchEnvRunner
from wind_rllib.training.learner import TurbineLearner
from wind_rllib.training.module import FarmModule
from wind_rllib.training.schedule import Plan

ACTOR = "networks.actor."


class FarmAlgorithmConfig(AlgorithmConfig):
    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class=algo_class or FarmAlgorithm)
        self.env_runner_cls = BatchEnvRunner
        self._dont_auto_sync_env_runner_states = True  # there are no connectors to keep in step

    def get_default_learner_class(self) -> type:
        return TurbineLearner

    def get_default_rl_module_spec(self) -> RLModuleSpec:
        run: Config = self.env_config["config"]
        return RLModuleSpec(module_class=FarmModule, model_config={"network": run.network, "seed": run.seed})


def build_algorithm(config: Config, task: Task) -> "FarmAlgorithm":
    logging.getLogger("ray.rllib").setLevel(logging.ERROR)  # `log_level` below applies too late
    return (
        FarmAlgorithmConfig()
        .environment(env="wind_rllib/Yaw-v0", env_config={"config": config, "task": task})
        .env_runners(num_env_runners=config.training.env_runners, create_env_on_local_worker=True)
        .reporting(min_time_s_per_iteration=0)
        .debugging(log_level="ERROR", log_sys_usage=False)
        .build_algo()
    )


class FarmAlgorithm(Algorithm):
    @classmethod
    def get_default_config(cls) -> FarmAlgorithmConfig:
        return FarmAlgorithmConfig()

    def iterate(self, plan: Plan) -> tuple[int, dict[str, float]]:
        """One iteration. Returns the number of environment steps, and the learner's losses."""
        self._plan = plan
        losses = self.train().get(LEARNER_RESULTS, {}).get(DEFAULT_MODULE_ID, {})
        return self._steps, {name: float(value) for name, value in losses.items() if name.endswith("_loss")}

    def training_step(self) -> None:
        run: Config = self.config.env_config["config"]
        plan, runners = self._plan, self.env_runner_group
        fragments = runners.foreach_env_runner(
            lambda runner: runner.sample(plan=plan), local_env_runner=not runners.num_healthy_remote_workers()
        )
        self._steps = sum(len(fragment[SAMPLED]) for fragment in fragments)
        if not fragments:  # every runner died; RLlib restores them before the next iteration
            return
        shuffle = np.random.default_rng([0, run.seed, plan.iteration]).permutation(self._steps)
        batch = tree.map_structure(lambda *parts: np.concatenate(parts)[shuffle], *fragments)
        independent = not run.network.shared_weights
        batch[Columns.ADVANTAGES] = _standardised(batch[Columns.ADVANTAGES], batch[SAMPLED], independent)
        single = run.training.algorithm == "reinforce"  # its gradient holds only for the policy that sampled
        results = self.learner_group.update(
            batch=MultiAgentBatch({DEFAULT_MODULE_ID: SampleBatch(batch)}, self._steps),
            timesteps={"plan": plan},
            num_epochs=1 if single else run.training.epochs,
            minibatch_size=None if single else max(self._steps // run.training.minibatches, 1),
        )
        self._send_weights()
        self.metrics.aggregate(results, key=LEARNER_RESULTS)
        self.metrics.log_value(
            (ENV_RUNNER_RESULTS, NUM_ENV_STEPS_SAMPLED_LIFETIME), self._steps, reduce="lifetime_sum"
        )

    def actor_weights(self) -> Arrays:
        weights = self._learner_state()[COMPONENT_RL_MODULE][DEFAULT_MODULE_ID]
        return {
            name.removeprefix(ACTOR): np.array(w) for name, w in weights.items() if name.startswith(ACTOR)
        }

    def export_state(self) -> Arrays:
        """Weights and Adam's moments as plain arrays, named after the parameters."""
        state = self._learner_state()
        weights = state[COMPONENT_RL_MODULE][DEFAULT_MODULE_ID]
        arrays = {f"weights/{name}": np.array(values) for name, values in weights.items()}
        for optimizer in state[COMPONENT_OPTIMIZER].values():
            for index, moments in optimizer["state"]["state"].items():
                name = list(weights)[index]
                arrays |= {f"adam/{name}/{key}": np.array(values) for key, values in moments.items()}
        return arrays

    def import_state(self, arrays: Arrays) -> None:
        state = self._learner_state()
        names = list(state[COMPONENT_RL_MODULE][DEFAULT_MODULE_ID])
        for optimizer in state[COMPONENT_OPTIMIZER].values():
            optimizer["state"]["state"] = {
                index: {key: arrays[f"adam/{name}/{key}"] for key in ("step", "exp_avg", "exp_avg_sq")}
                for index, name in enumerate(names)
                if f"adam/{name}/step" in arrays
            }
        weights = {DEFAULT_MODULE_ID: {name: arrays[f"weights/{name}"] for name in names}}
        self.learner_group.set_state(
            {
                COMPONENT_LEARNER: {
                    COMPONENT_RL_MODULE: weights,
                    COMPONENT_OPTIMIZER: state[COMPONENT_OPTIMIZER],
                }
            }
        )
        self._send_weights()

    def _learner_state(self) -> dict[str, Any]:
        parts = [f"{COMPONENT_LEARNER}/{part}" for part in (COMPONENT_RL_MODULE, COMPONENT_OPTIMIZER)]
        return self.learner_group.get_state(components=parts)[COMPONENT_LEARNER]

    def _send_weights(self) -> None:
        self.env_runner_group.sync_weights(
            from_worker_or_learner_group=self.learner_group, timeout_seconds=None
        )

    def _setup_logdir(self) -> None:
        """We write nothing there, and RLlib would make a folder in the user's home for every run."""


def _standardised(advantages: Floats, sampled: Floats, by_turbine: bool) -> Floats:
    axis = 0 if by_turbine else None
    count = np.maximum(sampled.sum(axis=axis), 1)
    centred = (advantages - (advantages * sampled).sum(axis=axis) / count) * sampled
    return centred / (np.sqrt((centred**2).sum(axis=axis) / count) + 1e-6)
