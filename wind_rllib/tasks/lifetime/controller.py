"""A policy that steers a farm by its wind, the price and its wear."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import SerializerFunctionWrapHandler, field_serializer

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.readings import checked_row
from wind_rllib.errors import InputError
from wind_rllib.farm.farm import Farm
from wind_rllib.loads.model import COMPONENTS
from wind_rllib.settings import Positive
from wind_rllib.tasks.lifetime.config import LifetimeEnvSettings
from wind_rllib.tasks.lifetime.observations import FEATURES, with_economy
from wind_rllib.tasks.yaw.controller.closed_loop import Act, YawController
from wind_rllib.tasks.yaw.controller.policy import YawDescription, YawPolicy
from wind_rllib.wind.conditions import Wind


class LifetimeDescription(YawDescription):
    """Adds the limits by wind speed, and the mean price of training."""

    env: LifetimeEnvSettings
    usual_price: Positive

    @field_serializer("env", mode="wrap")
    def _as_old_as_possible(self, env: LifetimeEnvSettings, dump: SerializerFunctionWrapHandler) -> Any:
        """Format 1 knows no limits by wind speed."""
        return {key: one for key, one in dump(env).items() if one or key != "yaw_limit_by_speed"}


class LifetimePolicy(YawPolicy):
    """Where they are not given, the price is the mean one of training, and life is half over."""

    description_class = LifetimeDescription
    description: LifetimeDescription
    extra_features = FEATURES

    def yaw(
        self,
        farm: Farm,
        wind_direction: ArrayLike,
        wind_speed: ArrayLike,
        turbulence_intensity: ArrayLike,
        *,
        price: ArrayLike | None = None,
        damage: ArrayLike = 0.5,
        elapsed: ArrayLike = 0.5,
    ) -> Floats:
        """Give the yaw offsets for steady, exactly known wind.

        Args:
            farm: Any farm, unless the policy has weights for each turbine.
            wind_direction: Compass degrees that the wind comes from, (cases,) or one number.
            wind_speed: The free stream at hub height in m/s, (cases,) or one number.
            turbulence_intensity: A fraction, (cases,) or one number.
            price: Of one MWh, (cases,) or one number.
            damage: From 0 to 1, (cases, turbines, 5) or anything that broadcasts to that.
            elapsed: The share of the horizon that is over, (cases,) or one number.

        Returns:
            Degrees from the wind, counter-clockwise positive, (cases, turbines).

        Raises:
            InputError: If an argument is not valid, or the weights do not fit the farm.
        """
        wind = Wind.checked(wind_direction, wind_speed, turbulence_intensity)
        self.check_wind(wind)
        return self.steady_yaw(farm, wind, act=self.acting_at(len(wind), len(farm), price, damage, elapsed))

    def controller(self, farm: Farm) -> YawController:
        """Make a controller whose readings include `price`, `elapsed` and `damage`.

        Raises:
            InputError: If the weights do not fit the farm.
        """
        return _LifetimeController(self, farm)

    def acting_at(
        self,
        cases: int,
        turbines: int,
        price: ArrayLike | None,
        damage: ArrayLike = 0.5,
        elapsed: ArrayLike = 0.5,
        act: Act | None = None,
    ) -> Act:
        """Fix the economic features, as `yaw` takes them, to act on the yaw task's observation.

        `act` is the `steering` of episodes that are under way. By default they start now.
        """
        act = act or self.steering()
        usual = self.description.usual_price
        shares = _checked("price", usual if price is None else price, (cases,), is_share=False) / usual
        ages = _checked("elapsed", elapsed, (cases,))
        damages = _checked("damage", damage, (cases, turbines, len(COMPONENTS)))
        return partial(_act_in_economy, act, shares, ages, damages)


class _LifetimeController(YawController):
    _policy: LifetimePolicy

    def __init__(self, policy: LifetimePolicy, farm: Farm) -> None:
        super().__init__(policy, farm)
        self.inputs |= {"price": 1, "elapsed": 1, "damage": len(farm) * len(COMPONENTS)}

    def reset(self) -> None:
        super().reset()
        self._steer = self._act

    def step(
        self, heading: ArrayLike, readings: Mapping[str, ArrayLike], running: ArrayLike | None = None
    ) -> Floats:
        price, elapsed, damage = (
            checked_row(name, readings.get(name), self.inputs[name])[0]
            for name in ("price", "elapsed", "damage")
        )
        turbines = len(self._farm)
        self._act = self._policy.acting_at(
            1, turbines, price, damage.reshape(turbines, -1), elapsed, self._steer
        )
        return super().step(heading, readings, running)


def _act_in_economy(act: Act, price: Floats, elapsed: Floats, damage: Floats, observation: Arrays) -> Floats:
    return act(with_economy(observation, price, elapsed, damage))


def _checked(name: str, given: ArrayLike, shape: tuple[int, ...], is_share: bool = True) -> Floats:
    try:
        values = np.broadcast_to(np.asarray(given, dtype=float), shape)
        if np.isfinite(values).all() and (not is_share or ((values >= 0) & (values <= 1)).all()):
            return values
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be finite numbers{' from 0 to 1' * is_share} that fit the shape {shape}.")
