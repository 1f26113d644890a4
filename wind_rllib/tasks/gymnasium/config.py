"""The keys of a user's own Gymnasium environment."""

from typing import Any, Literal, Self

from pydantic import model_validator

from wind_rllib.core.config.schema import Config
from wind_rllib.core.limits import StepCount
from wind_rllib.settings import Positive, Settings


class GymnasiumSettings(Settings):
    """The `env` section."""

    id: str | None = None  # as `gymnasium.make` takes it; a pool started elsewhere needs none
    arguments: dict[str, Any] = {}
    episode_steps: StepCount = 1000  # at most
    reward_scale: Positive = 1.0


class GymnasiumConfig(Config):
    """An environment that is registered with Gymnasium, or served by a pool."""

    simulator_code = {"env.id": lambda name: ":" in name}  # Gymnasium imports the module before the colon

    task: Literal["gymnasium"] = "gymnasium"
    env: GymnasiumSettings = GymnasiumSettings()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.env.id and not self.remote.broker:
            raise ValueError("env.id: name the Gymnasium environment, or give the remote.broker of a pool")
        return self
