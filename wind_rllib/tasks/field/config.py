"""The keys of a field config. Its `env`, `sensors` and `physics` are those of `control` and `plant`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wind_rllib.control.settings import Degrees, FieldEnvSettings, PhysicsSettings
from wind_rllib.core.config.schema import (
    Config,
    EvaluationSettings,
    Gamma,
    LearningRate,
    StopSettings,
    TrainingSettings,
)
from wind_rllib.core.networks.settings import NetworkSettings
from wind_rllib.core.user_code import NameOrCode
from wind_rllib.plant.settings import ScadaSettings
from wind_rllib.settings import Count, Fraction, Positive, Settings
from wind_rllib.site.config import SiteConfig
from wind_rllib.site.plant_models import PAIRWISE

# Keys of the shared sections that mean nothing here, and must keep their defaults.
UNREAD = {
    "network": ["shared_weights"],
    "training": [
        *("distribution", "noise", "ratio", "clip", "action_penalty", "temporal_smoothness"),
        *("spatial_smoothness", "updates", "batch_steps", "buffer_steps", "tau"),
    ],
    "schedule": ["order", "iterations_per_turn"],
}


class FieldNetworkSettings(NetworkSettings):
    """The `network` section. All turbines share one network, which needs no critic."""

    actor: Literal["local"] = "local"
    critic: Literal["head"] = "head"
    layers: Annotated[Count, Field(le=32)] = 3


class FieldTrainingSettings(TrainingSettings):
    """The `training` section."""

    algorithm: Literal["fitted-q"] = "fitted-q"  # type: ignore[assignment]
    epochs: Count = 1
    minibatches: Count = 64
    learning_rate: LearningRate = (3e-3, 5e-5)
    gamma: Gamma = 0.97
    gae_lambda: Fraction = 0.5


class FieldEvaluationSettings(EvaluationSettings):
    """The `evaluation` section."""

    validate_every: Count = 20
    second_wake_model: NameOrCode | None = "gch"
    direction_errors: Annotated[list[Degrees], Field(max_length=20)] = [0.0, 4.0, 8.0]
    annual_energy_mwh: Positive | None = None  # what the farm really makes; gains in MWh are scaled to it


class FieldConfig(SiteConfig):
    """A farm that is steered from its SCADA, within a budget of yaw travel."""

    file_keys = {**SiteConfig.file_keys, "evaluation.second_wake_model": SiteConfig.file_keys["wake_model"]}
    honours_uncontrolled = True
    fixed_by_policy = (*Config.fixed_by_policy, "env.step_seconds")

    task: Literal["field"] = "field"
    wake_model: NameOrCode = PAIRWISE
    env: FieldEnvSettings = FieldEnvSettings()
    sensors: ScadaSettings = ScadaSettings()
    physics: PhysicsSettings = PhysicsSettings()
    network: FieldNetworkSettings = FieldNetworkSettings()
    training: FieldTrainingSettings = FieldTrainingSettings()
    stop: StopSettings = StopSettings(iterations=80)
    evaluation: FieldEvaluationSettings = FieldEvaluationSettings()

    @property
    def fragment_steps(self) -> int:
        """By default a whole episode."""
        return self.training.fragment_steps or self.env.episode_steps

    @model_validator(mode="after")
    def _check_unread(self) -> Self:
        for section, keys in UNREAD.items():
            given: Settings = getattr(self, section)
            for key in keys:
                if getattr(given, key) != type(given).model_fields[key].default:
                    raise ValueError(f"{section}.{key}: has no effect on a field task. Leave it out")
        return self
