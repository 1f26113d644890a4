"""The schedule of a toggle test."""

import hashlib
from dataclasses import dataclass

from wind_rllib.errors import InputError

BLOCK_MINUTES = (10, 1440)
FEWEST_STEPS = 3  # in a block


@dataclass(frozen=True)
class Toggle:
    """Blocks of time in pairs, of which one is on and one off. The seed decides which comes first.

    The state depends on the time alone, so that a restart cannot shift it, and on no library's random
    numbers, so that an upgrade cannot either.
    """

    minutes: int
    seed: int

    def check(self, step_seconds: float) -> None:
        """Raise `InputError` if the blocks are too short for a controller's step, or too long."""
        shortest = max(BLOCK_MINUTES[0], FEWEST_STEPS * step_seconds / 60)
        if not shortest <= self.minutes <= BLOCK_MINUTES[1]:
            raise InputError(
                f"--toggle: a block lasts {shortest:g} to {BLOCK_MINUTES[1]} minutes, not {self.minutes}."
            )

    def is_on(self, time: float) -> bool:
        """Say whether steering is on at a time in seconds since 1970."""
        pair, half = divmod(int(time // (60 * self.minutes)), 2)
        return hashlib.sha256(f"{self.seed} {pair}".encode()).digest()[0] % 2 == half

    def __str__(self) -> str:
        return f"--toggle {self.minutes} --seed {self.seed}"
