"""A trained field policy, and the controllers that follow it."""

from functools import partial

import numpy as np
import torch
from numpy.typing import ArrayLike

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.control.base import FarmControllers
from wind_rllib.control.deployed import FieldController
from wind_rllib.control.settings import FieldEnvSettings, PhysicsSettings
from wind_rllib.control.site import Site
from wind_rllib.core.policy import AGENTS_PER_PASS, Description, Policy
from wind_rllib.farm.farm import Farm
from wind_rllib.tasks.field.env.steady import settled_yaw
from wind_rllib.tasks.field.network import HeadingValues
from wind_rllib.tasks.field.observations import Observer
from wind_rllib.wind.conditions import Wind


class FieldDescription(Description):
    """What a field policy's file holds besides the weights."""

    env: FieldEnvSettings
    physics: PhysicsSettings


class FieldPolicy(Policy):
    """Values each turbine's headings. It knows no layout, so it serves any farm.

    Args:
        description: With the network's size.
        weights: The network's. Without any, it is the fixed rule that training starts from.

    Raises:
        RuntimeError: If the weights do not fit the description.
    """

    description_class = FieldDescription
    description: FieldDescription

    def __init__(self, description: FieldDescription, weights: Arrays) -> None:
        self.description = description
        self.weights = weights
        with torch.random.fork_rng(devices=[]):
            self._network = HeadingValues(description.network)
        if weights:
            self._network.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})

    def yaw(
        self, farm: Farm, wind_direction: ArrayLike, wind_speed: ArrayLike, turbulence_intensity: ArrayLike
    ) -> Floats:
        """Give the offsets at which the policy settles in steady wind, on exact readings of its own model.

        Args:
            farm: Any farm.
            wind_direction: Compass degrees that the wind comes from, (cases,) or one number.
            wind_speed: The free stream at hub height in m/s, (cases,) or one number.
            turbulence_intensity: A fraction, (cases,) or one number.

        Returns:
            Degrees from the wind, counter-clockwise positive, (cases, turbines).

        Raises:
            InputError: If the wind is not valid.
        """
        wind = Wind.checked(wind_direction, wind_speed, turbulence_intensity)
        site = self._site(farm)
        size = max(AGENTS_PER_PASS // len(farm), 1)
        batches = [wind[first : first + size] for first in range(0, len(wind), size)]
        parts = [settled_yaw(PolicyFollower(site, len(batch), self), batch) for batch in batches]
        return np.concatenate([np.zeros((0, len(farm))), *parts])

    def controller(self, farm: Farm) -> FieldController:
        """Make a controller for any farm, as `load_controller` does, but without northing offsets."""
        make = partial(PolicyFollower, self._site(farm), policy=self)
        return FieldController("policy", make, np.zeros(len(farm)))

    def _site(self, farm: Farm) -> Site:
        return Site(farm, self.description.env, self.description.physics)

    def mean_action(self, observation: Arrays) -> Floats:
        """Give the value of standing at each heading, (farms, turbines, offsets)."""
        farms, turbines = observation["active"].shape
        size = max(AGENTS_PER_PASS // turbines, 1)
        with torch.inference_mode():
            parts = [
                self._network(
                    {name: torch.from_numpy(one[first : first + size]) for name, one in observation.items()}
                )
                for first in range(0, farms, size)
            ]
        return np.concatenate([part.numpy() for part in parts])


class PolicyFollower(Observer, FarmControllers):
    """Controllers that move as a policy's values say. `Observer` explains the arguments."""

    def __init__(
        self, site: Site, farms: int, policy: FieldPolicy, travel_price: Floats | float = 1.0
    ) -> None:
        super().__init__(site, farms, travel_price)
        self._policy = policy

    def moves(self) -> Floats:
        return self.moves_for(self._policy.mean_action(self.observe()))
