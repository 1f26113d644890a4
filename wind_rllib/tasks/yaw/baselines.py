"""What a policy is compared with: classical controllers on its own sensors, and static optimisers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wind_rllib.arrays import Floats, ParallelMap, wrap
from wind_rllib.control.drive import turn_towards
from wind_rllib.control.offsets import OffsetController
from wind_rllib.optimize import Optimum, optimize_yaw
from wind_rllib.optimize.search import OptimizerSettings
from wind_rllib.optimize.table import YawTable
from wind_rllib.optimize.tuning import coordinate_search
from wind_rllib.plant.episodes import Episodes
from wind_rllib.plant.rollout import Rollout
from wind_rllib.plant.sensors import Sensors
from wind_rllib.progress import say, track
from wind_rllib.tasks.yaw.env.farm_env import FarmEnv, Outcome
from wind_rllib.tasks.yaw.env.scenario import YawScenario
from wind_rllib.tasks.yaw.evaluation.rollout import net_power, run_in_env
from wind_rllib.wind.conditions import Wind

OPTIMIZERS = {"serial-refine": OptimizerSettings(method="serial-refine"), "optimum": OptimizerSettings()}
FILTER_STEPS = (0, 0.5, 1, 2, 4, 8, 16, 32, 64, 128, 256, 512)
DEAD_BANDS = (0, 1, 2, 4, 8)  # degrees
HYSTERESIS_WIDTHS = (0, 1, 2, 4)  # degrees
DIRECTION_SPREADS = (1.5, 3.0, 6.0)  # degrees; the standard deviations that robust tables are made for
SAMPLE_CASES = 400


def face_wind(scenario: YawScenario, episodes: Episodes) -> Rollout:
    """Follow the wind with exact vanes, since poor ones must not make every other controller look good."""
    return run_in_env(scenario, episodes.exact(), lambda env: _steer(env, np.zeros(1), env.plant.yaw))


def _steer(env: FarmEnv, target: Floats, yaw: Floats) -> Outcome:
    return env.move(env.plant.heading - turn_towards(target, yaw, env.settings))


def act_at_random(scenario: YawScenario, episodes: Episodes, seed: int) -> Rollout:
    """Draw every action uniformly."""
    rng = np.random.default_rng(seed)
    return run_in_env(scenario, episodes, lambda env: env.step(rng.uniform(-1, 1, episodes.x.shape)))


def run_offsets(controller: OffsetController, scenario: YawScenario, episodes: Episodes) -> Rollout:
    """Run a classical controller on the scenario's sensors and drives."""
    channels = Sensors(scenario.farm, scenario.sensors, anemometers=False).visible
    step = controller.start(scenario.farm, scenario.env, channels, len(episodes))
    rollout = run_in_env(
        scenario, episodes, lambda env: env.move(step(env.plant.heading, env.plant.readings))
    )
    tuning = {"filter_seconds": controller.filter_seconds, "dead_band": controller.dead_band}
    return replace(rollout, tuning=tuning)


def tuned(
    controller: OffsetController,
    scenario: YawScenario,
    validation: Episodes,
    label: str,
    tables: Sequence[Callable[[Wind], Floats]] = (),
) -> OffsetController:
    """Tune a controller for the most net power. The result is no worse in validation.

    Args:
        controller: Where the search starts.
        scenario: The farm, its drives and its sensors.
        validation: The episodes to tune on.
        label: The controller's name in progress lines.
        tables: Other offsets to choose from. With any, the hysteresis is tuned too.
    """
    say(f"Tuning {label} on the validation wind")
    seconds = scenario.env.step_seconds
    grid: dict[str, Sequence[Any]] = {
        "offsets": [controller.offsets, *tables],
        "hysteresis": HYSTERESIS_WIDTHS,
        "filter_seconds": [steps * seconds for steps in FILTER_STEPS if steps < validation.steps],
        "dead_band": DEAD_BANDS,
    }
    order = list(grid) * 2 if tables else ["filter_seconds", "dead_band", "filter_seconds"]

    def score(point: dict[str, Any]) -> float:
        return net_power(scenario, run_offsets(OffsetController(**point), scenario, validation))

    return OffsetController(**coordinate_search(score, vars(controller), grid, order))


def run_robust(
    controller: OffsetController,
    scenario: YawScenario,
    validation: Episodes,
    test: Episodes,
    tables: Mapping[float, YawTable],
) -> Rollout:
    """Run the best of a tuned controller's offsets and of `tables`, by the direction error each is for."""
    spreads: dict[Callable[[Wind], Floats], float] = {
        table.look_up: spread for spread, table in tables.items()
    }
    best = tuned(controller, scenario, validation, "robust-table", list(spreads))
    rollout = run_offsets(best, scenario, test)
    chosen = {"direction_spread": spreads.get(best.offsets, 0.0), "hysteresis": best.hysteresis}
    return replace(rollout, tuning=rollout.tuning | chosen)


def best_constant_offsets(scenario: YawScenario, validation: Episodes) -> Floats:
    """Find one offset for each turbine in all wind, in degrees, by coordinate search on a sample of cases."""
    rng = np.random.default_rng(0)
    limit = scenario.env.yaw_limit
    times = rng.integers(1, validation.steps + 1, SAMPLE_CASES)
    cases = validation.at(times, rng.integers(0, len(validation), SAMPLE_CASES))
    cases = cases[scenario.farm.may_steer(cases.wind.speed)]
    offsets = np.zeros(len(scenario.farm))
    searches = [
        (reach, turbine)
        for reach in (limit, limit / 4, limit / 16)
        for turbine in np.flatnonzero(scenario.farm.active)
    ]
    for reach, turbine in track("Tuning constant-offsets", searches, len(searches)):
        candidates = np.clip(offsets[turbine] + reach * np.array([0, *np.linspace(-1, 1, 8)]), -limit, limit)
        yaw, trials = (np.tile(values, (len(cases), 1)) for values in (offsets, candidates))
        powers = scenario.model.farm_power_with(cases, yaw, np.full(len(cases), turbine), trials)
        offsets[turbine] = candidates[powers.sum(axis=0).argmax()]
    return offsets


def static_optimum(
    scenario: YawScenario, episodes: Episodes, settings: OptimizerSettings, parallel_map: ParallelMap
) -> Optimum:
    """Optimise for the true wind of every step. The result's arrays lead with (steps, episodes)."""
    # A step is solved only if it differs from the one before.
    stopped = np.diff(episodes.running[1:], axis=0).any(axis=-1).T
    changed = np.diff(np.array(episodes.wind[1:].arrays), axis=1).any(axis=0).T | stopped
    new = np.column_stack([np.ones(len(episodes), dtype=bool), changed])
    episode, step = new.nonzero()
    cases = episodes.at(step + 1, episode)
    best = optimize_yaw(scenario.model, cases, scenario.env.yaw_limit, settings, parallel_map)
    source = (new.cumsum() - 1).reshape(new.shape).T
    return Optimum(best.yaw[source], best.power[source], best.evaluations[source])


def follow_optimum(
    scenario: YawScenario, episodes: Episodes, best: Optimum, instantly: bool = False
) -> Rollout:
    """Turn towards a `static_optimum`, knowing the wind that each step is about to bring.

    With `instantly`, the drives have no rate limit.
    """
    if instantly:
        scenario = replace(scenario, env=scenario.env.model_copy(update={"yaw_rate": None}))
    shifts = wrap(np.diff(episodes.wind.direction, axis=0))[..., None]

    def take_step(env: FarmEnv) -> Outcome:
        return _steer(env, best.yaw[env.plant.moment], env.plant.yaw + shifts[env.plant.moment])

    return replace(
        run_in_env(scenario, episodes.exact(), take_step), evaluations=float(best.evaluations.mean())
    )


def run_optimizer(
    scenario: YawScenario, episodes: Episodes, settings: OptimizerSettings, parallel_map: ParallelMap
) -> Rollout:
    """Find the static optimum of every step, and follow it with the scenario's drives."""
    return follow_optimum(scenario, episodes, static_optimum(scenario, episodes, settings, parallel_map))
