"""The family of `BladePd` controllers as vectors: their bounds, first guesses and names.

With the PD's gains at zero a linear member is `ipc-2p`, and with all gains at zero it is `cpc`. A nonlinear
member is a linear one followed by the constants of `kernel_pd.NONLINEAR`:

- `TERM_by_pitch` and `TERM_by_swing` scale each of the seven terms exponentially: by the mean pitch, which
  stands for the wind speed, and by how far the blades' moments have swung lately.
- A blade's coming moment is its present one plus `look_ahead_seconds` of its rate. The usual moment is the
  blades' mean over `usual_seconds`.
- `upper_gain` and `lower_gain` push back a blade whose coming moment is more than `upper` above the usual
  one, or `lower` below it. Both bounds grow with the swing, by `widening`.
- `ceiling_gain` does the same above the fixed moment `ceiling`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from wind_rllib.arrays import Floats, Ints
from wind_rllib.core.evolution import Parameters
from wind_rllib.rotor.blade_pd import IPC_CONSTANTS, BladePd, ClassicalGains
from wind_rllib.rotor.kernel_pd import LINEAR, NONLINEAR, TERMS
from wind_rllib.tasks.pitch.env.scenario import PitchScenario

# For each number of `ClassicalGains.as_vector`, its bounds and a telling change:
LOWEST, HIGHEST, SPREAD = np.array(
    [
        (-20, 80, 4), (-5, 20, 1), (-20, 30, 2), (0, 0.95, 0.15),
        (-10, 60, 3), (-5, 20, 1), (1, 60, 5), (0, 1, 0.25),
        (0, 80, 5), (0, 30, 2), (-0.5, 2.5, 0.15), (0.1, 3, 0.3),
        (0, 80, 3), (0, 30, 1), (-0.5, 3.5, 0.25), (0.1, 3, 0.3),
    ]
).T  # fmt: skip
# The same for the nonlinear constants, after a value at which they change nothing.
FURTHER = np.array(
    [
        *[(0, -1.5, 1.5, 0.2)] * len(TERMS), *[(0, -1.5, 1.5, 0.25)] * len(TERMS),
        (0.5, 0, 3, 0.2), (20, 2, 120, 6),
        (0.1, 0, 0.6, 0.03), (0, -20, 150, 5), (0.1, 0, 0.6, 0.03), (0, -20, 150, 5), (0, -2, 3, 0.4),
        (0.85, 0.3, 1.5, 0.05), (0, 0, 150, 5),
    ]
).T  # fmt: skip
# A plain PD with a 1P integral; what a long search found in turbulence; and a guess for a slow actuator.
FIRST_GUESSES = np.array(
    [
        (17, 1, 0, 0, 0, 0, 10, 0, 0, 10, 0.3, 2, 0, 0, 0.6, 1),
        (14, 0.5, 0, 0.9, 9, 2.9, 18, 1, 7, 8.4, 0.37, 1.9, 9, 0.4, 0.6, 0.7),
        (2, 1, 2, 0.5, 5, 3, 18, 1, 10, 2, 0.9, 0.8, 0, 0, 1.8, 0.5),
    ]
)  # fmt: skip
SCALED = np.array([1, 1, 1, 0, 1, 1, 0, 0, 1, 1, 0, 0, 1, 1, 0, 0], dtype=bool)  # the gains proper
HALVING_GAIN = 15.0  # about the proportional gain that halves a 1P load
COLLECTIVE = ClassicalGains().as_vector()


def pd_controllers(scenario: PitchScenario, vectors: Floats) -> Callable[[Ints], BladePd]:
    """Make a batch's controllers from one vector, or from one for each episode, (episodes, numbers)."""

    def make(batch: Ints) -> BladePd:
        own = vectors[batch] if vectors.ndim == 2 else np.tile(vectors, (len(batch), 1))
        return BladePd(scenario.machine.rotor.ratings, own, scenario.settings.pitch_range)

    return make


def as_vector(ipc_gains: Floats) -> Floats:
    """Give the member that is an IPC with constants of shape (1 or 2 harmonics, 4)."""
    return ClassicalGains.of_ipc(ipc_gains).as_vector()


def scaled(vector: Floats, factor: float) -> Floats:
    """Multiply a linear controller's gains, and keep its filters and lead angles."""
    return np.where(SCALED, factor * vector, vector)


def proportional_ipc(vector: Floats, travel: float) -> Floats:
    """Give a 1P IPC without an integral, which cancels about the share `travel` of a steady 1P load.

    It keeps the lead angle and the filter of `vector`.
    """
    share = min(travel, 0.8)
    lead, corner = ClassicalGains.of(vector).ipc_1p[2:]
    return ClassicalGains(ipc_1p=(HALVING_GAIN * share / (1 - share), 0, lead, corner)).as_vector()


def search_space(start: Floats, is_nonlinear: bool) -> Parameters:
    """Give the numbers of a search that begins at a linear controller."""
    table = np.array([start, np.minimum(LOWEST, start), np.maximum(HIGHEST, start), SPREAD])
    first, lowest, highest, scale = np.hstack([table, FURTHER]) if is_nonlinear else table
    return Parameters(first, scale, lowest, highest)


def is_scheduled_pd(vector: Floats) -> bool:
    """Say whether stored numbers are a nonlinear member's, with which every offset is finite."""
    if vector.shape != (LINEAR + len(NONLINEAR),):
        return False
    try:
        ClassicalGains.of(vector[:LINEAR])
    except ValueError:
        return False
    further = vector[LINEAR:]
    return bool(((further >= FURTHER[1] - 1e-6) & (further <= FURTHER[2] + 1e-6)).all())


def named(vector: Floats) -> dict[str, Any]:
    """Give a controller's numbers by name, as results.json holds them."""
    further = dict(zip(NONLINEAR, vector[LINEAR:].tolist(), strict=False))
    return ClassicalGains.of(vector[:LINEAR]).model_dump() | further


def named_ipc(gains: Floats) -> dict[str, Any]:
    """Give an IPC's constants of shape (harmonics, 4) by name, each with a value for every harmonic."""
    return dict(zip(IPC_CONSTANTS, gains.T.tolist(), strict=True))


def from_names(gains: dict[str, Any]) -> Floats:
    """Undo `named_ipc`, or `named` of a linear controller. Without any names it is `cpc`.

    Raises:
        ValueError: If they are no such controller's.
    """
    if set(gains) == set(IPC_CONSTANTS):
        return as_vector(np.array([gains[name] for name in IPC_CONSTANTS], dtype=float).T)
    return ClassicalGains.model_validate(gains).as_vector()
