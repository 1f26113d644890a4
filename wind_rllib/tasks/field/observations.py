"""What the policy sees of each turbine, and how its values of headings become moves.

Nothing in an observation names a layout or a turbine type. Power is counted in units of what the turbine
would make in the free stream, and yaw from the estimated direction, so one policy serves any farm.
"""

import numpy as np
from gymnasium import spaces

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.control.base import JUMP, Frame
from wind_rllib.control.drive import MARGIN
from wind_rllib.control.site import Site
from wind_rllib.tasks.field.values.kernel import OFFSETS, best_offsets
from wind_rllib.wakes.pairwise.model import State

TURNS = np.linspace(-10.5, 10.5, 8)  # degrees from the estimated direction
NEAR_TURNS = slice(2, 6)
TREND_SECONDS = np.array([30.0, 90.0, 240.0, 600.0, 1800.0])
VARIABILITY_SECONDS = 1800.0  # over which the direction's variability is averaged
FEATURES = len(TREND_SECONDS) + 14
CURVE_BOUND = 100.0
SMALLEST_UNIT = 0.05  # of rated power
# With `env.budget_hours`, a degree of travel costs this many minutes of rated power, times `travel_price`.
USUAL_PRICE = 0.0008
# Without it, a degree costs this many minutes of the free-stream power when the allowance is empty, and e
# times less for each `PRICE_HOURS` of the budget that is saved up.
EMPTY_PRICE = 0.009
PRICE_HOURS = 0.28
# A turbine with more to gain from steering will need its allowance more. The price is as above where the best
# heading gains `USUAL_GAIN` of the free-stream power, and e times more for each `GAIN_SCALE` beyond.
USUAL_GAIN = 0.02
GAIN_SCALE = 0.125
HIGHEST_GAIN = 0.1


def observation_space(turbines: int) -> spaces.Dict:
    """The entries of one farm's observation."""
    return spaces.Dict(
        curves=spaces.Box(-CURVE_BOUND, CURVE_BOUND, (turbines, len(TURNS), len(OFFSETS))),
        local=spaces.Box(-4, 4, (turbines, FEATURES)),
        active=spaces.Box(0, 1, (turbines,)),
    )


class Observer(Frame):
    """Makes observations, and moves a turbine when another heading is worth more than the travel to it costs.

    The price of travel rises as a turbine's allowance falls. The allowance thus acts as the Lagrange
    multiplier of the budget, for each turbine by itself and on any farm.

    Args:
        site: The farm and its drives.
        farms: How many copies of it are controlled.
        travel_price: A factor on the price of travel: one number, or (farms, 1).
    """

    reads_wakes = True
    remembered = (*Frame.remembered, "_trends", "_changes")

    def __init__(self, site: Site, farms: int, travel_price: Floats | float = 1.0) -> None:
        super().__init__(site, farms)
        self._travel_price = travel_price
        self._trends = np.full((farms, len(TREND_SECONDS)), np.nan)
        self._changes = np.zeros((3, farms))

    def restart_filters(self) -> None:
        super().restart_filters()
        self._trends = np.full(self._trends.shape, np.nan)

    def observe(self) -> Arrays:
        """Make the observation. Call it once after each `sense`.

        It sets `state`, the farm as it is believed to be, `unit`, the watts in which each turbine's power is
        counted, and `price`.

        Returns:
            `curves`: the model's own and downstream power at each of `OFFSETS`, if the wind turned by each
            of `TURNS`. `local`: how the direction has moved, how well it is known, how the wakes compare with
            the model's, and the price of travel. `active`: 1 for the turbines that are steered.
        """
        site = self.site
        wind = self.wind
        fit = self.fit
        state = self.state = State(
            direction=wind.direction + fit.correction,
            deviation=wind.deviation,
            speed=np.minimum(wind.speed, site.top_speed)[:, None],
            turbulence_intensity=wind.turbulence_intensity,
            yaw=self.yaw,
            running=self.readings.running,
            physics=site.physics(len(self.yaw), fit.loss_exponent),
            power_limit=self.readings.power_limit,
        )
        free = site.model.power(np.minimum(wind.speed, site.rated_speed)[:, None])
        self.unit = np.maximum(free, SMALLEST_UNIT * site.rated_power).astype(np.float32)
        curves = site.model.heading_values(state, OFFSETS, TURNS)
        curves -= curves[..., len(OFFSETS) // 2, None].copy()
        curves /= self.unit[..., None, None]
        curves.clip(-CURVE_BOUND, CURVE_BOUND, out=curves)
        self.price, saved = self._price(curves)
        exposure = np.nan_to_num(self.readings.speed / np.maximum(wind.speed, 1)[:, None], nan=1.0)

        of_farm = [
            *self._direction_features(),
            np.sqrt(wind.variance / np.maximum(wind.vanes, 1)),
            fit.uncertainty / 2,
            (fit.correction / 4).clip(-1.5, 1.5),
            3 * (fit.depth - 1),
            2 * (fit.loss_exponent - 2.2),
            4 * (wind.speed / site.rated_speed - 0.8),
            20 * (wind.turbulence_intensity - 0.08),
        ]
        of_turbine = [6 * (exposure - 0.9), wind.deviation, 4 * saved - 2, self.price / EMPTY_PRICE * 2]
        local = np.empty((*self.yaw.shape, FEATURES), np.float32)
        local[..., : len(of_farm)] = np.stack(of_farm, axis=-1)[:, None]
        local[..., len(of_farm) :] = np.stack(of_turbine, axis=-1)
        active = self.steering
        return {"curves": curves, "local": local.clip(-4, 4), "active": active.astype(np.float32)}

    def pack_kernel_inputs(self, degrees: Floats) -> Floats:
        """Stack the inputs of the kernels in `values`, (4, farms times turbines).

        Args:
            degrees: The yaw, or the turn of the direction, (farms, turbines). The price of travel and the
                lowest and highest yaw follow it.
        """
        return np.array([degrees, self.price, self.lowest, self.highest], np.float32).reshape(4, -1)

    def moves_for(self, values: Floats) -> Floats:
        """Choose the moves, in degrees clockwise.

        Args:
            values: Of standing at each of `OFFSETS`, in minutes of `unit`; (farms, turbines, offsets).
        """
        inputs = self.pack_kernel_inputs(self.yaw)
        chosen = best_offsets(np.array(values, np.float32).reshape(-1, len(OFFSETS)), inputs, MARGIN)
        return (inputs[0] - chosen).reshape(self.yaw.shape).astype(float)

    def _price(self, curves: Floats) -> tuple[Floats, Floats]:
        """Give a degree's price in minutes of `unit`, and the hours of savings that go with it."""
        site = self.site
        if site.env.budget_hours:  # a degree wears the drive alike in any wind, so its price is in watts
            price = USUAL_PRICE * self._travel_price * self.drive.scarcity * site.rated_power / self.unit
            return price, PRICE_HOURS * np.log(EMPTY_PRICE / price)
        saved = np.maximum(self.drive.allowance, 0) / site.env.travel_budget
        best_gain = np.minimum(curves[..., NEAR_TURNS, :].max(axis=-1).mean(axis=-1), HIGHEST_GAIN)
        price = EMPTY_PRICE * np.exp((best_gain - USUAL_GAIN) / GAIN_SCALE - saved / PRICE_HOURS)
        return self._travel_price * price, saved

    def _direction_features(self) -> list[Floats]:
        """How far the direction is ahead of its filtered selves, and how variable it has been."""
        ahead = self.wind.direction[:, None] - self._trends
        ahead = np.where(np.abs(ahead[:, :1]) < JUMP, ahead, 0.0)
        memory = np.exp(-self.site.env.step_seconds / TREND_SECONDS)
        started = self.wind.started[:, None]
        self._trends = np.where(started, self.wind.direction[:, None] - memory * ahead, np.nan)
        latest = np.stack([np.ones(len(ahead)), ahead[:, 0] ** 2, ahead[:, 2] ** 2])
        self._changes = self.site.memory(VARIABILITY_SECONDS) * self._changes + latest
        steps, quick, slow = self._changes
        return [
            *(ahead / (TREND_SECONDS / 10) ** (1 / 3)).T,
            np.log((quick + 4) / (steps + 2)) - 0.7,
            np.log((slow + 30) / (steps + 2)) - 2.5,
            3 / np.sqrt(steps),
        ]
