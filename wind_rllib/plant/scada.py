"""The turbines' own instruments, as SCADA reports them: biased and noisy."""

import numpy as np

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.control.readings import INPUTS
from wind_rllib.plant.episodes import Episodes
from wind_rllib.plant.faults import Faults
from wind_rllib.plant.flows import FarmFlow
from wind_rllib.plant.settings import ScadaSettings
from wind_rllib.wakes.base import Cases

TURBULENCE_NOISE = 0.2  # of the reading


class Scada:
    """The `Instruments` of a batch of episodes. Their errors depend on the episodes alone."""

    needs_flow = True

    def __init__(self, settings: ScadaSettings, episodes: Episodes) -> None:
        own_bias = episodes.variation.own_bias if episodes.variation else 0.0
        self._vane_bias = episodes.shared_bias[:, None] + own_bias
        self._is_exact = episodes.noise_seed is None
        rng = self._rng = np.random.default_rng(episodes.noise_seed)
        moments, count, turbines = episodes.running.shape
        self._speed_bias = 1 + settings.speed_bias * rng.standard_normal((count, turbines))
        ranges = settings.vane_noise, settings.speed_noise, settings.power_noise, (TURBULENCE_NOISE,) * 2
        self._noise = np.stack([rng.uniform(*sizes, (count, 1)) for sizes in ranges])
        self._faults = Faults(settings, rng, (moments, len(INPUTS), count, turbines))

    def read(self, moment: int, cases: Cases, heading: Floats, wakes: FarmFlow) -> Arrays:
        direction = cases.wind.direction[:, None] + wakes.deviation + self._vane_bias
        flow = wakes.flow[:, 0]
        if self._is_exact:
            values = np.stack([direction % 360, flow.wind_speed, flow.power, flow.turbulence_intensity])
        else:
            errors = self._noise * self._rng.standard_normal((len(INPUTS), *heading.shape), dtype=np.float32)
            read = [
                (direction + errors[0]) % 360,
                flow.wind_speed * self._speed_bias * np.abs(1 + errors[1]),
                flow.power * np.abs(1 + errors[2]),
                flow.turbulence_intensity * np.abs(1 + errors[3]),
            ]
            values = self._faults.apply(moment, np.stack(read))
        return dict(zip(INPUTS, values, strict=True))
