"""The offset that all directions share, from where the wakes fall.

The powers give the speed at each rotor, and their pattern by direction is turned until it fits the pairwise
model's. The standard error comes from the disagreement between stretches of time and between wake widths.
It does not cover terrain that turns the wind, or a layout whose north is not true north.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wind_rllib.arrays import Floats, Ints, wrap
from wind_rllib.scada.patterns import Pattern, Wakes, shape_of, turned
from wind_rllib.scada.records import ratio
from wind_rllib.scada.steps import changes, cheapest_path, periods

FEWEST_DAYS = 5
FEWEST_ROWS = 200
BLOCKS = 16  # stretches of time, whose disagreement gives the error
FAINTEST_WAKES = (
    0.004  # the model's pattern must vary by this much of log speed, in the directions that were seen
)
DEPTHS = (0.3, 4.0)  # of the measured wakes over the model's
LEAST_CORRELATION = 0.5
RIVAL_DISTANCE = 15  # degrees; a match that is further from the best is another explanation of the data
LEAST_LEAD = 3.0  # standard errors by which the best match must beat every other, and "no wakes"
LARGEST_ERROR = 2.0  # degrees
SMALLEST_JUMP = 5.0  # degrees; the seasons move a real farm's wakes by less
JUMP_DAYS = 3.0  # a jump must explain as much as the wakes of so many days
OTHER_EXPANSIONS = (0.6, 1.6)  # a match must not hinge on the model
MONTH_DAYS = 30
LARGEST_DRIFT = 15.0  # degrees; a larger jump of all turbines is a recalibration, and calls for a new fit


@dataclass(frozen=True)
class Match:
    """Degrees to add to the farm's direction, and their standard error. With a `doubt`, both are NaN."""

    shift: float = np.nan
    error: float = np.nan
    doubt: str = ""


@dataclass(frozen=True)
class Sightings:
    """The rows in which wakes could show.

    Attributes:
        log_speed: Of each rotor, with NaN for a missing one, (rows, turbines).
        direction: The farm's in degrees, short of the shared offset, (rows,).
        days: Each row's, rising, (rows,).
    """

    log_speed: Floats
    direction: Floats
    days: Ints

    def during(self, period: slice) -> "Sightings":
        """Keep the rows of some days."""
        rows = slice(*np.searchsorted(self.days, [period.start, period.stop]))
        return Sightings(self.log_speed[rows], self.direction[rows], self.days[rows])


def shared_offsets(
    sightings: Sightings, pattern: Callable[[Wakes], Floats], wakes: Wakes, days: int, breaks: list[int]
) -> list[tuple[slice, Match]]:
    """Find the shared offset, and the days on which it jumps.

    Args:
        sightings: The measurements.
        pattern: Gives a wake model's pattern of the farm, as `Model.pattern` does.
        wakes: The best that is known of its constants.
        days: How many there are.
        breaks: Days on which so many turbines jump that the others cannot vouch for the offset.

    Returns:
        Periods of days that cover them all, each with its match.
    """
    templates = [pattern(replace(wakes, expansion=wakes.expansion * one)) for one in (1, *OTHER_EXPANSIONS)]
    costs = _daily_costs(sightings, templates[0], days)
    gains = -costs.min(axis=1)
    suspects = changes(cheapest_path(costs, JUMP_DAYS * gains[gains > 0].mean())) if (gains > 0).any() else []
    # The vanes date a jump better than the wakes do.
    starts = sorted({*breaks, *(day for day in suspects if all(abs(day - one) > 14 for one in breaks))})
    matches = [match(sightings.during(period), templates) for period in periods(starts, days)]
    while doubtful := [
        place
        for place, start in enumerate(starts)
        if start not in breaks and not _differ(matches[place], matches[place + 1])
    ]:
        place = max(doubtful, key=lambda one: bool(matches[one].doubt) + bool(matches[one + 1].doubt))
        del starts[place]
        matches[place : place + 2] = [match(sightings.during(periods(starts, days)[place]), templates)]
    for place in [place for place, start in enumerate(starts) if start not in breaks]:
        before, after = periods(starts, days)[place : place + 2]
        old, new = (
            costs[before.start : after.stop, round(one.shift) % 360] for one in matches[place : place + 2]
        )
        starts[place] = before.start + 1 + int(np.cumsum(old - new)[:-1].argmin())
    again = (
        [match(sightings.during(period), templates) for period in periods(starts, days)]
        if starts
        else matches
    )
    chosen = [first if second.doubt else second for first, second in zip(matches, again, strict=True)]
    return list(zip(periods(starts, days), chosen, strict=True))


def shift_by_day(matches: list[tuple[slice, Match]]) -> Floats:
    """Give each day's shared offset in degrees, or NaN where it is in doubt, from `shared_offsets`."""
    return np.concatenate([np.full(period.stop - period.start, match.shift) for period, match in matches])


def match(sightings: Sightings, templates: list[Floats]) -> Match:
    """Turn the model's pattern until it fits the measured one, and say if that proves nothing.

    Args:
        sightings: Of a period with one offset.
        templates: The model's pattern, and then those of other models that may be as right.
    """
    seen, order = np.unique(sightings.days, return_inverse=True)
    if len(seen) < FEWEST_DAYS or len(order) < FEWEST_ROWS:
        return Match(
            doubt=f"there is too little data: {len(order):,} times on {len(seen)} days have two turbines "
            f"at partial load, and it takes {FEWEST_ROWS} on {FEWEST_DAYS}"
        )
    pattern = _in_blocks(sightings)
    mean, weights = pattern.pooled()
    measured = shape_of(mean, weights)
    together, squares = _overlaps(measured, weights, templates[0])
    visible = squares > FAINTEST_WAKES**2 * weights.sum()
    if not visible.any():
        return Match(doubt="the turbines are too far apart for wakes to show, or the wind turns too little")
    scores = np.where(visible & (together > 0), ratio(together**2, squares, 0.0), 0)
    best = int(scores.argmax())
    fitted = shape_of(turned(templates[0], best), weights)
    depth = together[best] / squares[best]
    if not (DEPTHS[0] < depth < DEPTHS[1] and _correlation(measured, fitted, weights) > LEAST_CORRELATION):
        return Match(doubt="no wakes show where the layout would put them, at any offset")
    peaks = np.flatnonzero((scores >= np.roll(scores, 1)) & (scores >= np.roll(scores, -1)) & (scores > 0))
    far = sorted(peaks[np.abs(wrap(peaks - float(best))) > RIVAL_DISTANCE], key=lambda peak: -scores[peak])[
        :3
    ]
    rivals = [together[one] / squares[one] * shape_of(turned(templates[0], one), weights) for one in far]
    if any(_lead(pattern, depth * fitted, rival) < LEAST_LEAD for rival in (0 * fitted, *rivals)):
        return Match(doubt="the wakes that show are too few to rule out other offsets")
    shift, error = _refined(pattern, templates[0], best)
    others = [_refined(pattern, template, shift)[0] for template in templates[1:]]
    error = float(np.hypot(error, np.abs(np.array(others) - shift).max()))
    if not error < LARGEST_ERROR:
        return Match(doubt=f"the wakes that show give the offset only to within {2 * error:.0f}°")
    return Match(float(wrap(np.array(shift))), error)


def shared_drift(
    sightings: Sightings, template: Floats, matches: list[tuple[slice, Match]], offsets: Floats
) -> float:
    """Measure how far the offset that all turbines share has strayed from its last value, month by month.

    A controller is given that last value, so this is the bias that it must expect in all directions.

    Args:
        sightings: The measurements.
        template: The model's pattern.
        matches: From `shared_offsets`.
        offsets: Degrees to add to each turbine's direction, (days, turbines), with NaN where unknown.

    Returns:
        The root mean square in degrees, without what the months' own errors explain. NaN if no month tells.
    """
    days = np.flatnonzero(np.isfinite(offsets).any(axis=1))
    moves = wrap(np.diff(offsets[days], axis=0))
    # The middle one by size, so that a move counts only if most turbines make it.
    middle = (np.isfinite(moves).sum(axis=1, keepdims=True) - 1) // 2
    shared = np.take_along_axis(moves, np.take_along_axis(np.abs(moves).argsort(axis=1), middle, 1), 1)[:, 0]
    level = np.zeros(len(offsets))
    level[days[1:]] = np.cumsum(np.where(np.abs(shared) < LARGEST_DRIFT, shared, 0))
    squares = []
    for period, found in (pair for pair in matches if not pair[1].doubt):
        length = period.stop - period.start
        for month in np.array_split(np.arange(period.start, period.stop), max(length // MONTH_DAYS, 1)):
            seen = sightings.during(slice(month[0], month[-1] + 1))
            shift, error = found.shift, 0.0  # a month that cannot tell still has its period's offset
            if len(np.unique(seen.days)) >= FEWEST_DAYS and len(seen.days) >= FEWEST_ROWS:
                own = _refined(_in_blocks(seen), template, found.shift)
                shift, error = own if own[1] < LARGEST_ERROR else (shift, error)
            squares.append((level[month].mean() - level[days[-1]] + shift - found.shift) ** 2 - error**2)
    return float(np.sqrt(max(np.mean(squares), 0))) if squares else np.nan


def _in_blocks(sightings: Sightings) -> Pattern:
    seen, order = np.unique(sightings.days, return_inverse=True)
    return Pattern.of(sightings.log_speed, sightings.direction, order * min(BLOCKS, len(seen)) // len(seen))


def _differ(first: Match, second: Match) -> bool:
    jump = abs(wrap(np.array(first.shift - second.shift)))
    return bool(jump > max(SMALLEST_JUMP, 4 * np.hypot(first.error, second.error)))


def _overlaps(measured: Floats, weights: Floats, template: Floats) -> tuple[Floats, Floats]:
    """For each whole shift, the weighted sums of measured times template, and of the template squared."""

    def along(first: Floats, second: Floats) -> Floats:
        return np.fft.irfft(np.fft.rfft(first, axis=0).conj() * np.fft.rfft(second, axis=0), 360, axis=0)

    # The two kinds of level are taken out separately, which is exact if all turbines have equal weights.
    template = template - template.mean(axis=1, keepdims=True)
    products = np.take_along_axis(
        weights @ template.T, (np.arange(360)[:, None] + np.arange(360)) % 360, axis=1
    )
    of_directions = ratio(products**2, weights.sum(axis=1, keepdims=True), 0.0).sum(axis=0)
    of_turbines = ratio(along(weights, template) ** 2, weights.sum(axis=0), 0.0).sum(axis=1)
    squares = along(weights, template**2).sum(axis=1) - of_directions - of_turbines
    return along(weights * measured, template).sum(axis=1), squares


def _correlation(measured: Floats, fitted: Floats, weights: Floats) -> float:
    """Over bins of 5°, in which the noise of single readings has mostly averaged out."""
    counts = weights.reshape(72, 5, -1).sum(axis=1)
    first, second = (
        ratio((weights * one).reshape(72, 5, -1).sum(axis=1), counts, 0.0) for one in (measured, fitted)
    )
    norm = np.sqrt((counts * first**2).sum() * (counts * second**2).sum())
    return float(ratio((counts * first * second).sum(), norm, 0.0))


def _block_residuals(pattern: Pattern, fitted: Floats) -> Floats:
    """Each block's weighted residuals, after the levels that fit all blocks together."""
    mean, weights = pattern.pooled()
    return pattern.sums - pattern.counts * (mean - shape_of(mean - fitted, weights))


def _lead(pattern: Pattern, fitted: Floats, rival: Floats) -> float:
    """By how many standard errors over the blocks one shape fits better than another."""
    leads = (_block_residuals(pattern, (fitted + rival) / 2) * (fitted - rival)).sum(axis=(1, 2))
    shares = (pattern.counts * (fitted - rival) ** 2).sum(axis=(1, 2))
    shares /= shares.sum()
    # A lead that one block carries alone has not been seen twice.
    noise = np.sqrt((((leads - shares * leads.sum()) / np.maximum(1 - shares, 1e-3)) ** 2).sum())
    return float(leads.sum() / (noise + 1e-12))


def _refined(pattern: Pattern, template: Floats, shift: float) -> tuple[float, float]:
    """The shift that fits best with a free depth (Gauss-Newton), and its jackknife error over blocks."""
    mean, weights = pattern.pooled()
    measured = shape_of(mean, weights)
    for _ in range(6):
        slope = turned(template, shift + 0.5) - turned(template, shift - 0.5)
        basis = shape_of(np.stack([turned(template, shift), slope]), weights)
        normal = np.einsum("idt,jdt->ij", basis * weights, basis)
        depth, turn = np.linalg.pinv(normal) @ (basis * weights * measured).sum(axis=(1, 2))
        depth = max(depth, 0.05)
        shift += float(np.clip(turn / depth, -3, 3))
    pulls = np.einsum("bdt,idt->bi", _block_residuals(pattern, depth * basis[0] + turn * basis[1]), basis)
    without = normal - np.einsum("bdt,ijdt->bij", pattern.counts, basis[:, None] * basis)
    moves = (np.linalg.pinv(without) @ pulls[..., None])[:, 1, 0] / depth
    return shift, float(np.sqrt((moves**2).sum()))


def _daily_costs(sightings: Sightings, template: Floats, days: int) -> Floats:
    """Each day's squared misfit at each whole shift, less that of no wakes at all, (days, 360)."""
    template = template.astype(np.float32)
    known = np.isfinite(sightings.log_speed)
    costs = np.zeros((days, 360))
    for day in np.unique(sightings.days):
        rows = slice(*np.searchsorted(sightings.days, [day, day + 1]))
        weights = known[rows].astype(np.float32)
        count = np.maximum(weights.sum(axis=1, keepdims=True), 1)
        seen = np.nan_to_num(sightings.log_speed[rows])
        seen = weights * (seen - seen.sum(axis=1, keepdims=True) / count)
        misfit = weights @ (template**2).T - (weights @ template.T) ** 2 / count - 2 * seen @ template.T
        shifted = (np.rint(sightings.direction[rows]).astype(int)[:, None] + np.arange(360)) % 360
        costs[day] = np.take_along_axis(misfit, shifted, axis=1).sum(axis=0)
    return costs
