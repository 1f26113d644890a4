"""The keys of a yaw config. Its section `sensors` is in `plant`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wind_rllib.arrays import Floats
from wind_rllib.control.settings import DriveSettings
from wind_rllib.core.config.schema import (
    Config,
    EvaluationSettings,
    Gamma,
    LearningRate,
    ScheduleSettings,
    TrainingSettings,
)
from wind_rllib.core.limits import StepCount
from wind_rllib.core.networks.settings import ActorKind, CriticKind, NetworkSettings, Width
from wind_rllib.core.user_code import Code
from wind_rllib.farm.layouts import is_random
from wind_rllib.optimize.search import OptimizerSettings
from wind_rllib.optimize.table import TableSettings
from wind_rllib.plant.settings import FaultSettings, SensorSettings
from wind_rllib.settings import Count, NonNegative, Whole
from wind_rllib.site.config import SiteConfig

Baseline = Literal[
    "face-wind",
    "random",
    "constant-offsets",
    "proportional",
    "lookup-table",
    "robust-table",
    "serial-refine",
    "optimum",
    "instant-optimum",
]


class EnvSettings(DriveSettings):
    """The `env` section. It adds actions and rewards to the episodes and the drives."""

    action: Literal["wind", "change", "absolute"] = "wind"
    travel_cost: NonNegative = 0.0  # seconds of rated power for each degree turned
    neighbours: Annotated[Count, Field(le=16)] = 3  # downstream, and as many upstream
    credit: Literal["neighbours", "team", "own"] = "neighbours"
    baseline: Literal["mean-action", "zero-yaw", "none"] = "mean-action"  # see `counterfactual`
    reward: Code | None = None
    features: Code | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.action == "change" and self.yaw_rate is None:
            raise ValueError("`action: change` is a share of the fastest turn, so it needs `yaw_rate`")
        return self

    @property
    def counterfactual(self) -> str:
        """What the reward is measured from: the farm at the mean action, at zero yaw, or nothing."""
        return self.baseline

    def allowed(self, offsets: Floats, speed: Floats) -> Floats:
        """Cut degrees, (farms, turbines), to any limit by wind speed in m/s, (farms,). This task has none."""
        return offsets

    def for_evaluation(self) -> "EnvSettings":
        """Keep the drives and the actions, without the counterfactual that only learning needs."""
        return self.model_copy(update={"credit": "own", "baseline": "none"})


class YawNetworkSettings(NetworkSettings):
    """The `network` section, with the graph network as its default."""

    actor: ActorKind = "graph"
    critic: CriticKind = "head"
    width: Width = 32


class YawTrainingSettings(TrainingSettings):
    """The `training` section, with guided exploration and the defaults that suit a farm."""

    epochs: Count = 1
    learning_rate: LearningRate = (4e-3, 1e-4)
    exploration: Literal["sampling", "random-yaw", "oscillating"] = "sampling"  # type: ignore[assignment]
    gamma: Gamma = 0.3
    action_penalty: NonNegative = 0.002


class YawScheduleSettings(ScheduleSettings):
    """The `schedule` section. Turbines take their turns by their place in the prevailing wind."""

    order: Literal["together", "upwind", "reverse", "cross", "groups"] = "together"  # type: ignore[assignment]


class YawEvaluationSettings(EvaluationSettings):
    """The `evaluation` section."""

    baselines: list[Baseline] | None = None
    episode_steps: StepCount | None = None
    floris_cases: Whole = 48


class YawConfig(SiteConfig):
    """A farm that is steered for energy."""

    fixed_by_policy = (
        *Config.fixed_by_policy,
        "sensors",
        "env.action",
        "env.neighbours",
        "env.yaw_limit",
        "env.features",
    )
    free_on_resume = (*Config.free_on_resume, "table")

    task: Literal["yaw"] = "yaw"
    env: EnvSettings = EnvSettings()
    sensors: SensorSettings = SensorSettings()
    network: YawNetworkSettings = YawNetworkSettings()
    training: YawTrainingSettings = YawTrainingSettings()
    schedule: YawScheduleSettings = YawScheduleSettings()
    evaluation: YawEvaluationSettings = YawEvaluationSettings()
    optimizer: OptimizerSettings = OptimizerSettings()
    table: TableSettings = TableSettings()

    @property
    def fragment_steps(self) -> int:
        """By default a whole episode."""
        return self.training.fragment_steps or self.env.episode_steps

    @classmethod
    def is_fixed_by_policy(cls, key: str) -> bool:
        """A policy's instruments are fixed, but their noise, bias and faults are not."""
        section, *inner = key.split(".")
        is_sensor_error = section == "sensors" and {"noise", "bias", *FaultSettings.model_fields} & set(
            inner[:2]
        )
        return super().is_fixed_by_policy(key) and not is_sensor_error

    @model_validator(mode="after")
    def _check_exploration(self) -> Self:
        env = self.env
        exploration = self.training.exploration
        if exploration != "sampling" and (env.yaw_rate is None or env.episode_steps == 1):
            raise ValueError(
                f"training.exploration: {exploration} needs env.yaw_rate and env.episode_steps > 1"
            )
        if exploration != "oscillating":
            return self
        if self.training.is_off_policy or self.training.algorithm == "es":
            raise ValueError(f"training.exploration: oscillating is not for {self.training.algorithm}")
        fewest_steps = 3 * env.yaw_limit / env.largest_turn
        if not self.fragment_steps == env.episode_steps >= fewest_steps:
            raise ValueError(
                f"training.exploration: oscillating needs env.episode_steps of at least {fewest_steps:.0f}, "
                "and training.fragment_steps left out"
            )
        if env.counterfactual == "mean-action":
            raise ValueError(
                "training.exploration: oscillating compares steps, so it needs env.baseline=zero-yaw"
            )
        if env.action != "wind" or self.wake_model == "quasi-dynamic":
            raise ValueError(
                "training.exploration: oscillating needs env.action=wind and a steady wake_model"
            )
        return self

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.training.is_off_policy and self.env.counterfactual == "mean-action":
            raise ValueError(
                f"training.algorithm: {self.training.algorithm} replays old rewards, which must not depend "
                "on the policy of their time. Set env.baseline=zero-yaw"
            )
        if self.network.critic == "head" and self.sensors.has_privileged:
            raise ValueError("network.critic: privileged sensors need a separate critic: graph, mlp or local")
        if self.wake_model == "quasi-dynamic" and self.env.episode_steps == 1:
            raise ValueError(
                "wake_model: quasi-dynamic wakes need time to travel. Set env.episode_steps above 1"
            )
        tables = {"proportional", "lookup-table", "robust-table"} & set(self.evaluation.baselines or [])
        if tables and is_random(self.farm.layout):
            raise ValueError(
                f"evaluation.baselines: a lookup table is for one layout, and {self.farm.layout} draws many"
            )
        return self
