"""A plant with physics that `pairwise` lacks, and the model of a controller that is told this physics."""

from dataclasses import replace

import numpy as np

import wind_rllib as wr
from wind_rllib.wakes.pairwise import kernel
from wind_rllib.wakes.pairwise.model import Pairwise, State, physics, slowing_by_yaw

ASYMMETRY, EXPONENT = 0.08, 2.2  # with these, a rotor makes most at 6° of yaw
PLANT = (
    "wake_model=lopsided:LopsidedWakes",
    f"physics.loss_asymmetry={ASYMMETRY}",
    f"physics.loss_exponent={EXPONENT}",
    "physics.loss_flatness=0",
)


def skewed(yaw):
    """A wake behaves as if the yaw were 1.4 times as large to one side, and 0.6 times to the other."""
    return np.clip(yaw + 0.4 * np.abs(yaw), -60, 60)


class LopsidedWakes(wr.WakeModel):
    name = "lopsided"

    def __init__(self, farm, settings):
        super().__init__(farm, settings)
        self._model = Pairwise(farm)

    def flow(self, cases, yaw):
        direction, speed, intensity = cases.wind.arrays
        constants = physics(len(cases), EXPONENT)
        states = (
            State(direction, 0 * one, speed[:, None], intensity, skewed(one), cases.active, constants)
            for one in yaw.swapaxes(0, 1)
        )
        ratios = np.stack([self._model.speed_ratios(state)[..., 0] for state in states], axis=1)
        speeds = speed[:, None, None] * ratios * cases.active[:, None]
        return wr.Flow(self._model.power(speeds), speeds, intensity[:, None, None] + 0 * speeds)


class ToldPairwise(Pairwise):
    def heading_values(self, state, offsets, turns=(0.0,)):
        degrees = np.add.outer(turns, offsets).astype(np.float32)
        seen = np.radians(skewed(degrees))
        shape = np.tile([ASYMMETRY, 0.0], (len(state.yaw), 1))
        slowing = slowing_by_yaw(degrees.reshape(1, -1), state.physics[:, kernel.POWER_LOSS], shape)
        candidates = np.stack([np.cos(seen), np.sin(seen)])
        return kernel.heading_values(
            *self._arguments(state, turns), candidates, slowing.reshape(-1, *seen.shape)
        )

    def _arguments(self, state, turns):
        return super()._arguments(replace(state, yaw=skewed(state.yaw)), turns)
