"""The compiled law of `BladePd`, and turbines in closed loop with it.

Moments count in `Ratings.moment` and pitch in degrees. A controller's gains are a vector: the 16 of
`ClassicalGains`, and perhaps the 23 of `NONLINEAR`.
"""

import math
from typing import Any

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.compiling import cached, inlined
from wind_rllib.rotor import kernel_types as at
from wind_rllib.rotor.kernel_motion import advance
from wind_rllib.rotor.kernel_types import STEP_SECONDS

# The terms whose sum is a blade's offset. The first five have one gain each, and the IPCs four constants.
TERMS = ("proportional", "derivative", "ahead", "mean_proportional", "mean_derivative", "ipc_1p", "ipc_2p")
PROPORTIONAL, DERIVATIVE, AHEAD, MEMORY, MEAN_PROPORTIONAL, MEAN_DERIVATIVE, HIGHPASS, BELOW_RATED = range(8)
IPC = 8
LINEAR = 16
NONLINEAR = (
    *(f"{term}_by_pitch" for term in TERMS),
    *(f"{term}_by_swing" for term in TERMS),
    *("look_ahead_seconds", "usual_seconds", "upper", "upper_gain", "lower", "lower_gain", "widening"),
    *("ceiling", "ceiling_gain"),
)
BY_PITCH = LINEAR
BY_SWING = BY_PITCH + len(TERMS)
LOOK_AHEAD, USUAL, UPPER, UPPER_GAIN, LOWER, LOWER_GAIN, WIDENING, CEILING, CEILING_GAIN = range(
    BY_SWING + len(TERMS), LINEAR + len(NONLINEAR)
)

FADES_BELOW = 0.8  # of rated torque, so as to lose no power
MIDDLE_PITCH, PITCH_SPAN = 12.0, 6.0  # the mean pitch at which gains are unchanged, and a telling change
MIDDLE_SWING = 0.09  # likewise for the blades' recent swing, which is also its telling change
BLOWN_UP = 100.0  # a root moment that ends a run before its numbers overflow
PITCH_SECONDS, SWING_SECONDS = 3.0, 8.0  # of the filters on those two

CONSTANTS = np.dtype([(name, "f8") for name in ("speed", "power", "moment", "limit")])
MEMORIES = np.dtype(
    [(name, "f8") for name in ("has_started", "highpassed", "usual", "pitch", "swing_squared")]
    + [("last", "f8", 3), ("rate", "f8", 3)]
    + [(name, "c16", 2) for name in ("filtered", "slope", "integral")]  # tilt and yaw, for each harmonic
)


@inlined
def within(value: complex, limit: float) -> complex:
    """The value, shortened to at most `limit`."""
    return value * min(1.0, limit / (abs(value) + 1e-12))


@inlined
def follow(gains: Floats, memory: Any, signals: Floats, unit: float) -> float:
    """Takes the root moments into the filters, and returns their mean."""
    mean = (signals[at.MOMENT] + signals[at.MOMENT + 1] + signals[at.MOMENT + 2]) / (3 * unit)
    pitch = (signals[at.PITCH] + signals[at.PITCH + 1] + signals[at.PITCH + 2]) / 3
    if not memory.has_started:
        memory.has_started = 1.0
        memory.usual = mean
        memory.pitch = pitch
        memory.swing_squared = MIDDLE_SWING**2
        for blade in range(3):
            memory.last[blade] = signals[at.MOMENT + blade] / unit
    squares = 0.0
    for blade in range(3):
        moment = signals[at.MOMENT + blade] / unit
        change = moment - memory.last[blade]
        memory.last[blade] = moment
        memory.rate[blade] = gains[MEMORY] * memory.rate[blade] + (1 - gains[MEMORY]) * change / STEP_SECONDS
        memory.highpassed += change / 3
        squares += (moment - memory.usual) ** 2 / 3
    memory.highpassed *= math.exp(-STEP_SECONDS / gains[HIGHPASS])
    if len(gains) > LINEAR:
        memory.usual += (mean - memory.usual) * STEP_SECONDS / gains[USUAL]
        memory.pitch += (pitch - memory.pitch) * STEP_SECONDS / PITCH_SECONDS
        memory.swing_squared += (squares - memory.swing_squared) * STEP_SECONDS / SWING_SECONDS
    return mean


@inlined
def strength(gains: Floats, memory: Any, term: int) -> float:
    """The factor on one of the `TERMS`, by the mean pitch and the recent swing."""
    if len(gains) == LINEAR:
        return 1.0
    pitch = min(max((memory.pitch - MIDDLE_PITCH) / PITCH_SPAN, -2.0), 2.0)
    swing = min(math.sqrt(memory.swing_squared) / MIDDLE_SWING - 1, 1.5)
    return math.exp(gains[BY_PITCH + term] * pitch + gains[BY_SWING + term] * swing)


@inlined
def add_ipc(constants: Any, gains: Floats, memory: Any, azimuth: float, fade: float, offsets: Floats) -> None:
    """PI control of the tilt and yaw moments on the first two harmonics (Bossanyi 2003)."""
    limit = constants.limit * fade
    for order in range(2):
        first = IPC + 4 * order
        wave = np.exp(1j * (order + 1) * azimuth)
        turn = complex(-0.5, (1 - 2 * order) * math.sqrt(3) / 2)  # from one blade to the next
        fixed = 2 / 3 * wave * (memory.last[0] + turn * (memory.last[1] + turn * memory.last[2]))
        pace = gains[first + 3] * constants.speed * STEP_SECONDS
        memory.slope[order] += pace * (fixed - memory.filtered[order] - 1.4 * memory.slope[order])
        memory.filtered[order] += pace * memory.slope[order]
        error = strength(gains, memory, 5 + order) * memory.filtered[order]
        memory.integral[order] = within(
            memory.integral[order] + gains[first + 1] * STEP_SECONDS * error, limit
        )
        pitch = within(memory.integral[order] + gains[first] * error, limit) * np.exp(-1j * gains[first + 2])
        for blade in range(3):
            offsets[blade] += (pitch * wave.conjugate()).real
            wave *= turn


@inlined
def push_back(gains: Floats, memory: Any, blade: int, fade: float) -> float:
    """Degrees against a moment that is about to leave its usual range, or to pass the ceiling."""
    coming = memory.last[blade] + gains[LOOK_AHEAD] * memory.rate[blade]
    wider = gains[WIDENING] * (math.sqrt(memory.swing_squared) - MIDDLE_SWING)
    above = max(coming - memory.usual - max(gains[UPPER] + wider, 0.0), 0.0)
    below = max(memory.usual - coming - max(gains[LOWER] + wider, 0.0), 0.0)
    beyond = max(coming - gains[CEILING], 0.0)
    return fade * (gains[UPPER_GAIN] * above - gains[LOWER_GAIN] * below) + gains[CEILING_GAIN] * beyond


@inlined
def decide(constants: Any, gains: Floats, memory: Any, signals: Floats, offsets: Floats) -> None:
    """One step of one controller. It writes the degrees of its three `offsets`."""
    mean = follow(gains, memory, signals, constants.moment)
    torque = signals[at.POWER] / constants.power * constants.speed / max(signals[at.SPEED], 0.01)
    fade = min(max((torque - FADES_BELOW) / (1 - FADES_BELOW), gains[BELOW_RATED]), 1.0)
    offsets[:] = 0.0
    add_ipc(constants, gains, memory, math.radians(signals[at.AZIMUTH]), fade, offsets)
    mean_rate = (memory.rate[0] + memory.rate[1] + memory.rate[2]) / 3
    proportional = strength(gains, memory, 0) * gains[PROPORTIONAL]
    derivative = strength(gains, memory, 1) * gains[DERIVATIVE]
    ahead = strength(gains, memory, 2) * gains[AHEAD]
    together = strength(gains, memory, 3) * gains[MEAN_PROPORTIONAL] * memory.highpassed
    together += strength(gains, memory, 4) * gains[MEAN_DERIVATIVE] * mean_rate
    limit = constants.limit
    for blade in range(3):
        own = proportional * (memory.last[blade] - mean) + derivative * (memory.rate[blade] - mean_rate)
        own += ahead * (memory.last[(blade + 1) % 3] - memory.last[(blade + 2) % 3])
        offset = min(max(offsets[blade], -limit), limit) + fade * (own + together)
        if len(gains) > LINEAR:
            offset += push_back(gains, memory, blade, fade)
        offsets[blade] = min(max(offset, -limit), limit)


@cached
def decide_all(constants: Any, gains: Floats, memories: Any, signals: Floats, offsets: Floats) -> None:
    """One step of a batch of controllers. All arguments but `constants` have a row for each."""
    for row in range(len(memories)):
        decide(constants[0], gains[row], memories[row], signals[row], offsets[row])


@cached
def closed_loop(
    machine: Any, states: Any, constants: Any, gains: Floats, fastest: float, signals: Floats
) -> int:
    """Runs one turbine under one controller, and returns the steps that it took.

    Args:
        machine: The first five arguments of `advance`.
        states: Its `STATE` record, (1,).
        constants: One record of `CONSTANTS`.
        gains: The controller's.
        fastest: The rotor speed in rad/s beyond which the run ends.
        signals: (1 + steps, 1, signals). It holds the first signals, and gets those after each step.
    """
    turbines, actuators, elements, polars, fields = machine
    memory = np.zeros(1, MEMORIES)
    offsets = np.zeros((1, 3))
    which = np.zeros(1, np.int64)
    for step in range(1, len(signals)):
        decide(constants[0], gains, memory[0], signals[step - 1, 0], offsets[0])
        for blade in range(3):
            offsets[0, blade] = math.radians(offsets[0, blade])
        advance(
            turbines, actuators, elements, polars, fields, states, which, offsets, signals[step : step + 1]
        )
        now = signals[step, 0]
        if abs(now[at.SPEED]) > fastest or abs(now[at.MOMENT]) > BLOWN_UP * constants[0].moment:
            return step
    return len(signals) - 1
