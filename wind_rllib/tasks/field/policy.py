"""A trained field policy, and the controllers that follow it."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.control.base import FarmControllers
from wind_rllib.control.deployed import FieldController
from wind_rllib.control.settings import FieldEnvSettings, PhysicsSettings
from wind_rllib.control.site import Site
from wind_rllib.core.policy import AGENTS_PER_PASS, Description, Policy
from wind_rllib.core.user_code import Code, UserCode
from wind_rllib.errors import InputError
from wind_rllib.farm.farm import Farm
from wind_rllib.tasks.field.actor import outlook
from wind_rllib.tasks.field.env.steady import settled_yaw
from wind_rllib.tasks.field.observations import Observer
from wind_rllib.tasks.field.values.forecast import check_weights, heading_values
from wind_rllib.wind.conditions import Wind

VALUES = "values/"  # starts the names of the value network's weights in a policy that has an actor too


class FieldDescription(Description):
    """What a field policy's file holds besides the weights."""

    env: FieldEnvSettings
    physics: PhysicsSettings
    features: Code | None = None


class FieldPolicy(Policy):
    """Values each turbine's headings by a fixed rule or a value network. An actor may adjust these values.

    It knows no layout, so it serves any farm, unless its actor has weights for each turbine.

    Args:
        description: Its `action_dimensions` are 1 for fitted Q-iteration, which trains no actor.
        weights: Without any, it is the fixed rule that training starts from.

    Attributes:
        has_actor: Whether an actor adjusts the values.
        value_weights: The value network's, or none.

    Raises:
        RuntimeError: If the weights do not fit the description.
    """

    description_class = FieldDescription
    description: FieldDescription

    def __init__(self, description: FieldDescription, weights: Arrays) -> None:
        self.value_weights = value_weights_in(weights, description.action_dimensions)
        own = {name: values for name, values in weights.items() if not name.startswith(VALUES)}
        self.has_actor = description.action_dimensions > 1 and bool(own)
        if self.has_actor:
            super().__init__(description, own)
        network = description.network
        size = check_weights(self.value_weights) if self.value_weights else None
        if size and description.action_dimensions == 1 and size != (network.width, network.layers):
            raise RuntimeError("The weights are those of a network of another size.")
        self.description = description
        self.weights = weights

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
            InputError: If the wind is not valid, or the policy does not fit the farm.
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

    def check_farm(self, farm: Farm) -> None:
        """Raise `InputError` if the actor has weights for each turbine of a farm of another size."""
        (trained,) = self.description.shapes["active"]
        if self.has_actor and self.description.network.fixes_num_agents and len(farm) != trained:
            raise InputError(
                f"farm: the policy has weights for each of {trained} turbines, and this farm has {len(farm)}."
            )

    def initial_memory(self, envs: int, agents: int) -> Floats:
        if self.has_actor:
            return super().initial_memory(envs, agents)
        return np.zeros((envs, agents, 0), np.float32)

    def step(self, observation: Arrays, memory: Floats) -> tuple[Floats, Floats]:
        if self.has_actor:
            return super().step(observation, memory)
        return self.mean_action(observation), memory

    def mean_action(self, observation: Arrays) -> Floats:
        """Give the actor's action or, without one, each heading's value, (farms, turbines, offsets)."""
        if self.has_actor:
            return super().mean_action(observation)
        return heading_values(observation, self.value_weights)

    def _site(self, farm: Farm) -> Site:
        return Site(farm, self.description.env, self.description.physics)


def value_weights_in(weights: Arrays, action_dimensions: int) -> Arrays:
    """Pick the value network's weights from those of a policy with so many `action_dimensions`."""
    if action_dimensions == 1:
        return weights
    return {name.removeprefix(VALUES): one for name, one in weights.items() if name.startswith(VALUES)}


class PolicyFollower(Observer, FarmControllers):
    """Controllers that move as a policy's values say. `Observer` explains the arguments.

    Raises:
        InputError: If the policy does not fit the farm.
    """

    remembered = (*Observer.remembered, "_memory")

    def __init__(
        self, site: Site, farms: int, policy: FieldPolicy, travel_price: Floats | float = 1.0
    ) -> None:
        super().__init__(site, farms, travel_price)
        policy.check_farm(site.farm)
        self._policy = policy
        self._blank = policy.initial_memory(farms, len(site.farm))
        self._memory = self._blank if self._blank.size else None

    def restart_filters(self) -> None:
        super().restart_filters()
        self._memory = self._blank if self._blank.size else None

    def moves(self) -> Floats:
        policy = self._policy
        if not policy.has_actor:
            return self.moves_for(policy.mean_action(self.observe()))
        features = policy.description.features
        seen = outlook(self, policy.value_weights, features if isinstance(features, UserCode) else None)
        action, memory = policy.step(seen.observation, self._blank if self._memory is None else self._memory)
        self._memory = memory if memory.size else None
        return self.moves_for(seen.adjusted(action))
