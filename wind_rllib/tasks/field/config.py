"""The keys of a field config. Its `env`, `sensors` and `physics` are those of `control` and `plant`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from wind_rllib.control.settings import Degrees, FieldEnvSettings, PhysicsSettings
from wind_rllib.core.config.schema import (
    Config,
    EvaluationSettings,
    Gamma,
    LearningRate,
    ScheduleSettings,
    StopSettings,
    TrainingSettings,
)
from wind_rllib.core.networks.settings import ActorKind, CriticKind, NetworkSettings
from wind_rllib.core.user_code import Code, NameOrCode
from wind_rllib.files.settings import ScadaReading
from wind_rllib.plant.settings import ScadaSettings
from wind_rllib.settings import Count, Fraction, Positive, Settings
from wind_rllib.site.config import SiteConfig
from wind_rllib.site.plant_models import PAIRWISE

# Keys that only PPO reads. With fitted Q-iteration they must keep their defaults.
PPO_KEYS = {
    "env": ["features"],
    "network": [key for key in NetworkSettings.model_fields if key not in ("width", "layers")],
    "training": [
        *("credit", "distribution", "noise", "ratio", "clip", "sequence_steps", "action_penalty"),
        *("temporal_smoothness", "spatial_smoothness"),
    ],
    "schedule": ["order", "iterations_per_turn"],
}
UNREAD = {"training": ["updates", "batch_steps", "buffer_steps", "tau"]}  # by any algorithm here
# PPO's defaults, by `training.credit`.
PPO_DEFAULTS: dict[str, dict[str, Any]] = {
    "counterfactual": {
        "epochs": 2,
        "minibatches": 32,
        "learning_rate": (3e-3, 1e-4),
        "noise": (0.3, 0.15),
        "gae_lambda": 0.0,
    },
    "measured": {
        "minibatches": 8,
        "learning_rate": (2e-3, 1e-4),
        "noise": (0.3, 0.25),
        "gamma": 0.9,
        "gae_lambda": 0.8,
    },
}


class FieldTaskEnvSettings(FieldEnvSettings):
    """The `env` section: what controllers are told, and the user's own code."""

    reward: Code | None = None
    features: Code | None = None

    def for_controllers(self) -> FieldEnvSettings:
        """Leave the user's code out."""
        return FieldEnvSettings(**self.model_dump(exclude={"reward", "features"}))


class FieldNetworkSettings(NetworkSettings):
    """The `network` section. By default all turbines share one network, which needs no critic."""

    actor: ActorKind = "local"
    critic: CriticKind = "head"
    layers: Annotated[Count, Field(le=32)] = 3


class FieldTrainingSettings(TrainingSettings):
    """The `training` section. The defaults are those of fitted Q-iteration, or else `PPO_DEFAULTS`."""

    algorithm: Literal["fitted-q", "ppo", "es"] = "fitted-q"  # type: ignore[assignment]
    credit: Literal["counterfactual", "measured"] = "counterfactual"
    epochs: Count = 1
    minibatches: Count = 64
    learning_rate: LearningRate = (3e-3, 5e-5)
    gamma: Gamma = 0.97
    gae_lambda: Fraction = 0.5

    @model_validator(mode="before")
    @classmethod
    def _with_defaults_of_ppo(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("algorithm") in ("ppo", "es"):
            return PPO_DEFAULTS.get(str(given.get("credit", "counterfactual")), {}) | given
        return given


class FieldScheduleSettings(ScheduleSettings):
    """The `schedule` section. Turbines take their turns by their place in the prevailing wind."""

    order: Literal["together", "upwind", "reverse", "cross", "groups"] = "together"  # type: ignore[assignment]


class FieldEvaluationSettings(EvaluationSettings):
    """The `evaluation` section."""

    validate_every: Count = 20
    second_wake_model: NameOrCode | None = "gch"
    direction_errors: Annotated[list[Degrees], Field(max_length=20)] = [0.0, 4.0, 8.0]
    annual_energy_mwh: Positive | None = None  # what the farm really makes; gains in MWh are scaled to it
    toggle_resolution_percent: Positive | None = None  # half the 95 % interval of a year's toggle test


class FieldConfig(SiteConfig):
    """A farm that is steered from its SCADA, within a budget of yaw travel."""

    file_keys = {**SiteConfig.file_keys, "evaluation.second_wake_model": SiteConfig.file_keys["wake_model"]}
    honours_uncontrolled = True
    fixed_by_policy = (*Config.fixed_by_policy, "env.step_seconds", "env.features")

    task: Literal["field"] = "field"
    wake_model: NameOrCode = PAIRWISE
    env: FieldTaskEnvSettings = FieldTaskEnvSettings()
    sensors: ScadaSettings = ScadaSettings()
    physics: PhysicsSettings = PhysicsSettings()
    scada: ScadaReading = ScadaReading()  # how `replay` reads this farm's records
    network: FieldNetworkSettings = FieldNetworkSettings()
    training: FieldTrainingSettings = FieldTrainingSettings()
    schedule: FieldScheduleSettings = FieldScheduleSettings()
    stop: StopSettings = StopSettings(iterations=80)
    evaluation: FieldEvaluationSettings = FieldEvaluationSettings()

    @property
    def fragment_steps(self) -> int:
        """By default a whole episode."""
        return self.training.fragment_steps or self.env.episode_steps

    @model_validator(mode="after")
    def _check_unread(self) -> Self:
        if key := self._first_changed(UNREAD):
            raise ValueError(f"{key}: has no effect on a field task. Leave it out")
        if self.training.algorithm == "fitted-q" and (key := self._first_changed(PPO_KEYS)):
            raise ValueError(
                f"{key}: has no effect with fitted-q. Leave it out, or start from the preset field-gnn-ppo"
            )
        return self

    def _first_changed(self, keys: dict[str, list[str]]) -> str | None:
        for section, names in keys.items():
            given: Settings = getattr(self, section)
            for name in names:
                if getattr(given, name) != getattr(type(given)(), name):
                    return f"{section}.{name}"
        return None
