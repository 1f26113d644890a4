"""From a farm's flow to money: what its power earns, and what its loads wear out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wind_rllib.arrays import Floats, Ints, ParallelMap
from wind_rllib.files.clock import HOUR, YEAR
from wind_rllib.loads.model import EXPONENTS, LoadModel
from wind_rllib.optimize import Optimum, optimize_yaw
from wind_rllib.optimize.search import OptimizerSettings
from wind_rllib.tasks.lifetime.config import LifetimeEnvSettings, LifetimeSettings, Objective
from wind_rllib.tasks.lifetime.prices import Prices
from wind_rllib.wakes.base import Cases, Flow, WakeModel
from wind_rllib.wind.processes import WindProcess

CALIBRATION_ROTORS = 1_000_000  # for a compiled wake model; the tenth powers of the loads have long tails
# The weights of revenue and of cost.
WEIGHTS: dict[Objective, tuple[float, float]] = {"greedy": (1, 0), "risk-averse": (0, 1), "informed": (1, 1)}


@dataclass(frozen=True)
class PricedCases(Cases):
    """Wind cases, each with a `price` for one MWh, (cases,)."""

    price: Floats


class Economy:
    """Prices and fatigue of a farm. Loads are the load model's in each rotor's own wind.

    Attributes:
        usual_price: The mean price of one MWh, which observations are scaled by.
        rated_revenue: What a turbine earns in an hour at rated power and that price.
    """

    def __init__(
        self,
        model: WakeModel,
        wind: WindProcess,
        shear: float,
        loads: LoadModel,
        prices: Prices,
        settings: LifetimeSettings,
    ) -> None:
        self.model = model
        self.loads = loads
        self.prices = prices
        self.settings = settings
        self._wind = wind
        self._shear = shear
        self._limits = np.array([turbine.operating_speeds for turbine in model.farm.turbines]).T
        self.usual_price = max(abs(prices.mean), 1.0)
        self.rated_revenue = model.farm.rated_power / 1e6 * self.usual_price

    def with_loads(self, loads: LoadModel) -> "Economy":
        """Give the same farm and prices under another load model, with ultimate loads of its own."""
        return Economy(self.model, self._wind, self._shear, loads, self.prices, self.settings)

    @cached_property
    def ultimate_loads(self) -> Floats:
        """Nm for each component, such that its mean damage reaches 1 in the design life, facing the wind."""
        farm = self.model.farm
        total = np.zeros(len(EXPONENTS))
        count = int(np.clip(CALIBRATION_ROTORS / len(farm) / max(self.model.cost, 1.0), 500, 60_000))
        wind = self._wind.paths(np.random.default_rng(0), count, 1, 600.0, "training")[0][0]
        for rows in np.array_split(np.arange(count), -(-count * len(farm) // 20_000)):
            cases = Cases.of(farm, wind[rows])
            yaw = np.zeros((len(rows), 1, len(farm)))
            total += (
                self.fatigue_loads(cases, yaw, self.model.flow(cases, yaw))[..., farm.active, :] ** EXPONENTS
            ).sum(axis=(0, 1, 2))
        return (total / count / farm.active.sum() * self.settings.design_years * YEAR) ** (1 / EXPONENTS)

    def fatigue_loads(self, cases: Cases, yaw: Floats, flow: Flow) -> Floats:
        """Give the damage-equivalent loads. What repeats the first trial is not worked out again.

        Args:
            cases: The free-stream wind, which a parked rotor meets.
            yaw: Degrees from the wind, (cases, trials, turbines).
            flow: The wake model's solution for that yaw.

        Returns:
            Nm at one cycle a second, (cases, trials, turbines, components).
        """
        running = np.broadcast_to(cases.active[:, None], yaw.shape)
        speed, intensity = (
            np.where(running, own, free[:, None, None])
            for own, free in zip(
                (flow.wind_speed, flow.turbulence_intensity), cases.wind.arrays[1:], strict=True
            )
        )
        new = (
            (yaw != yaw[:, :1])
            | (np.abs(speed - speed[:, :1]) > 1e-6)
            | (np.abs(intensity - intensity[:, :1]) > 1e-7)
        )
        new[:, 0] = True
        operating = running & (speed > self._limits[0]) & (speed <= self._limits[1])
        inputs = np.column_stack([speed[new], intensity[new], np.full(int(new.sum()), self._shear), yaw[new]])
        found = self.loads.predict(inputs, operating[new])[:, 2:]
        rows: Ints = (new.cumsum() - 1).reshape(new.shape)
        return found[np.where(new, rows, rows[:, :1])]

    def damage_rate(self, cases: Cases, yaw: Floats, flow: Flow) -> Floats:
        """Give the damage in an hour to components of design strength; shapes are as for `fatigue_loads`.

        A turbine that the config switches off has none.
        """
        shares = self.fatigue_loads(cases, yaw, flow) / self.ultimate_loads
        return HOUR * _whole_powers(shares) * self.model.farm.active[:, None]

    def objective(self, revenue: Floats, cost: Floats, name: Objective | None = None) -> Floats:
        """Weigh revenue against cost, by the config's objective or the one named."""
        weights = WEIGHTS[name or self.settings.objective]
        return weights[0] * revenue - weights[1] * cost


def _whole_powers(shares: Floats) -> Floats:
    """`shares ** EXPONENTS`, several times as fast."""
    squares = shares * shares
    found = squares * squares
    found[..., :2] *= found[..., :2] * squares[..., :2]
    found[..., 2] *= squares[..., 2] * shares[..., 2]
    return found


class ObjectiveModel(WakeModel):
    """Presents an objective as a wake model, so that the static optimisers can maximise it.

    It takes `PricedCases`. Its "power" is the objective with dense costs, on a scale where rated power earns
    the mean price. An optimiser has one limit for all cases, so its angles stand for the `offsets`.
    """

    name = "objective"

    def __init__(self, economy: Economy, objective: Objective, env: LifetimeEnvSettings) -> None:
        super().__init__(economy.model.farm, {})
        self._economy = economy
        self._objective = objective
        self._env = env

    def offsets(self, cases: Cases, angles: Floats) -> Floats:
        """Shrink degrees within `env.yaw_limit`, (cases, trials, turbines), to each case's own limits."""
        below, above = self._env.sizes_at(cases.wind.speed)[..., None] / self._env.yaw_limit
        return angles * np.where(angles < 0, below, above)

    def optimize(self, cases: PricedCases, settings: OptimizerSettings, parallel_map: ParallelMap) -> Optimum:
        """Find the best offsets within the limits."""
        best = optimize_yaw(self, cases, self._env.yaw_limit, settings, parallel_map)
        return replace(best, yaw=self.offsets(cases, best.yaw[:, None])[:, 0])

    def flow(self, cases: Cases, yaw: Floats) -> Flow:
        assert isinstance(cases, PricedCases)
        economy = self._economy
        yaw = self.offsets(cases, yaw)
        flow = economy.model.flow(cases, yaw)
        cost = (
            np.zeros(())
            if self._objective == "greedy"
            else economy.damage_rate(cases, yaw, flow) @ economy.settings.replacement_costs
        )
        earned = economy.objective(flow.power / 1e6 * cases.price[:, None, None], cost, self._objective)
        return Flow(
            earned / economy.rated_revenue * self.farm.rated_power, flow.wind_speed, flow.turbulence_intensity
        )

    def ceiling(self, cases: Cases) -> Floats:
        return np.where(self._env.sizes_at(cases.wind.speed).any(axis=(0, 2)), np.inf, -np.inf)
