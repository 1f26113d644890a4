"""The keys of a farm that is steered for lifetime profit."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from wind_rllib.arrays import Floats
from wind_rllib.control.limits import sizes_at
from wind_rllib.control.settings import LimitsBySpeed
from wind_rllib.farm.layouts import is_random
from wind_rllib.files.settings import ReadSettings
from wind_rllib.loads.model import SHIPPED, WITH_OPENFAST_TRENDS, is_load_file
from wind_rllib.optimize.table import TableSettings
from wind_rllib.settings import Count, Fraction, NonNegative, Positive, Settings
from wind_rllib.tasks.yaw.config import EnvSettings, YawConfig, YawEvaluationSettings

Baseline = Literal["face-wind", "random", "serial-refine", "optimum", "greedy-optimum"]
Objective = Literal["greedy", "risk-averse", "informed"]
Curve = Literal["dense", "sparse", "exponential-shifted", "exponential-scaled"]
Five = tuple[NonNegative, NonNegative, NonNegative, NonNegative, NonNegative]  # in the order of COMPONENTS


class LifetimeSettings(Settings):
    """The `lifetime` section: the objective, and what components cost and how long they last."""

    objective: Objective = "informed"
    loads: str = SHIPPED
    second_loads: str | None = None  # another model, which some training episodes draw
    second_share: Fraction = 0.5  # of those episodes
    cost_curve: Curve = "dense"
    cost_exponent: Annotated[float, Field(ge=0.01, le=100)] = 5.0
    design_years: Positive = 22.0
    scatter_years: NonNegative = 1.0
    horizon_years: Annotated[float, Field(gt=0, le=100)] = 40.0
    # Van Berkel (2024), table 5.1, for the IEA 3.4 MW.
    replacement_costs: Five = (120_901.57, 120_901.57, 125_013.75, 829_755.28, 829_755.28)
    downtime_hours: Five = (300.0, 300.0, 150.0, 600.0, 600.0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scatter_years > self.design_years / 3:
            raise ValueError("`scatter_years` can be at most a third of `design_years`")
        return self


class PriceSettings(Settings):
    """The `prices` section."""

    file: str | None = None  # replayed
    model: str | None = None  # from `wind-rllib fit prices`; with neither, prices are synthetic
    zone: str | None = None
    read: ReadSettings = ReadSettings()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.file and self.model:
            raise ValueError("give a `file` to replay or a fitted `model`, not both")
        return self


class LifetimeEnvSettings(EnvSettings):
    """The `env` section, with steps of ten minutes."""

    step_seconds: Positive = 600.0
    yaw_limit_by_speed: LimitsBySpeed = {}

    def sizes_at(self, speed: Floats) -> Floats:
        """Give the degrees allowed below zero and above it, (2, farms, 1), at speeds in m/s, (farms,)."""
        limits = self.yaw_limit_by_speed or {0.0: self.yaw_limit}
        return np.minimum(sizes_at(limits, speed), self.yaw_limit)[..., None]

    def allowed(self, offsets: Floats, speed: Floats) -> Floats:
        below, above = self.sizes_at(speed)
        return np.clip(offsets, -below, above)


class LifetimeEvaluationSettings(YawEvaluationSettings):
    """The `evaluation` section."""

    baselines: list[Baseline] | None = None  # type: ignore[assignment]
    life_stride: Annotated[Count, Field(le=1000)] | None = None  # real steps that one simulated step lasts
    other_loads: str | None = SHIPPED + WITH_OPENFAST_TRENDS  # under which the same steering is costed too


class PricedTableSettings(TableSettings):
    """The `table` section."""

    price: float | None = None  # by default the mean


class LifetimeConfig(YawConfig):
    """A farm that is steered for revenue less the cost of wear."""

    file_keys = {
        **YawConfig.file_keys,
        "lifetime.loads": is_load_file,
        "lifetime.second_loads": is_load_file,
        "evaluation.other_loads": is_load_file,
        "prices.file": bool,
        "prices.model": bool,
    }
    displaces = {
        **YawConfig.displaces,
        "prices.file": ["prices.model"],
        "prices.model": ["prices.file"],
        "lifetime.loads": ["lifetime.second_loads", "lifetime.second_share"],
    }
    fixed_by_policy = (*YawConfig.fixed_by_policy, "env.yaw_limit_by_speed")

    task: Literal["lifetime"] = "lifetime"  # type: ignore[assignment]
    lifetime: LifetimeSettings = LifetimeSettings()
    prices: PriceSettings = PriceSettings()
    env: LifetimeEnvSettings = LifetimeEnvSettings()
    evaluation: LifetimeEvaluationSettings = LifetimeEvaluationSettings()
    table: PricedTableSettings = PricedTableSettings()

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        if self.env.yaw_rate or self.env.travel_cost or self.wake_model == "quasi-dynamic":
            raise ValueError(
                "env: a lifetime step is long enough for drives and wakes to settle, "
                "so it takes no yaw_rate, travel_cost or quasi-dynamic wakes"
            )
        if (
            self.sensors.history
            or self.sensors.filter_seconds
            or self.evaluation.episode_steps not in (None, 1)
        ):
            raise ValueError(
                "sensors: a lifetime policy is judged step by step, so it takes no history, "
                "filter or evaluation.episode_steps"
            )
        if is_random(self.farm.layout):
            raise ValueError(
                "farm.layout: ultimate loads are calibrated for one layout, "
                f"and {self.farm.layout} draws many"
            )
        return self
