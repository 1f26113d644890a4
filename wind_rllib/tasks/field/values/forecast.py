"""From an observation to the value of standing at each heading, in NumPy, so that a farm needs no torch.

A value is a mixture of the model's curves over directions: a forecast of where the wind will be, and of how
long the turbine will stay. Values are in minutes of the turbine's free-stream power.
"""

from itertools import pairwise

import numpy as np

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.networks.inference import one_blas_thread
from wind_rllib.tasks.field.observations import FEATURES, TURNS
from wind_rllib.tasks.field.values.kernel import OFFSETS

HOLD_MINUTES = 6.0  # by the fixed rule, a heading is worth the model's power over this long
HOLD_DEGREES = 4.5  # with this standard deviation of direction
VIEW_SCALE = 8.0  # brings `VIEWS` of the curves to unit size
OWN_SCALE = 0.2  # minutes, for a unit of the network's own curve

# What an actor's action of 1 does to the values. An action of 0 leaves them as they are.
ADJUSTMENTS = "shift", "spread", "hold", "tilt", "caution"
SHIFT_DEGREES = 6.0  # turns the forecast direction
LOG_SPREAD = 0.9  # widens its distribution
LOG_HOLD = 1.2  # lengthens the stay
TILT = 0.04  # minutes for a degree of yaw; it moves a free turbine's best heading by about 12°
CAUTION = 0.002  # minutes for a square degree; it about doubles the usual loss of power with yaw


def _bells(middle: Floats | float, spread: Floats | float) -> Floats:
    """Give normal weights over `TURNS`, in a last axis, for arguments in degrees of shape (..., 1)."""
    weights = np.exp(-0.5 * ((TURNS.astype(np.float32) - middle) / spread) ** 2)
    return weights / weights.sum(axis=-1, keepdims=True)


RULE = HOLD_MINUTES * _bells(0.0, HOLD_DEGREES)  # the fixed rule's mixture, (turns,)
VIEWS = _bells(np.array([[-6], [0], [6]], np.float32), 2.5)  # the mixtures that networks are shown
INPUTS = FEATURES + len(VIEWS) * len(OFFSETS)  # of the value network
OUTPUTS = len(TURNS) + len(OFFSETS)


def heading_values(observation: Arrays, weights: Arrays) -> Floats:
    """Compute what `HeadingValues` does.

    Args:
        observation: Of `Observer.observe`.
        weights: The network's. Without any, the fixed rule is followed.

    Returns:
        Shape (farms, turbines, offsets), with a mean over offsets of zero.
    """
    curves = observation["curves"]
    if not weights:
        return _centred(RULE @ curves)
    seen = VIEW_SCALE * (VIEWS @ curves).reshape(*curves.shape[:2], -1)
    hidden = np.concatenate([observation["local"], seen], axis=-1).reshape(-1, INPUTS)
    with one_blas_thread():
        for layer in range(len(weights) // 2 - 1):
            hidden = hidden @ weights[f"body.{2 * layer}.weight"].T + weights[f"body.{2 * layer}.bias"]
            hidden *= 0.5 + 0.5 * np.tanh(0.5 * hidden)  # SiLU
        outputs = hidden @ weights["head.weight"].T + weights["head.bias"]
    mixture, own = np.split(outputs.reshape(*curves.shape[:2], -1), [len(TURNS)], axis=-1)
    return _centred(_mixed(RULE + mixture, curves) + OWN_SCALE * own)


def check_weights(weights: Arrays) -> tuple[int, int]:
    """Give the width and the layers of a value network.

    Raises:
        RuntimeError: If these are not the weights of one.
    """
    width, layers = len(weights.get("body.0.bias", ())), len(weights) // 2 - 1
    names = [*(f"body.{2 * layer}" for layer in range(layers)), "head"]
    shapes: dict[str, tuple[int, ...]] = {}
    for name, (inputs, outputs) in zip(names, pairwise([INPUTS, *[width] * layers, OUTPUTS]), strict=True):
        shapes |= {f"{name}.weight": (outputs, inputs), f"{name}.bias": (outputs,)}
    if shapes != {name: values.shape for name, values in weights.items()}:
        raise RuntimeError("The weights are not those of a value network.")
    return width, layers


def adjusted(values: Floats, curves: Floats, sensitivity: Floats, action: Floats) -> Floats:
    """Change values of headings as an actor's action says.

    Noise on a heading would keep the drives turning, and never find a dead band. So an actor chooses the
    forecast, and a turbine moves only when another heading is worth the travel.

    Args:
        values: (farms, turbines, offsets).
        curves: The observation's, (farms, turbines, turns, offsets).
        sensitivity: How much each turbine's own power depends on its yaw, about 1 below rated power and 0
            above, (farms, turbines).
        action: `ADJUSTMENTS` from -1 to 1, (farms, turbines, adjustments).
    """
    shift, spread, hold, tilt, caution = np.split(action.clip(-1, 1).astype(np.float32), len(ADJUSTMENTS), -1)
    mixture = HOLD_MINUTES * _bells(SHIFT_DEGREES * shift, HOLD_DEGREES * np.exp(LOG_SPREAD * spread))
    offsets = OFFSETS.astype(np.float32)
    own = sensitivity[..., None] * offsets * (TILT * tilt - CAUTION * caution * offsets)
    return np.exp(LOG_HOLD * hold) * _centred(values + _mixed(mixture - RULE, curves) + own)


def _mixed(mixture: Floats, curves: Floats) -> Floats:
    return (mixture[..., None, :] @ curves)[..., 0, :]


def _centred(values: Floats) -> Floats:
    return values - values.mean(axis=-1, keepdims=True)
