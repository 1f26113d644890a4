"""A policy that steers a farm."""

from collections import deque
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.networks.settings import shapes_of
from wind_rllib.core.policy import Description, Follower, Policy
from wind_rllib.errors import InputError
from wind_rllib.farm.farm import Farm
from wind_rllib.plant.episodes import Episodes
from wind_rllib.plant.sensors import Sensors
from wind_rllib.plant.settings import PlantSettings, SensorSettings
from wind_rllib.tasks.yaw.config import EnvSettings
from wind_rllib.tasks.yaw.controller.closed_loop import Act, YawController
from wind_rllib.tasks.yaw.controller.domain import Domain
from wind_rllib.tasks.yaw.env.farm_env import FarmEnv
from wind_rllib.tasks.yaw.observations import Observer
from wind_rllib.wakes import wake_model
from wind_rllib.wakes.base import WakeModel
from wind_rllib.wind.conditions import Wind

if TYPE_CHECKING:
    from wind_rllib.core.networks.actor_critic import Actor

SETTLED_STEPS = 10  # whose mean yaw is the answer for steady wind
MEMORY_STEPS = 40  # that a memory gets to settle
MOST_STEPS = 1000


class YawDescription(Description):
    """Adds the drives, the sensors and the conditions of training."""

    env: EnvSettings
    sensors: SensorSettings
    trained_on: Domain | None = None


class YawPolicy(Policy):
    """Gives yaw offsets for steady wind, and controllers for a real farm."""

    description_class: ClassVar[type[Description]] = YawDescription
    description: YawDescription
    extra_features = 0  # that a subclass adds to each turbine's, beyond those of `Observer`

    @cached_property
    def is_local(self) -> bool:
        """Whether the actor reads the entry `local`, for which each turbine needs a wind speed of its own."""
        shapes, network = self.description.shapes, self.description.network
        if network.has_own_actor and network.shared_weights and "local" in shapes:  # perhaps for the critic
            from wind_rllib.core.networks.trials import needs_entry  # loads torch

            return needs_entry(cast("Actor", self._actor), shapes, "local")
        return network.actor == "local" or not network.shared_weights

    def yaw(
        self, farm: Farm, wind_direction: ArrayLike, wind_speed: ArrayLike, turbulence_intensity: ArrayLike
    ) -> Floats:
        """Give the yaw offsets for steady, exactly known wind.

        A policy that acts over many steps, or reads the flow within the farm, is run in the `gch` model on
        exact readings until it has had time to settle. Its memory starts empty, and settles too.

        Args:
            farm: Any farm, unless the policy has weights for each turbine.
            wind_direction: Compass degrees that the wind comes from, (cases,) or one number.
            wind_speed: The free stream at hub height in m/s, (cases,) or one number.
            turbulence_intensity: A fraction, (cases,) or one number.

        Returns:
            Degrees from the wind, counter-clockwise positive, (cases, turbines).

        Raises:
            InputError: If the wind is not valid, or the weights do not fit the farm.
        """
        wind = Wind.checked(wind_direction, wind_speed, turbulence_intensity)
        self.check_wind(wind)
        return self.steady_yaw(farm, wind)

    def controller(self, farm: Farm) -> YawController:
        """Make a controller that steps the policy with a farm's readings.

        Raises:
            InputError: If the weights do not fit the farm.
        """
        return YawController(self, farm)

    def steering(self) -> Act:
        """Make a function from one step's observations after another to actions, (farms, turbines)."""
        return _Steering(self)

    def steady_yaw(
        self, farm: Farm, wind: Wind, model: WakeModel | None = None, act: Act | None = None
    ) -> Floats:
        """Do the work of `yaw`, for checked wind, perhaps in another `model` or with another `act`."""
        self.check_farm(farm)
        act = act or self.steering()
        settings = self.description.env
        sensors = self.sensors_on(farm)
        if not len(wind):
            return np.zeros((0, len(farm)))
        if settings.episode_steps == 1 and settings.yaw_rate is None and not sensors.needs_flow:
            cases = Episodes.steady(farm, wind, 0).at(0)
            heading = np.repeat(wind.direction[:, None], len(farm), axis=1)
            observer = Observer(farm, settings, sensors, self.is_local)
            observer.reset(cases.x, cases.y)
            action = act(observer.observe(sensors.free_stream(wind), heading, cases.active))
            return _rounded(observer.turn(action, heading) * cases.active)
        model = model or wake_model("gch", farm)
        env = FarmEnv(PlantSettings(farm, model, settings.for_evaluation(), sensors.settings), self.is_local)
        steps = int(3 * settings.yaw_limit / settings.largest_turn) + max(sensors.settings.history, default=0)
        steps += MEMORY_STEPS * self.description.network.has_memory
        steps = min(steps + 2 * SETTLED_STEPS, MOST_STEPS) if settings.episode_steps > 1 else 1
        env.reset(Episodes.steady(farm, wind, steps))
        recent: deque[Floats] = deque(maxlen=SETTLED_STEPS)
        while not env.plant.done:
            env.step(act(env.observe()))
            recent.append(env.plant.yaw)
        return _rounded(np.mean(recent, axis=0))

    def check_wind(self, wind: Wind) -> None:
        """Give a notice if the wind lies outside that of training."""
        if self.description.trained_on:
            self.description.trained_on.check_wind(wind)

    def check_farm(self, farm: Farm) -> None:
        """Give a notice of a new turbine type, and refuse a farm that the weights do not fit.

        Raises:
            InputError: If the policy has weights for each turbine or for each point of a sensor grid, and
                this farm has another number of them.
        """
        description = self.description
        turbines, features = description.shapes["turbines"]
        if len(farm) != turbines and description.network.fixes_num_agents:
            raise InputError(
                f"This policy has weights for each of {turbines} turbines and cannot steer {len(farm)}. "
                "One with network.actor=graph serves any number."
            )
        if description.trained_on:
            description.trained_on.check_farm(farm)
        if len(farm) != turbines and description.network.has_own_actor:
            from wind_rllib.core.networks.trials import check_own_actor  # loads torch

            shapes = {name: (len(farm), *shape[1:]) for name, shape in description.shapes.items()}
            check_own_actor(
                shapes, description.network, description.action_dimensions, cast("Actor", self._actor)
            )
        if not description.sensors.grid.privileged:
            space = Observer(farm, description.env, self.sensors_on(farm), self.is_local).space
            if shapes_of(space)["turbines"][1] != features - self.extra_features:
                raise InputError(
                    "This policy reads a grid of sensors, and that grid has another size on this farm."
                )

    def sensors_on(self, farm: Farm) -> Sensors:
        """Place the instruments that the policy was trained with on a farm."""
        return Sensors(farm, self.description.sensors, anemometers=self.is_local)


class _Steering(Follower):
    """Gives each turbine's one number, in double precision.

    An actor whose training episodes had one step has met no memory but an empty one, and is given no other.
    """

    _policy: YawPolicy

    def __call__(self, observation: Arrays) -> Floats:
        if self._policy.description.env.episode_steps == 1:
            self._memory = None
        return super().__call__(observation)[..., 0].astype(float)


def _rounded(yaw: Floats) -> Floats:
    """Make facing the wind exactly zero, whatever rounding the sums of bearings have left."""
    return np.round(yaw, 9) + 0.0
