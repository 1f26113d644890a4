"""Training on the simulators of a pool, whose episodes start and end at different times."""

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats
from wind_rllib.control.site import Site
from wind_rllib.core.env import Transition
from wind_rllib.core.value_env import ValueEnv
from wind_rllib.plant import simulator as rows
from wind_rllib.plant.simulator import finite_command, heading_in, power_limit_in, readings_in
from wind_rllib.remote.simulators import Simulators
from wind_rllib.tasks.field.env.experience import Experience
from wind_rllib.tasks.field.env.hindsight import BLOCK_STEPS, Hindsight
from wind_rllib.wakes.pairwise.model import State


class ServedEnv(ValueEnv):
    """As `FieldEnv`, with one environment for each live simulator.

    The wind and the readings are the simulator's. The rewards of all headings come from the pairwise model
    under that wind, with constants that are fitted to the simulator's rotor speeds as training goes on.

    Attributes:
        hindsight: That fit.
    """

    def __init__(self, site: Site, simulators: Simulators) -> None:
        self._site = site
        self._simulators = simulators
        self.hindsight = Hindsight(site)
        self._experiences: dict[int, Experience] = {}
        self._blocks: dict[int, list[tuple[State, Floats]]] = {}

    @property
    def slots(self) -> np.ndarray:
        return np.array(self._slots)

    def start_episodes(self, rng: np.random.Generator, learning: Bools | None = None) -> bool:
        started = self._simulators.fill(rng)
        for slot in np.flatnonzero(started).tolist():
            outputs = self._outputs(slot)
            self._experiences[slot] = Experience(self._site, heading_in(outputs), readings_in(outputs))
            self._blocks[slot] = []
        self._slots: list[int] = np.flatnonzero(self._simulators.live).tolist()
        self.hindsight.fit()
        return bool(started[self._slots].all())

    def observe(self) -> Arrays:
        observations = [self._experiences[slot].observation for slot in self._slots]
        return {name: np.concatenate([one[name] for one in observations]) for name in observations[0]}

    def step(self, action: Floats, mean_action: Floats) -> Transition:
        slots = self._slots
        wanted = np.zeros((len(self._simulators.live), len(self._site.farm)))
        for slot, values in zip(slots, action, strict=True):
            wanted[slot] = self._experiences[slot].command(values[None])
        ends = self._simulators.step({"heading": finite_command(wanted, self._simulators.outputs)})
        outcomes = [self._record(slot, values[None]) for slot, values in zip(slots, action, strict=True)]
        rewards, active = (np.concatenate(parts) for parts in zip(*outcomes, strict=True))
        return Transition(
            rewards=rewards,
            team_reward=rewards.sum(axis=1),
            active=active,
            terminated=ends.terminated[slots],
            truncated=ends.truncated[slots],
            lost=ends.lost[slots],
            slots=np.array(slots),
        )

    def value_targets(self, last_values: Floats, gamma: float, trace: float) -> tuple[Floats, Floats]:
        each = zip(self._slots, last_values, strict=True)
        parts = [self._experiences[slot].targets(values, gamma, trace) for slot, values in each]
        targets, weights = zip(*parts, strict=True)
        return np.concatenate(targets, axis=1), np.concatenate(weights, axis=1)

    def close(self) -> None:
        self._simulators.close()

    def _outputs(self, slot: int) -> Arrays:
        return {name: values[[slot]] for name, values in self._simulators.outputs.items()}

    def _record(self, slot: int, values: Floats) -> tuple[Floats, Bools]:
        outputs = self._outputs(slot)
        turbines = outputs["turbines"]
        truth = State(
            direction=outputs["wind"][:, 0],
            deviation=turbines[:, rows.DEVIATION],
            speed=turbines[:, rows.FREE_SPEED],
            turbulence_intensity=outputs["wind"][:, 1],
            yaw=turbines[:, rows.YAW],
            running=turbines[:, rows.RUNNING] > 0,
            physics=self.hindsight.physics(outputs["loss_exponent"][:, 0]),
            power_limit=power_limit_in(outputs),
            loss_shape=outputs.get("loss_shape"),
        )
        if (truth.speed > 0).all():
            self._blocks[slot].append((truth, turbines[:, rows.ROTOR_SPEED] / truth.speed))
        if len(self._blocks[slot]) == BLOCK_STEPS:
            self.hindsight.add(self._blocks[slot])
            self._blocks[slot] = []
        return self._experiences[slot].record(values, truth, heading_in(outputs), readings_in(outputs))
