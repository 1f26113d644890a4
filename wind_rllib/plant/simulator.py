"""One farm as a simulator of a pool. docs/protocol.md lists its arrays."""

from typing import cast

import numpy as np

from wind_rllib.arrays import Arrays
from wind_rllib.control.readings import INPUTS
from wind_rllib.plant.episodes import Episodes, Variation
from wind_rllib.plant.plant import Plant
from wind_rllib.plant.scenario import Scenario
from wind_rllib.remote.simulators import Reply

KIND = "field"
# The rows of the output `turbines`.
HEADING, POWER, YAW, RUNNING, ROTOR_SPEED, FREE_SPEED, DEVIATION = ROWS = range(7)


class PlantSimulator:
    """A `Plant` of one episode. The controller stays with the trainer."""

    kind = KIND

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        readings = np.zeros((len(INPUTS), len(scenario.farm)))
        self.spec = {"readings": readings, "turbines": np.zeros((len(ROWS), len(scenario.farm)))}

    def reset(self, seed: int, options: Arrays) -> Arrays:
        """Start the episode in `options`, which are a row of `Episodes.as_options`, or draw one."""
        if options:
            episode = Episodes.from_options(self._scenario.farm, options, seed)
        else:
            episode = self._scenario.draw(np.random.default_rng(seed), 1, "training")
        self._plant = Plant(self._scenario, episode)
        return self._outputs()

    def step(self, inputs: Arrays) -> Reply:
        """Turn towards the compass bearings `heading` for one step, under any `power_limit` in W."""
        limit = inputs.get("power_limit")
        self._plant.step(inputs["heading"][None], None if limit is None else limit[None])
        return Reply(self._outputs(), truncated=self._plant.done)

    def close(self) -> None:
        """A plant holds nothing to let go of."""

    def _outputs(self) -> Arrays:
        plant = self._plant
        state = plant.state
        readings = np.concatenate([plant.readings[name] for name in INPUTS])
        rows = plant.heading, plant.power, state.yaw, state.running, plant.wakes.flow.wind_speed[:, 0]
        return {
            "readings": np.nan_to_num(readings),  # the protocol carries only finite numbers
            "missing": np.isnan(readings).astype(float),
            "turbines": np.concatenate([*rows, state.speed, state.deviation], dtype=float),
            "wind": np.concatenate([state.direction, state.turbulence_intensity], dtype=float),
            "loss_exponent": cast(Variation, plant.episodes.variation).loss_exponent,
        }


def readings_in(outputs: Arrays) -> Arrays:
    """Give the SCADA readings by name, (farms, turbines), from the outputs of a batch of simulators."""
    readings = np.where(outputs["missing"] > 0, np.nan, outputs["readings"])
    return {name: readings[:, row] for row, name in enumerate(INPUTS)}
