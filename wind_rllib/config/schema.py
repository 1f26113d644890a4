"""Every key of a config. docs/configuration.md explains them."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from wind_rllib.envs.settings import EnvSettings, SensorSettings
from wind_rllib.farm.layouts import is_random
from wind_rllib.optimize.search import OptimizerSettings
from wind_rllib.optimize.table import TableSettings
from wind_rllib.policies.settings import NetworkSettings
from wind_rllib.settings import Count, Fraction, NonNegative, OneOrTwo, Positive, Settings, Whole

FORMAT = 1


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("give the lower bound first")
    return pair


Direction = Annotated[float, Field(ge=0, le=360)]
Speed = Annotated[float, Field(ge=0, le=100)]
Noise = Annotated[float, Field(gt=0, lt=1)]
Rising = AfterValidator(_rising)
Seed = Annotated[Whole, Field(lt=2**31)]


Baseline = Literal[
    "random",
    "constant-offsets",
    "proportional",
    "lookup-table",
    "serial-refine",
    "optimum",
    "instant-optimum",
]


class FarmSettings(Settings):
    layout: str = "horns-rev-1"
    turbine: str | None = None
    spacing: Annotated[tuple[Positive, Positive], OneOrTwo] = (5.0, 5.0)
    scale_to_rotor: bool = False
    switched_off: list[Whole | str] = []
    seed: Seed = 0


class WindSettings(Settings):
    file: str | None = None
    direction: Annotated[tuple[Direction, Direction], OneOrTwo] | None = None
    speed: Annotated[tuple[Speed, Speed], OneOrTwo, Rising] | None = None
    turbulence_intensity: Annotated[tuple[Fraction, Fraction], OneOrTwo, Rising] | None = None
    shear: Annotated[float, Field(ge=-1, le=1)] | None = None
    veer: Annotated[float, Field(ge=-45, le=45)] | None = None
    process: Literal["fixed", "random-walk", "replay", "ornstein-uhlenbeck", "markov"] = "fixed"
    model: str | None = None
    direction_step: NonNegative = 3.0
    speed_step: NonNegative = 1.0

    @property
    def is_ranges(self) -> bool:
        return self.direction is not None or self.speed is not None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.file and self.is_ranges:
            raise ValueError("give either `file` or ranges of `direction` and `speed`, not both")
        fitted = self.process in ("ornstein-uhlenbeck", "markov")
        if self.is_ranges and self.process not in ("fixed", "random-walk"):
            raise ValueError(f"`process: {self.process}` takes no ranges of `direction` and `speed`")
        if self.model and not fitted:
            raise ValueError("`model` is for `process: ornstein-uhlenbeck` or `markov`")
        if self.model and (self.file or self.turbulence_intensity):
            raise ValueError(
                "a `model` gives the wind by itself; leave `file` and `turbulence_intensity` out"
            )
        return self


class TrainingSettings(Settings):
    algorithm: Literal["ppo", "reinforce", "sac", "td3"] = "ppo"
    env_runners: Whole = 0
    envs: Count | None = None
    fragment_steps: Count | None = None
    epochs: Count = 1
    minibatches: Count = 4
    learning_rate: Annotated[tuple[NonNegative, NonNegative], OneOrTwo] = (4e-3, 1e-4)
    distribution: Literal["gaussian", "beta"] = "gaussian"
    noise: Annotated[tuple[Noise, Noise], OneOrTwo] = (0.35, 0.08)
    exploration: Literal["sampling", "random-yaw", "oscillating"] = "sampling"
    ratio: Literal["turbine", "joint"] = "turbine"
    clip: Positive = 0.2
    gamma: Annotated[float, Field(ge=0, lt=1)] = 0.3
    gae_lambda: Fraction = 0.9
    yaw_penalty: NonNegative = 0.002
    updates: Count = 32
    batch_steps: Count = 128
    buffer_steps: Count = 100_000
    tau: Annotated[float, Field(gt=0, le=1)] = 0.05

    @property
    def is_off_policy(self) -> bool:
        return self.algorithm in ("sac", "td3")


class ScheduleSettings(Settings):
    order: Literal["together", "upwind", "reverse", "cross", "groups"] = "together"
    iterations_per_turn: Count = 1


class StopSettings(Settings):
    iterations: Count | None = None
    seconds: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.iterations is None and self.seconds is None:
            raise ValueError("give `iterations`, `seconds` or both")
        return self

    def reached(self, iterations: int, seconds: float) -> bool:
        return max(self._shares(iterations, seconds)) >= 1

    def progress(self, iterations: int, seconds: float) -> float:
        """From 0 to 1, for annealing. With both limits the clock counts only when it is about to cut in."""
        by_count, by_clock = self._shares(iterations, seconds)
        return min(max(by_count, 2 * by_clock - 1) if self.iterations else by_clock, 1.0)

    def seconds_left(self, iterations: int, seconds: float) -> float:
        return max(seconds / max(*self._shares(iterations, seconds), 1e-9) - seconds, 0.0)

    def _shares(self, iterations: int, seconds: float) -> tuple[float, float]:
        return iterations / (self.iterations or float("inf")), seconds / (self.seconds or float("inf"))


class EvaluationSettings(Settings):
    baselines: list[Baseline] | None = None
    test_episodes: Count | None = None
    validation_episodes: Count | None = None
    episode_steps: Count | None = None
    validate_every: Count = 50
    floris_cases: Whole = 48
    seed: Seed = 0


class CheckpointSettings(Settings):
    every_seconds: Positive = 30.0
    keep: Count = 3


class WandbSettings(Settings):
    mode: Literal["offline", "online", "disabled"] = "offline"
    project: Annotated[str, Field(pattern=r"^[\w .-]{1,128}$")] = "wind-rllib"
    entity: str | None = None


class Config(Settings):
    format: int = FORMAT
    name: str = "run"
    seed: Seed = 0
    farm: FarmSettings = FarmSettings()
    wind: WindSettings = WindSettings()
    wake_model: str = "gch"
    env: EnvSettings = EnvSettings()
    sensors: SensorSettings = SensorSettings()
    network: NetworkSettings = NetworkSettings()
    training: TrainingSettings = TrainingSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    stop: StopSettings = StopSettings(seconds=300)
    evaluation: EvaluationSettings = EvaluationSettings()
    optimizer: OptimizerSettings = OptimizerSettings()
    table: TableSettings = TableSettings()
    checkpoints: CheckpointSettings = CheckpointSettings()
    wandb: WandbSettings = WandbSettings()

    @property
    def fragment_steps(self) -> int:
        return self.training.fragment_steps or self.env.episode_steps

    @model_validator(mode="after")
    def _check(self) -> Self:
        env, training = self.env, self.training
        if self.schedule.order != "together" and self.network.shared_weights:
            raise ValueError(
                "schedule.order: turbines can take turns only with weights of their own. "
                "Set network.actor=local and network.shared_weights=false"
            )
        if training.exploration != "sampling" and (env.yaw_rate is None or env.episode_steps == 1):
            raise ValueError(
                f"training.exploration: {training.exploration} needs env.yaw_rate and env.episode_steps > 1"
            )
        sweep_steps = 3 * env.yaw_limit / env.largest_turn
        if (
            training.exploration == "oscillating"
            and not self.fragment_steps == env.episode_steps >= sweep_steps
        ):
            raise ValueError(
                f"training.exploration: an oscillating sweep needs env.episode_steps of at least "
                f"{sweep_steps:.0f}, and training.fragment_steps left out"
            )
        if training.exploration == "oscillating" and env.baseline == "mean-action":
            raise ValueError(
                "training.exploration: oscillating compares steps, so it needs env.baseline=zero-yaw"
            )
        if training.exploration == "oscillating" and (
            env.action != "wind" or self.wake_model == "quasi-dynamic"
        ):
            raise ValueError(
                "training.exploration: oscillating needs env.action=wind and a steady wake_model"
            )
        if training.is_off_policy and (
            self.schedule.order != "together" or training.exploration == "oscillating"
        ):
            raise ValueError(
                f"training.algorithm: {training.algorithm} takes no turns and no oscillating sweeps"
            )
        if training.is_off_policy and env.baseline == "mean-action":
            raise ValueError(
                f"training.algorithm: {training.algorithm} replays old rewards, which must not depend on the "
                "policy of their time. Set env.baseline=zero-yaw"
            )
        if self.network.critic == "head" and (training.is_off_policy or self.sensors.has_privileged):
            raise ValueError(
                "network.critic: SAC, TD3 and privileged sensors need a separate critic: graph, mlp or local"
            )
        if self.wake_model == "quasi-dynamic" and env.episode_steps == 1:
            raise ValueError(
                "wake_model: quasi-dynamic wakes need time to travel. Set env.episode_steps above 1"
            )
        if is_random(self.farm.layout) and {"proportional", "lookup-table"} & {
            *(self.evaluation.baselines or [])
        }:
            raise ValueError(
                f"evaluation.baselines: a lookup table is for one layout, and {self.farm.layout} draws many"
            )
        if training.envs is not None and training.envs < training.env_runners:
            raise ValueError("training.envs: must be at least training.env_runners, which share them")
        return self
