"""The `env` section of a yaw config."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wind_rllib.control.settings import DriveSettings
from wind_rllib.core.user_code import Code
from wind_rllib.settings import Count, NonNegative


class EnvSettings(DriveSettings):
    """Adds actions and rewards to the episodes and the drives."""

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

    def for_evaluation(self) -> "EnvSettings":
        """Keep the drives and the actions, without the counterfactual that only learning needs."""
        return self.model_copy(update={"credit": "own", "baseline": "none"})
