"""Fitting the wake model's constants to a measured pattern, and judging them on months that were held out.

The constants are the wakes' expansion, the turbulence intensity, and how far the direction that makes the
wakes strays from the logged mean. Turbulence acts much as expansion does, so where it is not logged its
interval is wide, and the expansion holds only together with it.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import t as student

from wind_rllib.arrays import Floats, Ints
from wind_rllib.scada.patterns import Model, Pattern, Wakes, shape_of
from wind_rllib.scada.records import ratio

LOWEST = Wakes(0.2, 0.02, 0.5)
HIGHEST = Wakes(3.0, 0.25, 15.0)
# Expansion and turbulence widen a wake alike, so the data hardly tell them apart. Of the pairs that fit, the
# one nearest to the usual values is taken. These are the standard deviations of their logarithms.
BELIEFS = Wakes(0.4, 0.4, 1.0)
BELIEF_WEIGHT = 0.3  # below 1, so that beliefs settle ties and do not pull on what the data can tell
NUDGE = 0.02  # of a logarithm, for derivatives
FEWEST_MONTHS = 4
STRETCHES = 6  # stand in for the months of a shorter record
MOST_BLOCKS = 24
UNCALIBRATED_SPREAD = 0.0  # degrees; a steady wake model is run at the one direction


@dataclass(frozen=True)
class Calibration:
    """The constants that fit best.

    Attributes:
        wakes: Fitted to all blocks.
        intervals: The 95 % interval of each, by its name in `Wakes`. That of the expansion holds at the
            fitted turbulence intensity. A measured turbulence intensity has none.
        expansions: What each block by itself gives.
    """

    wakes: Wakes
    intervals: dict[str, tuple[float, float]]
    expansions: Floats


def time_blocks(seconds: Floats) -> tuple[Ints, list[str]]:
    """Cut rising times into calendar months, or a short record into equal stretches.

    Returns:
        Each time's block, from 0, and each block's first month or day.
    """
    moments = seconds.astype("datetime64[s]")
    months, blocks = np.unique(moments.astype("datetime64[M]"), return_inverse=True)
    if len(months) >= FEWEST_MONTHS:
        together = -(-len(months) // MOST_BLOCKS)
        return blocks // together, [str(month) for month in months[::together]]
    blocks = np.arange(len(seconds)) * STRETCHES // len(seconds)
    return blocks, [str(day) for day in moments[np.diff(blocks, prepend=-1) > 0].astype("datetime64[D]")]


def fit_wakes(residuals: Callable[[Wakes], Floats], start: Wakes, free: list[str], looks: int = 12) -> Wakes:
    """Minimise the sum of squared residuals.

    Args:
        residuals: Of any shape, for a choice of constants.
        start: The usual values.
        free: The names of the constants to fit.
        looks: How many independent stretches the residuals hold. More give the usual values less say.
    """

    def logs(wakes: Wakes) -> Floats:
        return np.log([getattr(wakes, name) for name in free])

    def at(point: Floats) -> Wakes:
        return Wakes(**vars(start) | dict(zip(free, np.exp(point).tolist(), strict=True)))

    def solved(first: Floats, weight: float) -> tuple[Floats, float]:
        def both(point: Floats) -> Floats:
            return np.append(residuals(at(point)), weight * (point - logs(start)) / np.exp(logs(BELIEFS)))

        def slopes(point: Floats) -> Floats:
            here = both(point)
            return np.stack(
                [(both(point + step) - here) / NUDGE for step in NUDGE * np.eye(len(free))], axis=1
            )

        found = least_squares(
            both, first, slopes, (logs(LOWEST), logs(HIGHEST)), ftol=1e-4, xtol=1e-3, max_nfev=12
        )
        return found.x, float(np.linalg.norm(found.fun[: -len(free)]))

    point = logs(start).clip(logs(LOWEST) + 1e-6, logs(HIGHEST) - 1e-6)
    misfit = float(np.linalg.norm(residuals(start)))
    for _ in range(2):  # the weight of the beliefs follows from the misfit that is left
        point, misfit = solved(point, BELIEF_WEIGHT * misfit / np.sqrt(looks))
    return at(point)


def fitted_to(pattern: Pattern, model: Model, turbulence_intensity: float | None) -> Wakes:
    """Fit the constants to a pattern. A `turbulence_intensity` that was measured is kept."""
    mean, weights = pattern.pooled()
    roots = np.sqrt(weights / weights.sum())

    def residuals(wakes: Wakes) -> Floats:
        return roots * shape_of(mean - model.pattern(wakes), weights)

    start = Wakes(turbulence_intensity=turbulence_intensity or Wakes.turbulence_intensity)
    return fit_wakes(residuals, start, _free(turbulence_intensity), len(pattern))


def calibrate(pattern: Pattern, model: Model, turbulence_intensity: float | None) -> Calibration:
    """Fit the constants, with jackknife intervals over the pattern's blocks of time.

    Args:
        pattern: By true direction, in at least three blocks.
        model: The farm's.
        turbulence_intensity: The free stream's if it was measured, or None to fit it.
    """
    wakes = fitted_to(pattern, model, turbulence_intensity)
    mean, weights = pattern.pooled()
    fitted = model.pattern(wakes)
    residuals = pattern.sums - pattern.counts * (mean - shape_of(mean - fitted, weights))
    slopes = {}
    for name in _free(turbulence_intensity):
        nudged = Wakes(**vars(wakes) | {name: getattr(wakes, name) * np.exp(NUDGE)})
        slopes[name] = shape_of(model.pattern(nudged) - fitted, weights) / NUDGE

    def linearised(name: str) -> tuple[Floats, Floats]:
        """Each block's normal equations, for this constant and the one that it is fitted with."""
        basis = np.stack(
            [slopes[name], slopes["expansion" if name == "direction_spread" else "direction_spread"]]
        )
        normals = np.einsum("bdt,ijdt->bij", pattern.counts, basis[:, None] * basis)
        pulls = np.einsum("bdt,idt->bi", residuals, basis)
        return normals, pulls - normals @ np.linalg.pinv(normals.sum(axis=0)) @ pulls.sum(axis=0)

    intervals = {}
    for name in ("expansion", "direction_spread"):
        normals, pulls = linearised(name)
        moves = (np.linalg.pinv(normals.sum(axis=0) - normals) @ pulls[..., None])[:, 0, 0]
        reach = min(student.ppf(0.975, len(pattern) - 1) * np.sqrt((moves**2).sum()), 5.0)
        intervals[name] = _around(wakes, name, reach)
    if not turbulence_intensity:
        misfit = (weights * shape_of(mean - fitted, weights) ** 2).sum()
        reach = 1.96 * _turbulence_deviation(slopes, weights * len(pattern) / misfit)
        intervals["turbulence_intensity"] = _around(wakes, "turbulence_intensity", reach)
    normals, pulls = linearised("expansion")
    telling = normals[:, 0, 0] > 0.3 * normals[:, 0, 0].mean()
    own = wakes.expansion * np.exp(pulls[telling, 0] / normals[telling, 0, 0])
    return Calibration(wakes, intervals, own.clip(LOWEST.expansion, HIGHEST.expansion))


def held_out_errors(
    pattern: Pattern, model: Model, turbulence_intensity: float | None
) -> tuple[Ints, dict[str, float]]:
    """Fit the constants without every third block, and judge them on those.

    Returns:
        The blocks that were held out, and the error there of `no_wakes`, and of the `uncalibrated` and the
        `calibrated` model. It is the root mean square over turbines and 5° bins, in per cent of rotor speed.
    """
    held = np.arange(len(pattern)) % 3 == 1
    usual = Wakes(1.0, turbulence_intensity or Wakes.turbulence_intensity, UNCALIBRATED_SPREAD)
    candidates = {
        "no_wakes": np.zeros(pattern.sums.shape[1:]),
        "uncalibrated": model.pattern(usual),
        "calibrated": model.pattern(fitted_to(pattern[~held], model, turbulence_intensity)),
    }
    mean, weights = pattern[held].pooled()
    counts = weights.reshape(72, 5, -1).sum(axis=1)
    errors = {}
    for name, candidate in candidates.items():
        sums = (weights * shape_of(mean - candidate, weights)).reshape(72, 5, -1).sum(axis=1)
        errors[name] = 100 * float(np.sqrt(ratio(sums**2, counts, 0.0).sum() / counts.sum()))
    return np.flatnonzero(held), errors


def _free(turbulence_intensity: float | None) -> list[str]:
    return [
        one.name for one in fields(Wakes) if not (turbulence_intensity and one.name == "turbulence_intensity")
    ]


def _around(wakes: Wakes, name: str, reach: float) -> tuple[float, float]:
    """The interval of a constant whose logarithm is known to within `reach`."""
    value = getattr(wakes, name)
    return max(value / np.exp(reach), getattr(LOWEST, name)), min(
        value * np.exp(reach), getattr(HIGHEST, name)
    )


def _turbulence_deviation(slopes: dict[str, Floats], precisions: Floats) -> float:
    """Of its logarithm, where the other constants may make up for it and the misfit is the model's error."""
    basis = np.stack(list(slopes.values()))
    beliefs = np.diag([getattr(BELIEFS, name) ** -2.0 for name in slopes])
    covariance = np.linalg.inv(np.einsum("idt,jdt->ij", basis * precisions, basis) + beliefs)
    return float(np.sqrt(np.diag(covariance)[list(slopes).index("turbulence_intensity")]))
