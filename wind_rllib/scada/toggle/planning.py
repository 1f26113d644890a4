"""How long a toggle test must last, from SCADA without one."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from wind_rllib.arrays import Bools
from wind_rllib.scada.records import DAY
from wind_rllib.scada.toggle.blocks import FEWEST_PAIRS, Blocks
from wind_rllib.scada.toggle.contrasts import Contrast
from wind_rllib.scada.toggle.trial import Readings, Trial
from wind_rllib.scada.toggle.wakes import REACH
from wind_rllib.scada.vanes import consensus

BLOCK_SECONDS = 3600.0
SETTLE_SECONDS = 600.0
FEWEST_STEPS_IN_BLOCK = 4
FEWEST_DAYS = 7.0
TURBINES_FOR_A_REFERENCE = 8
CONFIDENT = float(ndtri(0.975))  # standard errors in half of a 95 % interval
POWER = 0.8  # the chance that a test of the planned length shows the gain
LONGEST_MONTHS = 24  # a gain that needs more is said to be unprovable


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
    present = np.count_nonzero(running)
    chosen = np.zeros(len(running), bool)
    for _ in range(min(max(present // TURBINES_FOR_A_REFERENCE, 2), present // 2)):
        free = ~(upwind & ~chosen).any(axis=2)
        worth = running * (free @ (rose * 0.2 ** free[chosen].sum(axis=0)) + 1e-9)
        chosen[np.where(chosen, -1, worth).argmax()] = True
    return chosen


def smallest_gain(resolution_percent: float, months: float) -> float:
    """Give the gain in per cent at which so long a test's 95 % interval is above zero four times in five."""
    return resolution_percent * (1 + float(ndtri(POWER)) / CONFIDENT) * (12 / months) ** 0.5


def months_to_prove(gain_percent: float, resolution_percent: float) -> float:
    """Give the months at which `smallest_gain` comes down to a gain that is above zero."""
    return (smallest_gain(resolution_percent, 1) / gain_percent) ** 2


def duration_text(gain_percent: float, resolution_percent: float) -> str:
    """Say how long a test needs, as in "about 5 months". Seasons differ, so it is never under a month."""
    months = int(np.ceil(months_to_prove(gain_percent, resolution_percent)))
    if months > 1200:
        return "more than a century"
    if months > 2 * LONGEST_MONTHS:
        return f"about {months / 12:.0f} years"
    return f"about {months} months" if months > 1 else "a month at most"
