"""The figures of a pitch episode, and how far a controller's go beyond their allowances."""

import numpy as np

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.loads.rainflow import combine_loads, equivalent_load
from wind_rllib.rotor.kernel_types import FORE_AFT, MOMENT, PITCH, POWER, SPEED, STEP_SECONDS
from wind_rllib.tasks.pitch.config import PitchEvaluationSettings

# The figures that are compared, and the exponents with which episodes are combined: Wöhler's for a DEL.
EXPONENTS = {"blade_del": 10, "pitch_del": 1, "power": 1, "extreme_load": 1, "tower_del": 4}
# The figures that have an allowance, each with the controller that it is measured against.
LIMITS = {"pitch_del": "ipc", "power": "ipc", "tower_del": "cpc", "rpm_spread": "cpc"}
POWER_WEIGHT = 20.0  # a share of the power counts as this many times that share of another figure
TOLERANCE = 0.02  # the excess that the chance of a few dozen episodes may explain


def figures_of(signals: Floats, stopped: bool) -> dict[str, float]:
    """Give the figures that `Trajectories` lists, from an episode's signals, (steps, 11)."""
    moments = signals[:, MOMENT : MOMENT + 3].T
    blades = np.array([equivalent_load(one, EXPONENTS["blade_del"], STEP_SECONDS) for one in moments])
    pitch = [equivalent_load(one, 1, STEP_SECONDS) for one in signals[:, PITCH : PITCH + 3].T]
    return {
        "blade_del": float(combine_loads(blades, EXPONENTS["blade_del"])),
        "mean_blade_del": float(np.mean(blades)),
        "pitch_del": float(np.mean(pitch)),
        "tower_del": equivalent_load(signals[:, FORE_AFT], EXPONENTS["tower_del"], STEP_SECONDS),
        "extreme_load": float(np.quantile(moments, 0.99)),
        "power": float(signals[:, POWER].mean()),
        "rpm_spread": float(signals[:, SPEED].std() * 30 / np.pi),
        "stopped": float(stopped),
    }


def combined(figures: Arrays, name: str) -> Floats:
    """Join a figure's last axis, of episodes. A DEL becomes the one that does their mean damage."""
    return combine_loads(figures[name], EXPONENTS.get(name, 1))


def ratios(figures: Arrays, references: dict[str, Arrays]) -> Arrays:
    """Divide each figure of `LIMITS` by its reference's. All arrays have the episodes in their last axis."""
    return {
        name: (combined(figures, name) + 1e-6) / (combined(references[other], name) + 1e-6)
        for name, other in LIMITS.items()
    }


def excesses(figures: Arrays, references: dict[str, Arrays], settings: PitchEvaluationSettings) -> Arrays:
    """Give how far each figure of `LIMITS` is beyond its allowance, as about a relative change.

    Args:
        figures: Of one or more controllers, (..., episodes).
        references: Those of `ipc` and of `cpc` on the same episodes, by those names.
        settings: They hold the allowances. Without one, the excess is -1.
    """
    found = ratios(figures, references)

    def over_cpc(name: str, percent: float | None) -> Floats:
        return (
            np.full(found[name].shape, -1.0) if percent is None else np.log(found[name] / (1 + percent / 100))
        )

    return {
        "pitch_del": np.log(found["pitch_del"] / settings.pitch_allowance),
        "power": POWER_WEIGHT * (1 - settings.power_allowance / 100 - found["power"]),
        "tower_del": over_cpc("tower_del", settings.tower_allowance),
        "rpm_spread": over_cpc("rpm_spread", settings.speed_allowance),
    }


def other_wear(figures: Arrays, cpc: Arrays, settings: PitchEvaluationSettings) -> Floats:
    """Give the larger excess of the tower's DEL and of the rotor speed's spread, or 0 within both."""
    found = excesses(figures, {"cpc": cpc, "ipc": figures}, settings)
    return np.maximum(np.maximum(found["tower_del"], found["rpm_spread"]), 0)
