"""The keys of a turbine's pitch control."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wind_rllib.core.config.schema import Config, EvaluationSettings, TrainingSettings
from wind_rllib.core.networks.settings import NetworkSettings
from wind_rllib.core.user_code import Code
from wind_rllib.rotor.blade_pd import ClassicalGains
from wind_rllib.rotor.library import is_rotor_file
from wind_rllib.settings import Count, Fraction, NonNegative, OneOrTwo, Positive, Rising, Settings

LONGEST_EPISODE = 100_000  # steps; a field of turbulence for so many takes 100 MB
# The keys of `env` that only a network reads, or a learner with a reward for each step.
FOR_NETWORKS = (
    *("view", "past", "highpass_seconds", "collective", "residual_on", "features"),
    *("load_weight", "load_exponent", "pitch_weight", "collective_weight", "power_weight"),
)
EpisodeSteps = Annotated[Count, Field(le=LONGEST_EPISODE)]
WindSpeed = Annotated[float, Field(ge=3, le=30)]
Percent = Annotated[float, Field(gt=-100)]
Intensity = Annotated[Fraction, Field(le=0.5)]


class RotorSettings(Settings):
    """The `rotor` section."""

    turbine: str = "iea_10MW"
    actuator: Literal["paper", "turbine"] = "paper"
    qblade_library: str | None = None
    qblade_project: str | None = None
    openfast: str | None = None  # a model's .fst file
    openfast_library: str | None = None  # by default it is sought among the system's libraries

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.qblade_library) != bool(self.qblade_project):
            raise ValueError("QBlade needs both `qblade_library` and `qblade_project`")
        if self.openfast and self.qblade_library:
            raise ValueError("give `openfast` or `qblade_library`, not both")
        return self


class InflowSettings(Settings):
    """The `wind` section."""

    speed: Annotated[tuple[WindSpeed, WindSpeed], OneOrTwo, Rising] = (12.0, 20.0)
    turbulence: Literal["A", "B", "C"] | Intensity = 0.0  # an IEC class or an intensity
    shear: Annotated[float, Field(ge=-0.5, le=0.8)] = 0.2
    yaw: Annotated[list[Annotated[float, Field(ge=-40, le=40)]], Field(min_length=1)] = [-8.0, 0.0, 8.0]


class PitchEnvSettings(Settings):
    """The `env` section."""

    episode_steps: EpisodeSteps = 2000
    ramp_steps: EpisodeSteps = 300
    overspeed: Annotated[float, Field(gt=1)] = 1.4  # times rated
    view: Literal["rotor", "blades"] = "rotor"
    past: Annotated[Count, Field(le=20)] = 6  # windows, each a step longer than the last
    highpass_seconds: Positive = 5.0
    pitch_range: Annotated[float, Field(gt=0, le=10)] = 4.0  # degrees either side of the collective pitch
    collective: bool = True  # whether the offsets may have a mean
    residual_on: ClassicalGains | None = None  # a controller to whose offsets the policy's are added
    load_weight: NonNegative = 7.0
    load_exponent: Annotated[float, Field(ge=1, le=10)] = 1.0
    pitch_weight: NonNegative = 0.0
    collective_weight: NonNegative = 0.0
    power_weight: NonNegative = 0.0
    reward: Code | None = None  # in place of the one that the weights above make
    features: Code | None = None

    @property
    def num_agents(self) -> int:
        """One for each blade; or tilt, yaw, lead and perhaps the mean offset."""
        return 3 + (self.view == "rotor" and self.collective)


class PitchTrainingSettings(TrainingSettings):
    """The `training` section."""

    controller: Literal["network", "scheduled-pd"] = "network"  # what the policy is
    start_gains: ClassicalGains | None = None  # where evolution strategies begin, if not at a guess


class PitchEvaluationSettings(EvaluationSettings):
    """The `evaluation` section."""

    baselines: list[Literal["ipc-2p"]] = ["ipc-2p"]  # besides cpc and ipc; none also skips best-classical
    settle_steps: EpisodeSteps = 600
    episode_steps: EpisodeSteps = 2000
    pitch_allowance: Positive = 2.0  # times the IPC's pitch DEL
    power_allowance: NonNegative = 0.2  # per cent below the IPC's power
    tower_allowance: Percent | None = None  # above the tower DEL of `cpc`
    speed_allowance: Percent | None = None  # above its spread of rotor speed
    tuning_rounds: Count = 12
    ipc_gains: tuple[NonNegative, NonNegative, float, Positive] | None = None  # in place of the search

    @property
    def limits_other_wear(self) -> bool:
        """Whether the tower's DEL or the spread of rotor speed has an allowance."""
        return self.tower_allowance is not None or self.speed_allowance is not None

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if self.settle_steps + self.episode_steps > LONGEST_EPISODE:
            raise ValueError(f"`settle_steps` and `episode_steps` may add up to at most {LONGEST_EPISODE:,}")
        return self


class PitchConfig(Config):
    """One turbine whose blades are pitched individually."""

    file_keys = {
        **Config.file_keys,
        "rotor.turbine": is_rotor_file,
        "rotor.qblade_library": bool,
        "rotor.qblade_project": bool,
        "rotor.openfast": bool,
        "rotor.openfast_library": bool,
    }
    simulator_code = dict.fromkeys(("rotor.qblade_library", "rotor.openfast", "rotor.openfast_library"), bool)
    files_left_in_place = (
        *Config.files_left_in_place,
        "rotor.qblade_library",
        "rotor.qblade_project",
        "rotor.openfast",
        "rotor.openfast_library",
    )
    fixed_by_policy = (
        *Config.fixed_by_policy,
        "env.view",
        "env.past",
        "env.highpass_seconds",
        "env.pitch_range",
        "env.collective",
        "env.residual_on",
        "env.features",
    )

    task: Literal["pitch"] = "pitch"
    rotor: RotorSettings = RotorSettings()
    wind: InflowSettings = InflowSettings()
    env: PitchEnvSettings = PitchEnvSettings()
    training: PitchTrainingSettings = PitchTrainingSettings()
    evaluation: PitchEvaluationSettings = PitchEvaluationSettings()

    @model_validator(mode="after")
    def _check_controller(self) -> Self:
        training = self.training
        if training.start_gains and training.algorithm != "es":
            raise ValueError("training.start_gains: has an effect only with training.algorithm=es")
        if training.controller == "network":
            return self
        if training.algorithm != "es":
            raise ValueError(
                f"training.controller: {training.algorithm} cannot train a {training.controller}. "
                "Set training.algorithm=es, or start from the preset pitch-own-actuator"
            )
        unread = {"network": self.network != NetworkSettings()}
        unread |= {
            f"env.{key}": getattr(self.env, key) != getattr(PitchEnvSettings(), key) for key in FOR_NETWORKS
        }
        if key := next((key for key, is_changed in unread.items() if is_changed), None):
            raise ValueError(
                f"{key}: has no effect on a {training.controller}, which is no network. Leave it out"
            )
        return self

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rotor.qblade_library and not self.remote.is_used:
            raise ValueError(
                "rotor.qblade_library: QBlade needs a process for each turbine. Set remote.workers"
            )
        if self.rotor.openfast and not self.remote.is_used:
            raise ValueError("rotor.openfast: OpenFAST runs in a pool. Set remote.workers")
        return self
