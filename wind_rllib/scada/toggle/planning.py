"""What a toggle test would resolve, from SCADA without one."""

from dataclasses import dataclass

import numpy as np

from wind_rllib.arrays import Bools
from wind_rllib.scada.records import DAY
from wind_rllib.scada.toggle.blocks import FEWEST_PAIRS, Blocks
from wind_rllib.scada.toggle.contrasts import Contrast
from wind_rllib.scada.toggle.durations import CONFIDENT
from wind_rllib.scada.toggle.trial import Readings, Trial
from wind_rllib.scada.toggle.wakes import REACH
from wind_rllib.scada.vanes import consensus

BLOCK_SECONDS = 3600.0
SETTLE_SECONDS = 600.0
FEWEST_STEPS_IN_BLOCK = 4
FEWEST_DAYS = 7.0
TURBINES_FOR_A_REFERENCE = 8


@dataclass(frozen=True)
class Plan:
    """What a toggle test of a farm can resolve.

    Attributes:
        references: The turbines that are assumed not to be toggled, shape (turbines,).
        block_seconds: The assumed time from one switch to the next.
        days: How many days' worth of times the SCADA has.
        placebo: The comparison of on with off, for a toggle that does nothing.
    """

    references: Bools
    block_seconds: float
    days: float
    placebo: Contrast

    @property
    def resolution_percent(self) -> float:
        """Half the width of the 95 % interval after a year, or NaN if the SCADA is too short to tell."""
        if self.days < FEWEST_DAYS or len(self.placebo) < FEWEST_PAIRS:
            return np.nan
        return 100 * CONFIDENT * self.placebo.error * float(np.sqrt(self.days / 365.25))


def plan_test(
    readings: Readings, measured: Bools, references: Bools, settle_seconds: float = SETTLE_SECONDS
) -> Plan:
    """Analyse the SCADA as if a controller had been switched every hour, and had steered in every direction.

    Args:
        readings: SCADA without steering.
        measured: The turbines whose summed energy is compared, shape (turbines,).
        references: The turbines that would not be toggled, of the same shape.
        settle_seconds: What is dropped after each switch.
    """
    scada = readings.cleaned.scada
    block = scada.step * max(scada.steps_in(max(BLOCK_SECONDS, 2 * settle_seconds)), FEWEST_STEPS_IN_BLOCK)
    blocks = Blocks.of(scada, (scada.seconds - scada.seconds[0]) // block % 2, settle_seconds)
    placebo = Contrast(np.zeros(0), np.zeros(0))
    if blocks.count >= FEWEST_PAIRS:
        trial = Trial(readings, blocks, references, ~references, steers_anywhere=True)
        change, whole = trial.changes(trial.residuals(measured), trial.weights())
        placebo = Contrast.of(change[:, measured], whole[:, measured])
    return Plan(references, block, len(scada.seconds) * scada.step / DAY, placebo)


def choose_references(readings: Readings) -> Bools:
    """Choose turbines of which at least one is nearly always out of the others' wakes, shape (turbines,).

    They are one in eight, and at least two, but never more than half of those that have readings.
    """
    scada = readings.cleaned.scada
    direction = consensus(readings.compass.true(scada, readings.cleaned.only("direction")))
    rose = np.bincount(direction[np.isfinite(direction)].astype(int) % 360, minlength=360) + 1.0
    running = np.isfinite(readings.cleaned.only("power")).mean(axis=0)
    upwind = np.array([readings.positions.upwind_of(turbine, REACH) for turbine in range(len(running))])
    present = int(np.count_nonzero(running))
    chosen = np.zeros(len(running), bool)
    for _ in range(min(max(present // TURBINES_FOR_A_REFERENCE, 2), present // 2)):
        free = ~(upwind & ~chosen).any(axis=2)
        worth = running * (free @ (rose * 0.2 ** free[chosen].sum(axis=0)) + 1e-9)
        chosen[np.where(chosen, -1, worth).argmax()] = True
    return chosen
