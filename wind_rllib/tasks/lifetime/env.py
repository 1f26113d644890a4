"""The yaw environment with prices, wear and breakdowns, after van Berkel (2024), chapter 5."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats
from wind_rllib.errors import InputError, notify
from wind_rllib.farm.farm import Farm
from wind_rllib.files.clock import YEAR
from wind_rllib.loads.model import COMPONENTS, LoadModel
from wind_rllib.plant.episodes import Episodes
from wind_rllib.plant.plant import Step
from wind_rllib.tasks.lifetime.config import (
    LifetimeConfig,
    LifetimeEnvSettings,
    LifetimeSettings,
    PriceSettings,
)
from wind_rllib.tasks.lifetime.economy import Economy
from wind_rllib.tasks.lifetime.observations import space_with_economy, with_economy
from wind_rllib.tasks.lifetime.price_files import read_prices
from wind_rllib.tasks.lifetime.prices import PriceSeries, PriceTable, in_step_with
from wind_rllib.tasks.lifetime.wear import Wear
from wind_rllib.tasks.yaw.env.farm_env import FarmEnv, Outcome
from wind_rllib.tasks.yaw.env.scenario import YawScenario, build_scenario
from wind_rllib.wakes.base import Flow
from wind_rllib.wind.processes import dated_series
from wind_rllib.wind.site import USUAL_SHEAR
from wind_rllib.wind.sources import Split

LOAD_MODEL_COST = 3  # how many times longer an optimiser takes when it asks for loads too


@dataclass(frozen=True, kw_only=True)
class LifetimeEpisodes(Episodes):
    """Episodes that start at any time of the farm's life, and so with any damage.

    Attributes:
        price: Of one MWh at each time, (steps + 1, episodes).
        elapsed: The share of the horizon that is over at the start, (episodes,).
        damage: At the start, from 0 to 1, (episodes, turbines, components).
        is_second: Which episodes wear as the second load model says, (episodes,), if any do.
    """

    price: Floats
    elapsed: Floats
    damage: Floats
    is_second: Bools | None = None

    def __getitem__(self, index: Any) -> Self:
        return replace(
            super().__getitem__(index),
            price=self.price[:, index],
            elapsed=self.elapsed[index],
            damage=self.damage[index],
            is_second=None if self.is_second is None else self.is_second[index],
        )


@dataclass(frozen=True, kw_only=True)
class LifetimeScenario(YawScenario):
    """A farm that earns money and wears out. `second` is its economy under `lifetime.second_loads`."""

    env: LifetimeEnvSettings
    economy: Economy
    second: Economy | None = None

    @property
    def solve_cost(self) -> float:
        return self.model.cost * LOAD_MODEL_COST

    def make_env(self, local: bool = False) -> "LifetimeEnv":
        return LifetimeEnv(self, local)

    def draw(
        self, rng: np.random.Generator, count: int, split: Split, steps: int | None = None
    ) -> LifetimeEpisodes:
        episodes = super().draw(rng, count, split, steps)
        start = rng.uniform(0, YEAR, count) if episodes.wind.start is None else episodes.wind.start
        seconds = start + self.env.step_seconds * np.arange(episodes.steps + 1)[:, None]
        has_choice = split == "training" and self.second is not None
        return LifetimeEpisodes(
            **vars(episodes),
            price=self.economy.prices.at(seconds),
            elapsed=rng.random(count),
            damage=rng.random((*episodes.x.shape, len(COMPONENTS))),
            is_second=rng.random(count) < self.economy.settings.second_share if has_choice else None,
        )


class LifetimeEnv(FarmEnv):
    """A step's reward is the objective, in units of what a turbine earns at rated power and the mean price.

    The wind and the price that were observed hold for the whole step. The counterfactual has the farm's own
    damage. A step's `info` holds `revenue`, `cost`, `damage` and `broken`.
    """

    def __init__(self, scenario: LifetimeScenario, local: bool = False) -> None:
        super().__init__(scenario, local)
        self.economy = scenario.economy
        self._second = scenario.second
        self.observation_space = space_with_economy(self.observation_space)

    def reset(self, episodes: Episodes, yaw: Floats | None = None) -> None:
        assert isinstance(episodes, LifetimeEpisodes)
        super().reset(episodes, yaw)
        self.episodes = episodes
        self.wear = Wear(self.economy.settings, episodes.damage, np.random.default_rng(episodes.noise_seed))

    def observe(self) -> Arrays:
        passed = self.plant.moment * self.settings.step_seconds / (self.economy.settings.horizon_years * YEAR)
        elapsed = np.minimum(self.episodes.elapsed + passed, 1.0)
        price = self.episodes.price[self.plant.moment] / self.economy.usual_price
        return with_economy(super().observe(), price, elapsed, self.wear.damage)

    def _outcome(self, step: Step) -> Outcome:
        price = self.episodes.price[self.plant.moment - 1][:, None, None]
        hours = self.settings.step_hours
        increments = self._damage_rate(step) * hours
        revenue = step.flow.power / 1e6 * hours * price
        cost = np.stack([self.wear.cost(trial).sum(axis=-1) for trial in increments.swapaxes(0, 1)], axis=1)
        earned = self.economy.objective(revenue, cost) / (self.economy.rated_revenue * hours)
        rewards = self._rewards(step, {"reward": earned, "revenue": revenue, "cost": cost})
        broken = self.wear.advance(increments[:, 0], self.settings.step_seconds)
        self.plant.stop(~self.wear.running)
        info = {"revenue": revenue[:, 0], "cost": cost[:, 0], "damage": self.wear.damage, "broken": broken}
        return Outcome(**vars(step), rewards=rewards, info=info)

    def _damage_rate(self, step: Step) -> Floats:
        is_second = self.episodes.is_second
        if is_second is None or self._second is None:
            return self.economy.damage_rate(step.cases, step.yaw, step.flow)
        rates = np.zeros((*step.yaw.shape, len(COMPONENTS)))
        for economy, rows in (
            (self.economy, np.flatnonzero(~is_second)),
            (self._second, np.flatnonzero(is_second)),
        ):
            if len(rows):
                flow = Flow(
                    step.flow.power[rows], step.flow.wind_speed[rows], step.flow.turbulence_intensity[rows]
                )
                rates[rows] = economy.damage_rate(step.cases[rows], step.yaw[rows], flow)
        return rates


def first_yaw(
    scenario: LifetimeScenario,
    episodes: LifetimeEpisodes,
    act: Callable[[Arrays], Floats],
    local: bool = False,
) -> Floats:
    """Give a controller's degrees from the true wind in each episode's first step, (episodes, turbines).

    Args:
        scenario: The farm, its drives and its sensors.
        episodes: What it meets.
        act: The controller: from a batch of observations to actions, (episodes, turbines).
        local: Whether it needs the observation's entry of that name.
    """
    env = scenario.for_evaluation().make_env(local)
    env.reset(episodes)
    plant = env.plant
    return (plant.yaw + env.observer.turn(act(env.observe()), plant.heading)) * plant.cases.active


def build_lifetime_scenario(config: LifetimeConfig) -> LifetimeScenario:
    """Read a config's farm, wind, load model and prices.

    Raises:
        InputError: With the file, key or row at fault.
    """
    scenario = build_scenario(config)
    model = scenario.model
    loads = _checked_loads(config, config.lifetime.loads, "lifetime.loads", model.farm)
    shear = config.wind.shear
    if shear is None:
        shear = model.settings["flow_field"]["wind_shear"] if model.settings else USUAL_SHEAR
    prices = in_step_with(dated_series(scenario.wind) if config.wind.file else None, _prices(config.prices))
    economy = Economy(model, scenario.wind, shear, loads, prices, config.lifetime)
    second = None
    if name := config.lifetime.second_loads:
        second = economy.with_loads(_checked_loads(config, name, "lifetime.second_loads", model.farm))
    elif config.lifetime.second_share != LifetimeSettings().second_share:
        notify("lifetime.second_share is not used, as there is no lifetime.second_loads.")
    return LifetimeScenario(**vars(replace(scenario, drives="tracking")), economy=economy, second=second)


def _checked_loads(config: LifetimeConfig, name: str, key: str, farm: Farm) -> LoadModel:
    loads = LoadModel.load(name, key)
    known_yaw = min(-loads.operating.lowest[-1], loads.operating.highest[-1])
    if config.env.yaw_limit > known_yaw + 1:
        raise InputError(
            f"env.yaw_limit: the load model knows yaw up to {max(known_yaw, 0):.0f}° either way, "
            "and beyond that wear would seem free."
        )
    if any(abs(kind.rated_power / loads.rated_power - 1) > 0.15 for kind in farm.types):
        notify(
            "The load model and perhaps the replacement costs are for a turbine of "
            f"{loads.rated_power / 1e6:.1f} MW, and this "
            f"farm has {farm.describe()}. Make one with `wind-rllib fit loads`."
        )
    return loads


def _prices(settings: PriceSettings) -> PriceSeries | PriceTable:
    if settings.file:
        return read_prices(Path(settings.file), settings.zone, settings.read, "prices.")
    return PriceTable.load(Path(settings.model)) if settings.model else PriceTable.synthetic()
