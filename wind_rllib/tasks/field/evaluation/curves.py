"""Curves of energy gain against mean yaw travel, and comparisons at equal travel."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wind_rllib.arrays import Floats, ParallelMap
from wind_rllib.core.intervals import interval, percent
from wind_rllib.plant.comparison import Comparison
from wind_rllib.plant.trial import Maker, Trial, compare_all

TRAVEL_FACTORS = 0.7, 1.0, 1.3
TABLES = "robust-table", "closed-loop"

Family = Callable[[float], Maker]  # from a rough factor on a controller's tuned travel to that controller


def travel_curves(
    trial: Trial,
    families: Mapping[str, Family],
    factors: Sequence[float] = TRAVEL_FACTORS,
    parallel_map: ParallelMap = map,
    known: Comparison | None = None,
) -> "TravelCurves":
    """Run each controller at several settings of its dead band or its price of travel.

    Args:
        trial: The episodes, in any wake model.
        families: By name, such as `partial(tuner.baseline, name)` or `partial(tuner.follower, policy)`.
            `standard` must be among them, and is run once.
        factors: Rough factors on the tuned travel. 1 is always among the points.
        parallel_map: Like `map`, and free to do the work elsewhere.
        known: Rollouts in this trial, by the labels of `curve_makers`, which are then not run again.
    """
    labels, makers = _labels(families, factors), curve_makers(families, factors)
    rollouts = known.rollouts if known else {}
    missing = {label: make for label, make in makers.items() if label not in rollouts}
    rollouts = rollouts | compare_all([(trial, missing)], parallel_map)[0].rollouts
    return TravelCurves(trial.comparison(rollouts), {name: list(labels[name].values()) for name in labels})


def curve_makers(
    families: Mapping[str, Family], factors: Sequence[float] = TRAVEL_FACTORS
) -> dict[str, Maker]:
    """Give the controllers that `travel_curves` runs, by label. A tuned one has its family's name."""
    labels = _labels(families, factors)
    others = {label: families[name](factor) for name in labels for factor, label in labels[name].items()}
    return {"standard": families["standard"](1.0)} | others


def _labels(families: Mapping[str, Family], factors: Sequence[float]) -> dict[str, dict[float, str]]:
    return {
        name: {factor: name if factor == 1 else f"{name} at {factor:g}" for factor in sorted({*factors, 1})}
        for name in families
        if name != "standard"
    }


@dataclass(frozen=True)
class TravelCurves:
    """Controllers at several amounts of travel, in the same episodes.

    Attributes:
        comparison: All rollouts. A tuned controller's is under its own name.
        labels: The names of each controller's rollouts.
    """

    comparison: Comparison
    labels: dict[str, list[str]]

    def points(self, name: str) -> list[dict[str, Any]]:
        """Give a controller's gain, its interval and its mean travel at each setting, by rising travel."""
        return [self.comparison.gain_and_travel(label) for label in self._by_travel(name)]

    def surplus(self, name: str, travel: float) -> Floats | None:
        """Give the best that a controller does within a mean travel, in degrees an hour.

        Between two settings, their rollouts are mixed in proportion to the logarithm of travel.

        Returns:
            Watts above standard yawing, (steps, episodes). None if every setting travels more.
        """
        labels = self._by_travel(name)
        travels = [self.comparison.travel(label) for label in labels]
        within = int(np.searchsorted(travels, travel, side="right"))
        choices = [self.comparison.surplus(label) for label in labels[:within]]
        if 0 < within < len(labels) and (below := travels[within - 1]) > 0:
            share = np.log(travel / below) / np.log(travels[within] / below)
            choices.append((1 - share) * choices[-1] + share * self.comparison.surplus(labels[within]))
        return max(choices, key=np.sum, default=None)

    def lead(
        self, name: str, others: Sequence[str] = TABLES, travel: float | None = None
    ) -> dict[str, Any] | None:
        """Compare a controller with the best of some others at equal mean travel.

        Args:
            name: The controller.
            others: Its rivals.
            travel: Degrees an hour. By default its own tuned travel, or the rivals' least if that is more.

        Returns:
            `yaw_degrees_per_hour`; `over`, the rival that gains most there; `gain_percent` and
            `other_gain_percent`; the lead in `points`, with its paired 95 % `interval`; and the one gain as
            `times` the other, with `times_interval`, both None unless the rival gains. The whole is None if
            it or all its rivals always travel more.
        """
        comparison = self.comparison
        if travel is None:
            least = min(comparison.travel(label) for other in others for label in self.labels[other])
            travel = max(comparison.travel(name), least)
        own = self.surplus(name, travel)
        rivals = {other: found for other in others if (found := self.surplus(other, travel)) is not None}
        if own is None or not rivals:
            return None
        best = max(rivals, key=lambda other: rivals[other].sum())
        rival, power, groups = rivals[best], comparison.reference_power, comparison.episodes.groups
        share, ends = percent(own, rival), interval(own, rival, groups)
        return {
            "yaw_degrees_per_hour": travel,
            "over": best,
            "gain_percent": percent(own, power),
            "other_gain_percent": percent(rival, power),
            "points": percent(own - rival, power),
            "interval": interval(own - rival, power, groups),
            "times": share and share / 100,
            "times_interval": ends and [end / 100 for end in ends],
        }

    def _by_travel(self, name: str) -> list[str]:
        return sorted(self.labels[name], key=self.comparison.travel)
