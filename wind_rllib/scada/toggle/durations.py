"""How long a toggle test must last, from what a year of it resolves: half the width of its 95 % interval."""

import math
from statistics import NormalDist

CONFIDENT = NormalDist().inv_cdf(0.975)  # standard errors in half of a 95 % interval
POWER = 0.8  # the chance that a test of the planned length shows the gain
LONGEST_MONTHS = 24  # a gain that needs more is said to be unprovable


def smallest_gain(resolution_percent: float, months: float) -> float:
    """Give the gain in per cent at which so long a test's 95 % interval is above zero four times in five."""
    return resolution_percent * (1 + NormalDist().inv_cdf(POWER) / CONFIDENT) * (12 / months) ** 0.5


def months_to_prove(gain_percent: float, resolution_percent: float) -> float:
    """Give the months at which `smallest_gain` comes down to a gain that is above zero."""
    return (smallest_gain(resolution_percent, 1) / gain_percent) ** 2


def duration_text(gain_percent: float, resolution_percent: float) -> str:
    """Say how long a test needs, as in "about 5 months". Seasons differ, so it is never under a month."""
    months = math.ceil(months_to_prove(gain_percent, resolution_percent))
    if months > 1200:
        return "more than a century"
    if months > 2 * LONGEST_MONTHS:
        return f"about {months / 12:.0f} years"
    return f"about {months} months" if months > 1 else "a month at most"
