"""The keys that every config has. docs/configuration.md explains them."""

from collections.abc import Callable, Mapping
from math import ceil
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from wind_rllib.core.config.keys import within
from wind_rllib.core.config.sweep import SweepSettings
from wind_rllib.core.limits import BatchSize, BufferSize, EpisodeCount, StepCount
from wind_rllib.core.networks.settings import NetworkSettings
from wind_rllib.remote.settings import RemoteSettings
from wind_rllib.settings import Count, Fraction, NonNegative, OneOrTwo, Positive, Seed, Settings, Whole

FORMAT = 1
# The share of its iterations that a run would need with an endless batch, as fitted on `horns-rev`.
FEWEST_ITERATIONS_SHARE = 1 / 8

ES_KEYS = ("population", "perturbation", "step_size")

Noise = Annotated[float, Field(gt=0, lt=1)]
Gamma = Annotated[float, Field(ge=0, lt=1)]
LearningRate = Annotated[tuple[NonNegative, NonNegative], OneOrTwo]


class TrainingSettings(Settings):
    """The `training` section. A pair is a value at the start and at the end of the budget."""

    algorithm: Literal["ppo", "reinforce", "sac", "td3", "es"] = "ppo"
    start_from: str | None = None  # another run, whose weights this one starts with
    workers: Count | Literal["auto"] = 1
    env_runners: Whole = 0
    learners: Whole = 0
    gpus_per_learner: Fraction = 0.0
    timeout_seconds: Positive = 900.0  # after which a remote runner or learner counts as hung
    measure_returns: bool = True  # whether to log them; a farm is then solved once more in each step
    envs: BatchSize | None = None
    fragment_steps: StepCount | None = None
    epochs: Count = 4
    minibatches: Count = 4
    sequence_steps: StepCount = 16  # the steps through which an actor's memory is trained
    learning_rate: LearningRate = (1e-3, 5e-5)
    distribution: Literal["gaussian", "beta"] = "gaussian"
    noise: Annotated[tuple[Noise, Noise], OneOrTwo] = (0.35, 0.08)
    exploration: Literal["sampling"] = "sampling"  # a task may offer guided kinds
    ratio: Literal["turbine", "joint"] = "turbine"  # PPO's ratio: one for each agent, or one for all
    clip: Positive = 0.2
    gamma: Gamma = 0.98
    gae_lambda: Fraction = 0.9
    action_penalty: NonNegative = 0.0
    temporal_smoothness: NonNegative = 0.0
    spatial_smoothness: NonNegative = 0.0
    updates: Count = 32
    batch_steps: BatchSize = 128
    buffer_steps: BufferSize = 100_000
    tau: Annotated[float, Field(gt=0, le=1)] = 0.05
    # Of evolution strategies. The two sizes count in a telling change of each parameter.
    population: Annotated[Count, Field(le=100_000, multiple_of=2)] = 24
    perturbation: Annotated[tuple[Positive, Positive], OneOrTwo] = (0.3, 0.15)
    step_size: LearningRate = (0.15, 0.01)

    def noise_and_rate(self, progress: float) -> tuple[float, float]:
        """Give the size of exploration and of the optimiser's step, at a share of the budget from 0 to 1."""
        is_search = self.algorithm == "es"
        pairs = (self.perturbation, self.step_size) if is_search else (self.noise, self.learning_rate)
        noise, rate = (float(np.interp(progress, (0, 1), pair)) for pair in pairs)
        return noise, rate

    @property
    def num_workers(self) -> int:
        """The processes that both sample and learn. `auto` is one until a run has counted its cores."""
        return 1 if self.workers == "auto" else self.workers

    @property
    def is_off_policy(self) -> bool:
        """Whether the algorithm learns from a replay buffer."""
        return self.algorithm in ("sac", "td3")


class ScheduleSettings(Settings):
    """The `schedule` section: whether agents learn together, or in turns from the first or the last."""

    order: Literal["together", "upwind", "reverse"] = "together"  # a task may offer more orders
    iterations_per_turn: Count = 1


class StopSettings(Settings):
    """The `stop` section. Its methods take the iterations and the seconds that training has spent."""

    iterations: Count | None = None
    seconds: Positive | None = None
    for_one_worker: bool = False  # whether more workers, with their larger batch, get fewer iterations

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.iterations is None and self.seconds is None:
            raise ValueError("give `iterations`, `seconds` or both")
        return self

    def for_workers(self, workers: int) -> Self:
        """Give the budget in which so many workers learn as much, by McCandlish et al.'s (2018) law."""
        if not (self.for_one_worker and self.iterations):
            return self
        share = FEWEST_ITERATIONS_SHARE + (1 - FEWEST_ITERATIONS_SHARE) / workers
        return self.model_copy(update={"iterations": ceil(share * self.iterations), "for_one_worker": False})

    def reached(self, iterations: int, seconds: float) -> bool:
        """Say whether the budget is spent."""
        return self.used(iterations, seconds) >= 1

    def progress(self, iterations: int, seconds: float) -> float:
        """Give the place, from 0 to 1, on the schedules of learning rate and noise.

        With both limits the clock counts only when it is about to end the run, so that a run which the
        iterations end can be repeated exactly.
        """
        by_count, by_clock = self._shares(iterations, seconds)
        return min(max(by_count, 2 * by_clock - 1) if self.iterations else by_clock, 1.0)

    def used(self, iterations: int, seconds: float) -> float:
        """Give the share of the budget that is spent, from 0 to 1."""
        return min(max(self._shares(iterations, seconds)), 1.0)

    def seconds_left(self, iterations: int, seconds: float) -> float:
        """Estimate the time until the budget is spent."""
        return max(seconds / max(*self._shares(iterations, seconds), 1e-9) - seconds, 0.0)

    def _shares(self, iterations: int, seconds: float) -> tuple[float, float]:
        return iterations / (self.iterations or float("inf")), seconds / (self.seconds or float("inf"))


class EvaluationSettings(Settings):
    """The `evaluation` section. A task chooses the numbers of episodes that are left out."""

    test_episodes: EpisodeCount | None = None
    validation_episodes: EpisodeCount | None = None
    validate_every: Count = 50
    seed: Seed = 0


class CheckpointSettings(Settings):
    """The `checkpoints` section."""

    every_seconds: Positive = 30.0
    keep: Count = 3


class WandbSettings(Settings):
    """The `wandb` section."""

    mode: Literal["offline", "online", "disabled"] = "offline"
    project: Annotated[str, Field(pattern=r"^[\w .-]{1,128}$")] = "wind-rllib"
    entity: str | None = None
    group: Annotated[str, Field(min_length=1, max_length=128)] | None = None  # by default a sweep's folder
    tags: list[Annotated[str, Field(min_length=1, max_length=64)]] = []


class Config(Settings):
    """A run's settings. Each task has a subclass, which adds its sections and extends the class variables.

    Attributes:
        file_keys: The keys that may name a file, each with a test of whether a value does.
        files_left_in_place: The file keys whose file is never copied into a run's folder.
        simulator_code: The keys that may name a simulator's own code, with a test of whether a value does.
        displaces: Overriding one of these keys drops what the config had for the keys listed with it.
        fixed_by_policy: The keys and sections that cannot change once a policy is trained.
        free_on_resume: The keys and sections that may change when a run is resumed.
    """

    file_keys: ClassVar[Mapping[str, Callable[[str], bool]]] = {
        "remote.keys": bool,
        "training.start_from": lambda place: "://" not in place,
    }
    files_left_in_place: ClassVar[tuple[str, ...]] = ("remote.keys", "training.start_from")
    simulator_code: ClassVar[Mapping[str, Callable[[str], bool]]] = {}
    displaces: ClassVar[Mapping[str, list[str]]] = {
        "stop.seconds": ["stop.iterations", "stop.for_one_worker"],
        "stop.iterations": ["stop.seconds", "stop.for_one_worker"],
    }
    fixed_by_policy: ClassVar[tuple[str, ...]] = ("task", "network", "training", "schedule", "stop", "sweep")
    free_on_resume: ClassVar[tuple[str, ...]] = (
        "name",
        "checkpoints",
        "wandb",
        "remote",
        "sweep.samples",
        "sweep.at_once",
        "training.workers",
        "training.timeout_seconds",
        "training.measure_returns",
        "training.env_runners",
        "training.learners",
        "training.gpus_per_learner",
        "stop",
    )

    format: int = FORMAT
    name: str = "run"
    task: str
    seed: Seed = 0
    network: NetworkSettings = NetworkSettings()
    training: TrainingSettings = TrainingSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    stop: StopSettings = StopSettings(seconds=300)
    evaluation: EvaluationSettings = EvaluationSettings()
    remote: RemoteSettings = RemoteSettings()
    checkpoints: CheckpointSettings = CheckpointSettings()
    wandb: WandbSettings = WandbSettings()
    sweep: SweepSettings | None = None

    @property
    def fragment_steps(self) -> int:
        """The steps that each environment takes in one iteration."""
        return self.training.fragment_steps or 64

    @classmethod
    def is_fixed_by_policy(cls, key: str) -> bool:
        """Say whether a dotted key cannot change after training, so that `evaluate` cannot override it."""
        return within(key, cls.fixed_by_policy)

    @field_validator("stop")
    @classmethod
    def _share_budget(cls, stop: StopSettings, earlier: ValidationInfo) -> StopSettings:
        training = earlier.data.get("training")  # missing if it has an error of its own
        return stop if not training or training.workers == "auto" else stop.for_workers(training.workers)

    @model_validator(mode="after")
    def _check_training(self) -> Self:
        training = self.training
        in_turns = self.schedule.order != "together"
        if in_turns and self.network.shared_weights:
            raise ValueError(
                "schedule.order: agents can take turns only with weights of their own. "
                "Set network.actor=local and network.shared_weights=false"
            )
        is_search = training.algorithm == "es"
        if is_search and (
            training.learners or training.gpus_per_learner or training.workers not in (1, "auto")
        ):
            raise ValueError(
                "training.algorithm: es has no learner to spread, so it takes no training.workers, "
                "training.learners or training.gpus_per_learner. Use training.env_runners"
            )
        for key in () if is_search else ES_KEYS:
            if getattr(training, key) != TrainingSettings.model_fields[key].default:
                raise ValueError(f"training.{key}: has an effect only with training.algorithm=es")
        if in_turns and (training.is_off_policy or is_search):
            raise ValueError(f"training.algorithm: with {training.algorithm}, agents cannot take turns")
        if training.is_off_policy and self.network.critic == "head":
            raise ValueError("network.critic: SAC and TD3 need a separate critic: graph, mlp or local")
        if self.network.has_memory and training.algorithm not in ("ppo", "reinforce", "es"):
            raise ValueError(
                f"network.memory: {training.algorithm} learns from single steps, "
                "so it cannot train a memory. Use training.algorithm=ppo"
            )
        if training.workers not in (1, "auto") and (
            training.env_runners or training.learners or self.remote.is_used
        ):
            raise ValueError(
                "training.workers: each samples and learns for itself, so with more than one there can be no "
                "training.env_runners, no training.learners and no pool"
            )
        if not is_search and training.envs is not None and training.envs < training.env_runners:
            raise ValueError("training.envs: must be at least training.env_runners, which share them")
        if 0 < self.remote.workers < training.env_runners:
            raise ValueError("remote.workers: must be at least training.env_runners, which share them")
        return self
