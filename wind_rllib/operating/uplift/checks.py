"""Whether the references are what they must be: turbines that the toggle leaves alone."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from wind_rllib.scada.toggle.blocks import FEWEST_PAIRS
from wind_rllib.scada.toggle.contrasts import Contrast
from wind_rllib.scada.toggle.trial import Trial

# The chance that sound references give any check so far from zero.
REFUSING_CHANCE = 1e-4
WARNING_CHANCE = 0.01
SHARED_BLOCKS = 1.3  # a factor on the variance of a sum of pairs, as neighbours share a block


@dataclass(frozen=True)
class Kind:
    """One way to look at a reference.

    Attributes:
        key: Its name in results.json.
        factor: From the contrast's unit to that of the key.
        harmless: A change, in that unit, that is no reason to refuse however certain it is.
        words: What changes, with a place for by how much.
    """

    key: str
    factor: float
    harmless: float
    words: str


KINDS = {
    "yaw": Kind("yaw_degrees", 1, 0.2, "mean angle from the wind changes by {:+.1f}°"),
    "anemometer": Kind(
        "against_anemometer_percent", 100, 0.5, "power changes by {:+.2f} % against its anemometer"
    ),
    "others": Kind(
        "against_others_percent", 100, 0.5, "power changes by {:+.2f} % against the other references"
    ),
}


@dataclass(frozen=True)
class Check:
    """A reference's change with the toggle, in the unit of its `kind`."""

    turbine: int
    kind: Kind
    contrast: Contrast

    @property
    def change(self) -> float:
        """On less off."""
        return self.kind.factor * self.contrast.estimate

    @property
    def chance(self) -> float:
        """The chance of so large a change if there is none, so that each pair's sign is left to chance."""
        change = self.contrast.change
        return float(2 * ndtr(-abs(change.sum()) / np.sqrt(SHARED_BLOCKS * (change**2).sum() + 1e-24)))

    def sentence(self, names: list[str]) -> str:
        """Say what was found, without a full stop."""
        return f"With the toggle on, {names[self.turbine]}'s {self.kind.words.format(self.change)}"


def check_references(trial: Trial) -> list[Check]:
    """Make every check that the readings allow."""
    return [
        Check(turbine, KINDS[name], contrast)
        for turbine in np.flatnonzero(trial.references).tolist()
        for name, contrast in trial.reference_checks(turbine).items()
        if len(contrast) >= FEWEST_PAIRS // 2 and np.isfinite(contrast.estimate)
    ]


def clearest(checks: list[Check], chance: float, beyond_harmless: bool = False) -> Check | None:
    """Give the check that tells most, of those that all checks together fail with no more than this chance.

    One turbine that changes makes the others seem to, so its own yaw and anemometer go first.
    """
    failed = [
        check
        for check in checks
        if check.chance < chance / len(checks) and abs(check.change) > beyond_harmless * check.kind.harmless
    ]
    order = list(KINDS.values())
    return min(failed, key=lambda check: (order.index(check.kind), -abs(check.change)), default=None)
