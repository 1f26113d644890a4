"""Making the simulated wind turn the yaw drives as far as the farm's own wind does."""

from dataclasses import replace
from typing import Any

import numpy as np
import yaml

from wind_rllib.control.classical import STANDARD_TUNING, Baselines
from wind_rllib.control.settings import FieldEnvSettings, PhysicsSettings
from wind_rllib.control.site import Site
from wind_rllib.core.config.keys import flatten, nest
from wind_rllib.errors import notify
from wind_rllib.farm.farm import Farm
from wind_rllib.files.text import read_text
from wind_rllib.plant.plant import Plant
from wind_rllib.plant.scenario import Scenario
from wind_rllib.plant.settings import ScadaSettings
from wind_rllib.progress import say
from wind_rllib.scada.fitted import FittedFarm
from wind_rllib.scada.operation import MEAN_SECONDS, producing_travel
from wind_rllib.scada.records import Scada
from wind_rllib.tasks.loading import PRESETS
from wind_rllib.wind.processes import Fixed
from wind_rllib.wind.sources import WindRanges

WANDER = (0.2, 4.0)
TOLERANCE = 0.025  # of the recorded travel
MOST_TRIES = 8
LEAST_SLOPE = 1.0  # °/h for a unit of wander
EPISODES = 400
TURBINES = 3  # each follows its own vane, so a few stand for any farm
FEWEST_MEANS = 3  # in an episode


def travel_keys(fitted: FittedFarm, farm: Farm, keys: dict[str, Any]) -> dict[str, Any]:
    """Find the `physics.wander` at which `standard` travels as far as the farm's nacelles do.

    Args:
        fitted: Holds the recorded travel.
        farm: The farm that was fitted.
        keys: The other keys that the fit sets on top of the `field` preset, by dotted name.

    Returns:
        The keys to set. With a notice, there are none if the record does not tell the travel.
    """
    recorded = fitted.producing_yaw_degrees_per_hour
    if recorded is None:
        notify(
            "The SCADA has too few nacelle positions to tell the yaw travel, so the simulated farm's is not "
            "matched to it, and may be much larger. If they are in the files, set columns.nacelle."
        )
        return {}
    say("Matching the yaw travel")
    scenario = _scenario(farm, keys)
    mean_seconds = max(fitted.step_seconds, MEAN_SECONDS)
    wander, earlier_wander, earlier_travel = 1.0, 0.0, 0.0
    for _ in range(MOST_TRIES):  # the secant method, as travel is nearly linear in the wander
        travel = _standard_travel(scenario, wander, mean_seconds)
        if abs(travel - recorded) < TOLERANCE * recorded:
            return {"physics.wander": wander}
        slope = max((travel - earlier_travel) / (wander - earlier_wander), LEAST_SLOPE)
        earlier_wander, earlier_travel = wander, travel
        wander = float(np.clip(wander + (recorded - travel) / slope, *WANDER))
        if wander == earlier_wander:
            break
    notify(
        f"The nacelles travel {recorded:.1f}°/h while they produce. Standard yawing in the simulated farm "
        f"comes no nearer than {earlier_travel:.1f}°/h, with physics.wander at {earlier_wander:.2g}."
    )
    return {"physics.wander": earlier_wander}


def _scenario(farm: Farm, keys: dict[str, Any]) -> Scenario:
    """Build a few turbines of the fitted plant, in wind in which they produce."""
    content = nest(flatten(yaml.safe_load(read_text(PRESETS["field"]))) | keys)
    kept = np.flatnonzero(farm.active)[:TURBINES]
    part = Farm(farm.x[kept], farm.y[kept], [farm.turbines[number] for number in kept])
    speed = 0.75 * part.turbines[0].rated_speed
    return Scenario(
        part,
        None,
        FieldEnvSettings(**content["env"]),
        ScadaSettings(**content["sensors"]),
        "slow",
        wind=Fixed(WindRanges((0, 360), (speed, speed), (0.08, 0.08))),
        physics=PhysicsSettings(**content["physics"]),
    )


def _standard_travel(scenario: Scenario, wander: float, mean_seconds: float) -> float:
    """Log `standard` as SCADA of such means would, and measure its travel as the record's was measured."""
    env = scenario.env
    assert isinstance(env, FieldEnvSettings) and scenario.physics
    site = Site(scenario.farm, env, scenario.physics)
    scenario = replace(scenario, physics=scenario.physics.model_copy(update={"wander": wander}))
    steps_in_mean = round(mean_seconds / env.step_seconds)
    means = max(env.episode_steps // steps_in_mean, FEWEST_MEANS)
    plant = Plant(
        scenario, scenario.draw(np.random.default_rng(0), EPISODES, "training", means * steps_in_mean)
    )
    standard = Baselines(site).make("standard", STANDARD_TUNING, EPISODES)
    history = []
    while not plant.done:
        plant.step(standard.step(plant.heading, plant.readings))
        history.append((plant.headings[:, 0], plant.power))
    heading, power = np.moveaxis(np.array(history), 0, 2)  # each (episodes, steps, turbines)
    nacelle, power = (
        values.reshape(EPISODES * means, steps_in_mean, -1).mean(axis=1)
        for values in (np.unwrap(heading, period=360, axis=1), power)
    )
    rows = np.arange(EPISODES * means)
    seconds = mean_seconds * (rows + rows // means)  # with a gap after each episode
    return producing_travel(Scada(seconds, mean_seconds, {"nacelle": nacelle, "power": power}), scenario.farm)
