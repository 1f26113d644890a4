"""A farm's whole life under a controller, with real breakdowns."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.files.clock import DAY, HOUR, YEAR
from wind_rllib.loads.model import COMPONENTS
from wind_rllib.plant.episodes import Episodes
from wind_rllib.progress import Throttle, say
from wind_rllib.tasks.lifetime.env import LifetimeEpisodes, LifetimeScenario
from wind_rllib.tasks.lifetime.wear import Wear
from wind_rllib.wind.conditions import Wind
from wind_rllib.wind.markov import MarkovChain
from wind_rllib.wind.processes import Fixed, Replay, dated_series

# Steps are decided and solved together, for so long that the damage which a policy sees is at most this old.
BATCH_SECONDS = 60 * DAY
BATCH_ROTORS = 20_000
USUAL_ROTORS = 600_000  # over the horizon, where the config gives no stride
STRIDES = (1, 5, 7, 11, 17, 23, 37, 55, 77, 109, 155, 221, 311, 443, 625, 883)  # none in step with the day

Decide = Callable[[LifetimeEpisodes], Floats]  # degrees from the wind for each episode's first step


@dataclass(frozen=True)
class Life:
    """One run over the horizon.

    Attributes:
        years: Rising times from the start.
        profit: The sum up to each of those.
        breakdowns: How often each component failed in the whole farm.
    """

    years: Floats
    profit: Floats
    breakdowns: dict[str, int]


def default_stride(scenario: LifetimeScenario) -> int:
    """Choose how many real steps one simulated step lasts, so that a life takes seconds."""
    steps = scenario.economy.settings.horizon_years * YEAR / scenario.env.step_seconds
    rotors = steps * len(scenario.farm) * max(scenario.model.cost / 4, 1)
    return next((stride for stride in STRIDES if rotors / stride < USUAL_ROTORS), STRIDES[-1])


def simulate_lives(
    scenario: LifetimeScenario, controllers: dict[str, Decide], stride: int, seed: int
) -> dict[str, Life]:
    """Run each controller over the horizon in the same wind, with components of the same strengths.

    Components start new, and a replacement is paid for when it is made.

    Args:
        scenario: The farm and its economy.
        controllers: By name.
        stride: How many real steps one simulated step lasts.
        seed: Of the wind and the strengths.
    """
    say(f"Running the farm for {scenario.economy.settings.horizon_years:g} years")
    wind, seconds = _life_wind(scenario, stride, seed)
    prices = scenario.economy.prices.at(seconds)
    return {
        name: _simulate(scenario, wind, prices, decide, seed, name) for name, decide in controllers.items()
    }


def _life_wind(scenario: LifetimeScenario, stride: int, seed: int) -> tuple[Wind, Floats]:
    """Give the wind of every `stride`-th step, and its time. A measured series is repeated whole."""
    process = scenario.wind
    step_seconds = scenario.env.step_seconds
    steps = np.arange(0, round(scenario.economy.settings.horizon_years * YEAR / step_seconds), stride)
    rng = np.random.default_rng([5, seed])
    if isinstance(process, Replay | Fixed) and (series := dated_series(process)):
        rows = (steps * step_seconds // series.row_seconds).astype(int) % len(series.wind)
        return series.wind[rows], series.seconds[rows]
    if isinstance(process, MarkovChain):
        year, step = np.divmod(steps, round(YEAR / step_seconds))
        paths = process.paths(rng, year[-1] + 1, int(step.max()), step_seconds, "test", new_year=True)[0]
        return paths[step, year], steps * step_seconds
    return process.paths(rng, len(steps), 1, step_seconds, "test")[0][0], steps * step_seconds


def _simulate(
    scenario: LifetimeScenario, wind: Wind, prices: Floats, decide: Decide, seed: int, name: str
) -> Life:
    economy = scenario.economy
    farm = scenario.farm
    horizon = economy.settings.horizon_years
    step_seconds = horizon * YEAR / len(wind)
    wear = Wear(economy.settings, np.zeros((len(farm), len(COMPONENTS))), np.random.default_rng([6, seed]))
    batch_ends = [0]
    profits = [0.0]
    breakdowns = np.zeros(len(COMPONENTS), dtype=int)
    throttle = Throttle()
    while (done := batch_ends[-1]) < len(wind):
        until_repair = np.min(wear.repair_seconds, where=wear.repair_seconds > 0, initial=BATCH_SECONDS)
        count = int(np.clip(round(until_repair / step_seconds), 1, max(BATCH_ROTORS // len(farm), 1)))
        rows = np.arange(done, min(done + count, len(wind)))
        plain = Episodes.steady(farm, wind[rows], 0)
        episodes = LifetimeEpisodes(
            **vars(replace(plain, running=plain.running & wear.running, noise_seed=seed + done)),
            price=prices[rows][None],
            elapsed=rows / len(wind),
            damage=np.broadcast_to(wear.damage, (len(rows), *wear.damage.shape)),
        )
        cases = episodes.at(0)
        yaw = decide(episodes)[:, None]
        flow = scenario.model.flow(cases, yaw)
        damage = np.cumsum(economy.damage_rate(cases, yaw, flow)[:, 0] * step_seconds / HOUR, axis=0)
        # The first breakdown ends the batch.
        taken = int(np.append(wear.breaks(damage[:-1]).any(axis=(1, 2)), True).argmax()) + 1
        broken = wear.advance(damage[taken - 1], taken * step_seconds).sum(axis=0)
        wear.repair_seconds[wear.repair_seconds < step_seconds / 2] = 0.0
        revenue = flow.power[:taken].sum(axis=(1, 2)) / 1e6 @ prices[rows[:taken]] * step_seconds / HOUR
        breakdowns += broken
        batch_ends.append(done + taken)
        profits.append(profits[-1] + revenue - broken @ economy.settings.replacement_costs)
        if throttle.due():
            say(f"  {name}: year {batch_ends[-1] / len(wind) * horizon:.0f} of {horizon:g}")
    years = np.array(batch_ends) / len(wind) * horizon
    return Life(years, np.array(profits), dict(zip(COMPONENTS, breakdowns.tolist(), strict=True)))
