"""Rainflow counting (ASTM E1049-85, section 5.4.4) and damage-equivalent loads."""

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.compiling import cached


@cached
def _count(signal: Floats) -> Floats:
    """(cycles, 2): range and count."""
    found = np.empty((len(signal), 2))
    stack = np.empty(len(signal))
    cycles = bottom = top = 0
    for value in signal:
        if top and value == stack[top - 1]:
            continue
        if top - bottom > 1 and (value > stack[top - 1]) == (stack[top - 1] > stack[top - 2]):
            top -= 1  # still on the same slope
        stack[top] = value
        top += 1
        while top - bottom > 2:
            earlier = abs(stack[top - 2] - stack[top - 3])
            if abs(stack[top - 1] - stack[top - 2]) < earlier:
                break
            found[cycles, 0] = earlier
            found[cycles, 1] = 0.5 if top - bottom == 3 else 1.0
            cycles += 1
            if top - bottom == 3:
                bottom += 1
            else:
                stack[top - 3] = stack[top - 1]
                top -= 2
    for place in range(bottom, top - 1):
        found[cycles, 0] = abs(stack[place + 1] - stack[place])
        found[cycles, 1] = 0.5
        cycles += 1
    return found[:cycles]


def count_cycles(signal: Floats) -> tuple[Floats, Floats]:
    """Count a signal's cycles. Nothing is binned.

    Args:
        signal: A load in time, shape (steps,).

    Returns:
        Each cycle's range, and its count: 1, or 0.5 for a half cycle. Both have shape (cycles,).

    Raises:
        FloatingPointError: If the signal is not finite.
    """
    if not np.isfinite(signal).all():
        raise FloatingPointError("A load signal is not finite.")
    found = _count(np.array(signal, dtype=float, order="C"))
    return found[:, 0], found[:, 1]


def equivalent_load(signal: Floats, exponent: float, step_seconds: float) -> float:
    """Compute a damage-equivalent load (DEL).

    Args:
        signal: A load in time, shape (steps,).
        exponent: The material's Wöhler exponent, such as 4 for steel and 10 for a blade's laminate.
        step_seconds: The time between two values.

    Returns:
        The range that does the signal's damage at one cycle a second, in the signal's units.

    Raises:
        FloatingPointError: If the signal is not finite.
    """
    ranges, counts = count_cycles(signal)
    return float((counts @ ranges**exponent / (len(signal) * step_seconds)) ** (1 / exponent))


def combine_loads(loads: Floats, exponent: float) -> Floats:
    """Combine the DELs of equally long runs into the DEL that does their mean damage.

    Args:
        loads: DELs with the runs in their last axis.
        exponent: The Wöhler exponent with which they were computed.

    Returns:
        The DELs without that axis. The worst runs weigh far more than in a plain mean.
    """
    return np.mean(np.asarray(loads, float) ** exponent, axis=-1) ** (1 / exponent)
