"""The turbines' own instruments, as SCADA reports them: biased and noisy."""

import numpy as np

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.control.readings import AVAILABLE, INPUTS, POWER_LIMIT
from wind_rllib.plant.episodes import Episodes
from wind_rllib.plant.events import Events
from wind_rllib.plant.faults import Faults, feed_faults
from wind_rllib.plant.flows import FarmFlow
from wind_rllib.plant.settings import ScadaSettings
from wind_rllib.wakes.base import Cases
from wind_rllib.wakes.pairwise.model import REFERENCE_YAW, relative_yaw

TURBULENCE_NOISE = 0.2  # of the reading
QUANTITIES = "direction", "speed", "power", "turbulence_intensity"  # of `INPUTS`


class Scada:
    """The `Instruments` of a batch of episodes. Every controller meets the same noise and faults.

    Where there are `events`, which the plant keeps up to date, the readings also tell which turbines are
    available and which power limits are announced.
    """

    needs_flow = True

    def __init__(
        self, settings: ScadaSettings, episodes: Episodes, events: Events | None, step_seconds: float
    ) -> None:
        varied = episodes.variation
        self._events = events
        self._direction_bias = episodes.shared_bias[:, None] + (varied.own_bias if varied else 0.0)
        if varied and varied.encoder_bias is not None:
            self._direction_bias = self._direction_bias + varied.encoder_bias
        self._vane_gain = varied.vane_gain if varied else None
        self._anemometer_error = varied.anemometer_error if varied else None
        self._is_exact = episodes.noise_seed is None
        rng = self._rng = np.random.default_rng(episodes.noise_seed)
        moments, count, turbines = episodes.running.shape
        self._speed_bias = 1 + settings.speed_bias * rng.standard_normal((count, turbines))
        ranges = settings.vane_noise, settings.speed_noise, settings.power_noise, (TURBULENCE_NOISE,) * 2
        self._noise = np.stack([rng.uniform(*sizes, (count, 1)) for sizes in ranges])
        # With this memory, a long mean of the vane's noise is as large as with steps of `vane_noise_seconds`.
        lasting = settings.vane_noise_seconds
        self._vane_memory = max((lasting - step_seconds) / (lasting + step_seconds), 0.0)
        self._vane_error: Floats | None = None
        self._faults = Faults(settings, rng, (moments, len(INPUTS), count, turbines))
        channels = {name: (quantity, turbines) for name, quantity in zip(INPUTS, QUANTITIES, strict=True)}
        self._feed = feed_faults(settings, episodes.noise_seed, (moments, count), channels)

    def read(self, moment: int, cases: Cases, heading: Floats, wakes: FarmFlow) -> Arrays:
        direction, speed = self._biased(cases, wakes)
        flow = wakes.flow[:, 0]
        if self._is_exact:
            values = np.stack([direction % 360, speed, flow.power, flow.turbulence_intensity])
        else:
            errors = self._noise * self._rng.standard_normal((len(INPUTS), *heading.shape), dtype=np.float32)
            if (memory := self._vane_memory) and self._vane_error is not None:
                errors[0] = memory * self._vane_error + np.sqrt(1 - memory**2) * errors[0]
            self._vane_error = errors[0]
            read = [
                (direction + errors[0]) % 360,
                speed * self._speed_bias * np.abs(1 + errors[1]),
                flow.power * np.abs(1 + errors[2]),
                flow.turbulence_intensity * np.abs(1 + errors[3]),
            ]
            values = self._faults.apply(moment, np.stack(read))
        readings = dict(zip(INPUTS, values, strict=True))
        if self._feed:
            readings = self._feed.apply(moment, readings, cases.wind.speed)
        if self._events:
            readings |= {AVAILABLE: self._events.available, POWER_LIMIT: self._events.announced_limit}
        return readings

    def _biased(self, cases: Cases, wakes: FarmFlow) -> tuple[Floats, Floats]:
        """Give the direction and the speed that each turbine would log without noise."""
        direction = cases.wind.direction[:, None] + wakes.deviation + self._direction_bias
        speed = wakes.flow.wind_speed[:, 0]
        if self._events:
            direction = direction + self._events.encoder_jump
        if self._vane_gain is None and self._anemometer_error is None:
            return direction, speed
        side = relative_yaw(wakes.yaw[:, 0]) * cases.active  # it is the turning rotor that bends the flow
        if self._vane_gain is not None:
            direction = direction + REFERENCE_YAW * (self._vane_gain[:, None] - 1) * side
        if self._anemometer_error is not None:
            even, odd = self._anemometer_error.T[..., None]
            speed = speed * (1 + (even * side + odd) * side)
        return direction, speed
