"""Whether a gain survives vanes that are off, and a wake model that the controller never met."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.core.intervals import interval, percent
from wind_rllib.plant.comparison import Comparison
from wind_rllib.plant.episodes import Episodes
from wind_rllib.plant.rollout import Rollout
from wind_rllib.progress import track
from wind_rllib.tasks.yaw.env.scenario import YawScenario
from wind_rllib.wakes import model_settings
from wind_rllib.wakes.base import MAX_YAW, WakeModel
from wind_rllib.wakes.bastankhah import Bastankhah
from wind_rllib.wakes.gch.constants import NotCovered
from wind_rllib.wakes.gch.model import GaussCurlHybrid
from wind_rllib.wakes.pywake import PyWake

DIRECTION_ERRORS = (-8, -5, -3, 0, 3, 5, 8)  # degrees added to every direction that the controller reads
USUAL_ERROR = 3  # degrees; a well-calibrated vane is this far off
SURVIVING_SHARE = 0.5  # of the headline gain, which must be left at the usual error in both models

Robustness = dict[str, Any]  # as in results.json


def check_robustness(
    scenario: YawScenario, comparison: Comparison, run: Callable[[Episodes], Rollout]
) -> Robustness | None:
    """Run the subject again on its test episodes with biased vanes, and solve its yaw in a second model.

    Args:
        scenario: The plant of the comparison.
        comparison: It holds the subject's headline rollout, and that of `face-wind`.
        run: Runs the subject through some episodes.

    Returns:
        The `robustness` of results.json; docs/evaluation.md explains it. None if the farm makes no power.
    """
    episodes = comparison.episodes
    facing = comparison.rollouts["face-wind"]
    if facing.power.sum() <= 0:
        return None
    rollouts = [
        run(episodes.with_shared_bias(error)) if error else comparison.rollouts[comparison.subject]
        for error in track("Trying direction errors", DIRECTION_ERRORS, len(DIRECTION_ERRORS))
    ]
    own = scenario.model
    solve = partial(_farm_powers, episodes, scenario.env.step_seconds)
    second = second_model(own)
    misaligned = solve(own, [facing.yaw - error for error in DIRECTION_ERRORS])
    second_facing, *second_powers = solve(second, [one.yaw for one in (facing, *rollouts)])

    def gains(model: WakeModel, powers: list[Floats], reference: Floats) -> dict[str, Any]:
        extras = [power - reference for power in powers]
        return {
            "wake_model": model.name,
            "energy_gain_percent": [percent(extra, reference) for extra in extras],
            "energy_gain_interval": [interval(extra, reference, episodes.groups) for extra in extras],
        }

    models = [gains(own, [one.power for one in rollouts], facing.power)]
    if second_facing.sum() > 0:
        models.append(gains(second, second_powers, second_facing))
    headline = models[0]["energy_gain_percent"][DIRECTION_ERRORS.index(0)]
    lowest = min(gain_at(model, error) for model in models for error in (0, USUAL_ERROR))
    return {
        "direction_error_degrees": list(DIRECTION_ERRORS),
        "models": models,
        "face_wind_gain_percent": [percent(power - facing.power, facing.power) for power in misaligned],
        "survives": bool(headline > 0 and lowest >= SURVIVING_SHARE * headline),
    }


def gain_at(model: dict[str, Any], error: int, key: str = "energy_gain_percent") -> float:
    """Give the mean of the gains in per cent at plus and minus `error`, from a part of the results."""
    return float(np.mean([model[key][DIRECTION_ERRORS.index(side * error)] for side in (-1, 1)]))


def second_model(model: WakeModel) -> WakeModel:
    """Give a fast steady model of another family: PyWake's Gaussian for FLORIS's, and the other way round."""
    settings = model_settings(model.farm) | model.settings
    if not isinstance(model, Bastankhah | PyWake):
        return Bastankhah(model.farm, settings)
    try:
        return GaussCurlHybrid(model.farm, settings)
    except NotCovered:  # FLORIS itself would take an hour
        return PyWake(model.farm, settings | {"pywake": {"deficit": "ZongGaussianDeficit"}})


def _farm_powers(
    episodes: Episodes, step_seconds: float, model: WakeModel, yaws: list[Floats]
) -> list[Floats]:
    """Solve several histories of yaw, each (steps, episodes, turbines), for watts, each (steps, episodes)."""
    trials = np.clip(np.stack(yaws, axis=2), -MAX_YAW, MAX_YAW)
    simulation = model.simulation(step_seconds)
    if model.has_memory:
        simulation.advance(episodes.at(0), np.zeros_like(trials[0]))
    steps = track(f"Solving in {model.name}", enumerate(trials, 1), len(trials))
    powers = np.array([simulation.advance(episodes.at(time), yaw).power.sum(axis=-1) for time, yaw in steps])
    return list(np.moveaxis(powers, 2, 0))
