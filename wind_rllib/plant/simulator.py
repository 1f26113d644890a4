"""One farm as a simulator of a pool. docs/protocol.md lists its arrays."""

from typing import cast

import numpy as np

from wind_rllib.arrays import Arrays, Floats, wrap
from wind_rllib.control.readings import AVAILABLE, INPUTS, POWER_LIMIT
from wind_rllib.plant.episodes import Episodes, Variation
from wind_rllib.plant.plant import Plant
from wind_rllib.plant.scenario import Scenario
from wind_rllib.remote.simulators import Reply

KIND = "field"
# The rows of the output `turbines`.
HEADING, POWER, YAW, RUNNING, ROTOR_SPEED, FREE_SPEED, DEVIATION = ROWS = range(7)
# The rows of the optional output `nacelles`.
TRUE_HEADING, TURNED, HEADING_MISSING, IS_AVAILABLE, TRUE_LIMIT, ANNOUNCED_LIMIT = range(6)
UNLIMITED = -1.0  # stands for no power limit, as the protocol carries only finite numbers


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
        return self._outputs(np.zeros(episode.x.shape))

    def step(self, inputs: Arrays) -> Reply:
        """Turn towards the compass bearings `heading` for one step, under any `power_limit` in W."""
        limit = inputs.get("power_limit")
        step = self._plant.step(inputs["heading"][None], None if limit is None else limit[None])
        return Reply(self._outputs(step.turned[:, 0]), truncated=self._plant.done)

    def close(self) -> None:
        """A plant holds nothing to let go of."""

    def _outputs(self, turned: Floats) -> Arrays:
        plant = self._plant
        state = plant.state
        readings = np.concatenate([plant.readings[name] for name in INPUTS])
        rows = plant.encoder_heading, plant.power, state.yaw, state.running, plant.wakes.flow.wind_speed[:, 0]
        available = plant.readings.get(AVAILABLE, np.ones(turned.shape))
        nacelles = plant.headings[:, 0], turned, np.isnan(plant.heading), available
        limits = [
            np.full(turned.shape, UNLIMITED) if one is None else np.where(np.isfinite(one), one, UNLIMITED)
            for one in (state.power_limit, plant.readings.get(POWER_LIMIT))
        ]
        return {
            "readings": np.nan_to_num(readings),  # the protocol carries only finite numbers
            "missing": np.isnan(readings).astype(float),
            "turbines": np.concatenate([*rows, state.speed, state.deviation], dtype=float),
            "wind": np.concatenate([state.direction, state.turbulence_intensity], dtype=float),
            "loss_exponent": cast(Variation, plant.episodes.variation).loss_exponent,
            "loss_shape": np.zeros(2) if state.loss_shape is None else state.loss_shape[0],
            "nacelles": np.concatenate([*nacelles, *limits], dtype=float),
        }


def readings_in(outputs: Arrays) -> Arrays:
    """Give the SCADA readings by name, (farms, turbines), from the outputs of a batch of simulators."""
    readings = np.where(outputs["missing"] > 0, np.nan, outputs["readings"])
    named = {name: readings[:, row] for row, name in enumerate(INPUTS)}
    if (nacelles := outputs.get("nacelles")) is not None:
        limit = nacelles[:, ANNOUNCED_LIMIT]
        named |= {AVAILABLE: nacelles[:, IS_AVAILABLE] > 0, POWER_LIMIT: np.where(limit < 0, np.nan, limit)}
    return named


def heading_in(outputs: Arrays) -> Floats:
    """Give the logged compass bearings, (farms, turbines), with NaN for those that are missing."""
    missing = "nacelles" in outputs and outputs["nacelles"][:, HEADING_MISSING] > 0
    return np.where(missing, np.nan, outputs["turbines"][:, HEADING])


def power_limit_in(outputs: Arrays) -> Floats | None:
    """Give the true limits as `State.power_limit` takes them."""
    if "nacelles" not in outputs:
        return None
    limit = outputs["nacelles"][:, TRUE_LIMIT]
    return np.where(limit < 0, np.inf, limit)


def finite_command(wanted: Floats, outputs: Arrays) -> Floats:
    """Make the input `heading`, (farms, turbines). A nacelle that is wanted at NaN stays where it is."""
    return np.where(np.isnan(wanted), outputs["turbines"][:, HEADING], wanted)


def record_of(outputs: Arrays) -> Floats:
    """Pick the rows, (farms, rows, turbines), that `history_in` needs of each step."""
    power = outputs["turbines"][:, [POWER]]
    if "nacelles" not in outputs:
        return np.concatenate([power, outputs["turbines"][:, [HEADING]]], axis=1)
    return np.concatenate([power, outputs["nacelles"][:, [TRUE_HEADING, TURNED]]], axis=1)


def history_in(records: Floats, episodes: Episodes) -> tuple[Floats, Floats, Floats]:
    """Give the power, yaw and turns that `Rollout.of` takes, from `record_of` every step of the episodes.

    `records` has shape (steps, episodes, rows, turbines).
    """
    power, heading, *told = records.transpose(2, 0, 1, 3)
    turned = told[0] if told else wrap(np.diff(heading, axis=0, prepend=episodes.first_heading[None]))
    return power.sum(axis=-1), wrap(episodes.wind.direction[1:, :, None] - heading), turned
