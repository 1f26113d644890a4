"""A yaw policy in closed loop with a real farm."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.readings import check_names, checked_row
from wind_rllib.errors import InputError
from wind_rllib.farm.farm import Farm
from wind_rllib.tasks.yaw.observations import Observer

if TYPE_CHECKING:
    from wind_rllib.tasks.yaw.controller.policy import YawPolicy

Act = Callable[[Arrays], Floats]  # from a batch of observations to actions, (farms, turbines)


class YawController:
    """Call `step` every `step_seconds`. It keeps the filters, history and memory as in training.

    Attributes:
        step_seconds: The time between two steps.
        inputs: The length of each reading that it needs, by name.
    """

    def __init__(self, policy: "YawPolicy", farm: Farm) -> None:
        """Raises InputError if the policy's weights do not fit the farm."""
        policy.check_farm(farm)
        sensors = policy.sensors_on(farm)
        sensors.channels = [channel for channel in sensors.channels if not channel.settings.privileged]
        self._farm = farm
        self._policy = policy
        self._observer = Observer(farm, policy.description.env, sensors, policy.is_local)
        # Noisy readings stray outside the training wind all the time, and did so in training.
        self._check_wind = None if sensors.is_noisy else policy.check_wind
        self.step_seconds = policy.description.env.step_seconds
        self.inputs = {channel.name: channel.count for channel in sensors.channels}
        self.reset()

    def reset(self) -> None:
        """Forget past readings."""
        self._observer.reset(self._farm.x[None], self._farm.y[None])
        self._act = self._policy.steering()

    def step(
        self, heading: ArrayLike, readings: Mapping[str, ArrayLike], running: ArrayLike | None = None
    ) -> Floats:
        """Decide where the nacelles go next.

        Args:
            heading: The compass bearings that they face now, (turbines,).
            readings: An entry for each of `inputs`, in compass degrees, m/s or as a fraction.
            running: The turbines that run, (turbines,), if not as in the farm. The others stay as they stand.

        Returns:
            The compass bearings to face by the next step, (turbines,).

        Raises:
            InputError: If a reading is unknown, missing, not finite or impossible. Nothing changes then.
        """
        check_names(readings, self.inputs, "reading")
        rows = {name: checked_row(name, readings.get(name), count) for name, count in self.inputs.items()}
        for name, row in rows.items():
            if name.endswith(("speed", "intensity")) and (row < 0).any():
                raise InputError(f"{name}: must not be negative.")
        turbines = len(self._farm)
        now = checked_row("heading", heading, turbines)
        active = checked_row("running", self._farm.active if running is None else running, turbines) > 0
        action = self._act(self._observer.observe(rows, now, active))
        if self._check_wind:
            self._check_wind(self._observer.wind)
        return ((now - self._observer.turn(action, now) * active) % 360)[0]
