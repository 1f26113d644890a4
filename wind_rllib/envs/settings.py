"""The `env` section of a config."""

from typing import Annotated, Literal

from pydantic import Field

from wind_rllib.settings import Count, Fraction, Positive, Settings


class EnvSettings(Settings):
    episode_steps: Count = 1
    step_seconds: Positive = 1.0
    yaw_limit: Annotated[float, Field(gt=0, le=60)] = 30.0  # degrees either side of the wind
    yaw_rate: Positive | None = None  # degrees a second; None turns at once
    outages: Fraction = 0.0  # the chance that a turbine stops at some step of an episode
    neighbours: Annotated[Count, Field(le=16)] = 3  # downstream, and as many upstream
    credit: Literal["neighbours", "team", "own"] = "neighbours"
    baseline: Literal["mean-action", "zero-yaw", "none"] = "mean-action"

    @property
    def largest_turn(self) -> float:
        """Degrees in one step."""
        return 180.0 if self.yaw_rate is None else self.yaw_rate * self.step_seconds

    def for_evaluation(self) -> "EnvSettings":
        """The same farm and actuators, without the solves that only a reward needs."""
        return self.model_copy(update={"credit": "own", "baseline": "none"})
