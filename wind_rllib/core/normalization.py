"""Running normalisation of observations, by Welford's method in batches (Chan et al. 1979)."""

from dataclasses import dataclass

import numpy as np

from wind_rllib.arrays import Arrays, Floats

PREFIX = "scaling/"  # starts the statistics' names in policies and checkpoints
STANDARDISED = "standardised"  # an entry (features,) of some observations; see `Normalization`
CLIP = 5.0  # standard deviations
FROZEN_AFTER = 1e8  # rows of observations, after which the statistics no longer change


@dataclass(frozen=True)
class Normalization:
    """The mean and variance of each feature of the entry `local`. Before any rows it changes nothing.

    If the observation has the entry `standardised`, each agent has statistics of its own. They apply to the
    features where that entry is 1, which become 0 for an inactive agent and before any rows.
    """

    count: float = 0.0
    mean: Floats | float = 0.0
    variance: Floats | float = 1.0

    def apply(self, observation: Arrays) -> Arrays:
        """Give a batch of observations with `local` normalised and clipped. The argument is not changed."""
        if STANDARDISED in observation:
            local = observation["local"]
            scaled = (
                self.apply({"local": local})["local"] * observation["active"][..., None] * bool(self.count)
            )
            return observation | {
                "local": np.where(observation[STANDARDISED][..., None, :] > 0, scaled, local)
            }
        if not self.count:
            return observation
        scaled = observation["local"] - np.float32(self.mean)
        scaled *= np.float32(1 / np.sqrt(self.variance + 1e-12))
        return observation | {"local": np.clip(scaled, -CLIP, CLIP, out=scaled)}

    def updated(self, observation: Arrays) -> "Normalization":
        """Give the statistics with one more batch of raw observations counted."""
        if self.count > FROZEN_AFTER:
            return self
        rows = observation["local"].reshape(-1, observation["local"].shape[-1]).astype(float)
        if STANDARDISED in observation:  # an inactive agent's row counts as the mean of its active ones
            rows = rows.reshape(-1, *observation["local"].shape[-2:])
            active = observation["active"].reshape(len(rows), -1, 1) > 0
            seen = active.sum(axis=0)
            usual = np.where(seen, (rows * active).sum(axis=0) / np.maximum(seen, 1), self.mean)
            rows = np.where(active, rows, usual)
        share = len(rows) / (self.count + len(rows))
        shift = rows.mean(axis=0) - self.mean
        variance = (1 - share) * (self.variance + share * shift**2) + share * rows.var(axis=0)
        return Normalization(self.count + len(rows), self.mean + share * shift, variance)

    def as_arrays(self) -> Arrays:
        """Give the statistics under the names that they are stored with; none before any rows."""
        return {PREFIX + name: np.array(value) for name, value in vars(self).items()} if self.count else {}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Normalization":
        """Read the statistics from a policy's or a checkpoint's arrays, which need not hold any."""
        if PREFIX + "count" not in arrays:
            return cls()
        return cls(arrays[PREFIX + "count"].item(), arrays[PREFIX + "mean"], arrays[PREFIX + "variance"])


def pooled(parts: list[Normalization | None]) -> Normalization:
    """Combine the statistics of separate sets of rows. If the first is frozen, it is returned unchanged."""
    counted = [part for part in parts if part and part.count]
    if not counted or counted[0].count > FROZEN_AFTER:
        return counted[0] if counted else Normalization()
    count = sum(part.count for part in counted)
    mean = sum(part.count * part.mean for part in counted) / count
    variance = sum(part.count * (part.variance + (part.mean - mean) ** 2) for part in counted) / count
    return Normalization(count, mean, variance)
