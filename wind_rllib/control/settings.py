"""What a controller is told of its drives and of the physics. A pair is a range to draw from."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from wind_rllib.core.limits import StepCount
from wind_rllib.settings import Fraction, NonNegative, OneOrTwo, Positive, Rising, Settings

Degrees = Annotated[float, Field(ge=0, le=45)]
Share = Annotated[float, Field(ge=0, le=0.3)]
Factor = Annotated[float, Field(ge=0.2, le=3)]
Exponent = Annotated[float, Field(ge=1, le=4)]
DegreesRange = Annotated[tuple[Degrees, Degrees], OneOrTwo, Rising]
ShareRange = Annotated[tuple[Share, Share], OneOrTwo, Rising]
FactorRange = Annotated[tuple[Factor, Factor], OneOrTwo, Rising]
ExponentRange = Annotated[tuple[Exponent, Exponent], OneOrTwo, Rising]
Scale = Annotated[float, Field(ge=0, le=3)]
SignedShare = Annotated[float, Field(ge=-0.15, le=0.15)]
Flatness = Annotated[float, Field(ge=-0.4, le=1)]
Limit = Annotated[float, Field(gt=0, le=1)]
ScaleRange = Annotated[tuple[Scale, Scale], OneOrTwo, Rising]
SignedShareRange = Annotated[tuple[SignedShare, SignedShare], OneOrTwo, Rising]
FlatnessRange = Annotated[tuple[Flatness, Flatness], OneOrTwo, Rising]
FractionRange = Annotated[tuple[Fraction, Fraction], OneOrTwo, Rising]
LimitRange = Annotated[tuple[Limit, Limit], OneOrTwo, Rising]
WIDEST_LIMIT = 30.0  # degrees


def _yaw_limit(given: Any) -> Any:
    """Checks both forms here, so that a mistake gets one message and not one for each."""
    pair = given if isinstance(given, list | tuple) else [given]
    if len(pair) in (1, 2) and all(type(one) is not bool and isinstance(one, int | float) for one in pair):
        if pair is not given and 0 <= given <= WIDEST_LIMIT:
            return given
        if len(pair) == 2 and -WIDEST_LIMIT <= pair[0] <= 0 <= pair[1] <= WIDEST_LIMIT:
            return given
    raise ValueError("give degrees up to 30, or the lowest and the highest offset, such as [-15, 20]")


YawLimit = Annotated[float | tuple[float, float], BeforeValidator(_yaw_limit)]
LimitsBySpeed = dict[Annotated[float, Field(ge=0, le=100)], YawLimit]  # by m/s, and linear in between
TurbineName = Annotated[str, BeforeValidator(str)]  # YAML reads a name of digits as a number


class DriveSettings(Settings):
    """What the `env` section of every farm task has: time, the yaw drives and outages."""

    episode_steps: StepCount = 1
    step_seconds: Positive = 1.0
    yaw_limit: Annotated[float, Field(gt=0, le=60)] = 30.0  # degrees either side of the measured wind
    yaw_rate: Positive | None = None  # degrees a second; None turns at once
    outages: Fraction = 0.0  # the chance that a turbine stands still for a part of an episode

    @property
    def largest_turn(self) -> float:
        """The degrees that a nacelle can turn in one step."""
        return 180.0 if self.yaw_rate is None else self.yaw_rate * self.step_seconds

    @property
    def step_hours(self) -> float:
        """The length of a step in hours."""
        return self.step_seconds / 3600


class FieldEnvSettings(DriveSettings):
    """The `env` section of a field config: real drives, with a budget."""

    episode_steps: Annotated[StepCount, Field(ge=2)] = 120
    step_seconds: Annotated[float, Field(ge=10, le=600)] = 60.0
    yaw_limit: YawLimit = WIDEST_LIMIT  # type: ignore[assignment]
    yaw_limit_by_speed: LimitsBySpeed = {}
    yaw_limit_by_turbine: dict[TurbineName, YawLimit] = {}
    yaw_rate: Positive = 0.3
    outages: Fraction = 0.05
    travel_budget: Positive = 70.0  # degrees for each turbine and hour
    budget_hours: Annotated[float, Field(ge=12, le=8784)] | None = None  # over which the budget holds
    start_budget: Annotated[float, Field(ge=2)] | None = None  # drive starts for each turbine and hour
    self_calibration: bool = False  # whether controllers fit vane gain, speed-ups and hidden power limits

    @field_validator("yaw_limit")
    @classmethod
    def _check_room(cls, limit: YawLimit) -> YawLimit:
        if limit in (0, (0, 0)):
            raise ValueError("must allow some offset")
        return limit


class PhysicsSettings(Settings):
    """The `physics` section: how an episode departs from the wake model and from uniform, steady wind."""

    expansion: FactorRange = (0.6, 1.5)
    deflection: FactorRange = (0.7, 1.3)
    loss_exponent: ExponentRange = (1.4, 3.0)
    direction_spread: DegreesRange = (0.0, 2.0)  # across the farm
    speed_spread: ShareRange = (0.0, 0.03)
    wander: Annotated[NonNegative, Field(le=5)] = 1.0  # 1 is as measured offshore
    # The defaults from here on switch everything off, as stored configs without these keys need.
    liveliness: ScaleRange = (1.0, 1.0)  # an episode's factor on `wander`
    crossing_time: ScaleRange = (0.0, 0.0)  # of a turn of the wind over the farm; 1 is with the wind
    speed_ups: ShareRange = (0.0, 0.0)  # the standard deviation of each turbine's lasting one
    loss_asymmetry: SignedShareRange = (0.0, 0.0)  # see `State.loss_shape`
    loss_flatness: FlatnessRange = (0.0, 0.0)
    mild_episodes: Fraction = 0.0  # the share that takes the mildest value of each range of errors
    calms: Fraction = 0.0  # the chance that the wind drops for a part of an episode
    curtailment: Fraction = 0.0  # the chance that all turbines are limited for a part of an episode
    quiet_modes: Fraction = 0.0  # the chance that some are limited throughout
    quiet_turbines: FractionRange = (0.1, 0.5)  # their share of the farm
    power_limit: LimitRange = (0.2, 0.7)  # as a share of rated power
    announced_limits: Fraction = 0.5  # the chance that SCADA reports an episode's limits
    untwists: Fraction = 0.0  # the chance for each turbine and episode, like the next two
    maintenance: Fraction = 0.0
    stuck_nacelles: Fraction = 0.0
