"""What a controller earns and wears out on held-out cases.

Wear is paid for as it happens, whatever the config's cost curve: over a long life every curve costs the same.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.core.intervals import interval, percent
from wind_rllib.files.clock import HOURS_A_YEAR
from wind_rllib.loads.model import COMPONENTS
from wind_rllib.tasks.lifetime.economy import PricedCases
from wind_rllib.tasks.lifetime.env import LifetimeEpisodes, LifetimeScenario, first_yaw

if TYPE_CHECKING:
    from wind_rllib.tasks.yaw.controller.policy import YawPolicy


@dataclass(frozen=True)
class Accounts:
    """One hour of the whole farm in each case. Money is in the currency of the prices.

    Attributes:
        yaw: Degrees from the wind, (cases, turbines).
        power: Watts, (cases,).
        revenue: (cases,).
        cost: Of wear, (cases,).
        damage: The mean over the turbines, (cases, components).
    """

    yaw: Floats
    power: Floats
    revenue: Floats
    cost: Floats
    damage: Floats

    @property
    def profit(self) -> Floats:
        """Revenue less cost, (cases,)."""
        return self.revenue - self.cost


class HeldOutCases:
    """The first step of some episodes, on which controllers are compared.

    Attributes:
        cases: Their wind and prices.
        facing: The accounts of facing the wind.
    """

    def __init__(self, scenario: LifetimeScenario, episodes: LifetimeEpisodes) -> None:
        self.scenario = scenario
        self.episodes = episodes
        self.cases = PricedCases(**vars(episodes.at(0)), price=episodes.price[0])
        self.facing = self.accounts(np.zeros(episodes.x.shape))

    def accounts(self, yaw: Floats) -> Accounts:
        """Work out revenue and wear for degrees from the wind of shape (cases, turbines)."""
        economy = self.scenario.economy
        yaw = yaw * self.cases.active
        flow = self.scenario.model.flow(self.cases, yaw[:, None])
        damage = economy.damage_rate(self.cases, yaw[:, None], flow).sum(axis=(1, 2))
        power = flow.power.sum(axis=(1, 2))
        cost = damage @ economy.settings.replacement_costs
        turbines = self.scenario.farm.active.sum()
        return Accounts(yaw, power, power / 1e6 * self.cases.price, cost, damage / turbines)

    def percentages(self, accounts: Accounts, references: dict[str, Accounts]) -> dict[str, float | None]:
        """Give a controller's gains over facing the wind, and its share of each reference's gain."""
        return {
            f"{name}_percent": percent(*pair) for name, pair in self._ratios(accounts, references).items()
        }

    def metrics(self, accounts: Accounts, references: dict[str, Accounts]) -> dict[str, Any]:
        """Give a controller's entry in results.json: `percentages`, intervals and one turbine's means."""
        turbines = int(self.scenario.farm.active.sum())
        intervals = {
            f"{name}_interval": interval(part[None], whole[None], self.episodes.groups)
            for name, (part, whole) in self._ratios(accounts, references).items()
        }
        levels = {
            "turbine_power_kw": accounts.power.mean() / turbines / 1e3,
            "turbine_cost_per_year": accounts.cost.mean() / turbines * HOURS_A_YEAR,
            "turbine_profit_per_year": accounts.profit.mean() / turbines * HOURS_A_YEAR,
            "cost_per_mwh": accounts.cost.sum() / accounts.power.sum() * 1e6
            if accounts.power.any()
            else None,
        }
        yearly_damage = HOURS_A_YEAR * accounts.damage.mean(axis=0)
        lives = {
            f"{name}_years": 1 / rate if rate else None
            for name, rate in zip(COMPONENTS, yearly_damage, strict=True)
        }
        return self.percentages(accounts, references) | intervals | levels | lives

    def _ratios(
        self, accounts: Accounts, references: dict[str, Accounts]
    ) -> dict[str, tuple[Floats, Floats]]:
        facing = self.facing
        objective = self.scenario.economy.objective

        def gain(one: Accounts) -> Floats:
            return objective(one.revenue - facing.revenue, one.cost - facing.cost)

        ratios = {
            "energy_gain": (accounts.power - facing.power, facing.power),
            "profit_gain": (accounts.profit - facing.profit, facing.profit),
            "cost_change": (accounts.cost - facing.cost, facing.cost),
            "objective_gain": (gain(accounts), np.abs(objective(facing.revenue, facing.cost))),
        }
        return ratios | {
            f"share_of_{name.replace('-', '_')}": (gain(accounts), gain(reference))
            for name, reference in references.items()
        }


def policy_yaw(scenario: LifetimeScenario, policy: "YawPolicy", episodes: LifetimeEpisodes) -> Floats:
    """Give a policy's degrees from the true wind in each episode's first step, from its own sensors."""
    return first_yaw(scenario, episodes, policy.steering(), policy.is_local)
