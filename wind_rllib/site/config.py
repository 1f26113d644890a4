"""The keys that say where a farm stands, in what wind, and which model gives its wakes."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from wind_rllib.core.config.schema import (
    Config,
)
from wind_rllib.core.user_code import NameOrCode, is_reference
from wind_rllib.farm.turbine_files import is_turbine_file
from wind_rllib.files.settings import ReadSettings
from wind_rllib.files.text import looks_like_file
from wind_rllib.settings import (
    Fraction,
    NonNegative,
    OneOrTwo,
    Positive,
    Rising,
    Seed,
    Settings,
    Whole,
)
from wind_rllib.wakes.pywake import PyWakeSettings

WIND_TUNNEL_NAME = "wind-tunnel"  # the one `wind.model` that is not a file

Direction = Annotated[float, Field(ge=0, le=360)]
Speed = Annotated[float, Field(ge=0, le=100)]


class FarmSettings(Settings):
    """The `farm` section."""

    layout: str = "horns-rev-1"
    turbine: str | None = None
    spacing: Annotated[tuple[Positive, Positive], OneOrTwo] = (5.0, 5.0)
    scale_to_rotor: bool = False
    switched_off: list[Whole | str] = []
    uncontrolled: list[Whole | str] = []  # their wakes count, but they are never steered
    seed: Seed = 0
    rotor_diameter: Positive | None = None
    hub_height: Positive | None = None
    read: ReadSettings = ReadSettings()
    read_turbine: ReadSettings = ReadSettings()


class WindSettings(Settings):
    """The `wind` section."""

    file: str | None = None
    direction: Annotated[tuple[Direction, Direction], OneOrTwo] | None = None
    speed: Annotated[tuple[Speed, Speed], OneOrTwo, Rising] | None = None
    turbulence_intensity: Annotated[tuple[Fraction, Fraction], OneOrTwo, Rising] | None = None
    height: Annotated[float, Field(ge=1, le=1000)] | None = None
    air_density: Annotated[float, Field(gt=0.5, lt=1.6)] | None = None
    shear: Annotated[float, Field(ge=-1, le=1)] | None = None
    veer: Annotated[float, Field(ge=-45, le=45)] | None = None
    process: Literal["fixed", "random-walk", "replay", "ornstein-uhlenbeck", "markov"] = "fixed"
    model: str | None = None
    direction_step: NonNegative = 3.0
    speed_step: NonNegative = 1.0
    combine: Literal["mean", "fastest"] = "mean"
    read: ReadSettings = ReadSettings()

    @property
    def is_ranges(self) -> bool:
        """Whether the wind is drawn from ranges, not from measurements."""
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


class SiteConfig(Config):
    """A farm, its wind and its wake model: what every task that steers wakes starts from."""

    honours_uncontrolled: ClassVar[bool] = False
    file_keys = {
        **Config.file_keys,
        "farm.layout": looks_like_file,
        "farm.turbine": is_turbine_file,
        "wind.file": bool,
        "wind.model": lambda name: name != WIND_TUNNEL_NAME,
        "wake_model": lambda name: looks_like_file(name) and not is_reference(name),
    }
    displaces = {
        **Config.displaces,
        "wind.file": ["wind.direction", "wind.speed", "wind.turbulence_intensity", "wind.model"],
        "wind.model": ["wind.file", "wind.direction", "wind.speed", "wind.turbulence_intensity"],
        "wind.direction": ["wind.file"],
        "wind.speed": ["wind.file"],
    }

    farm: FarmSettings = FarmSettings()
    wind: WindSettings = WindSettings()
    wake_model: NameOrCode = "gch"
    pywake: PyWakeSettings = PyWakeSettings()

    @model_validator(mode="after")
    def _check_uncontrolled(self) -> Self:
        if self.farm.uncontrolled and not self.honours_uncontrolled:
            raise ValueError(
                "farm.uncontrolled: only a field task can leave turbines unsteered. Leave it out"
            )
        return self
