"""From a stored field run to its controllers."""

import json
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.control.classical import NAMES, Baselines, Tuning
from wind_rllib.control.deployed import FieldController
from wind_rllib.control.limits import check_turbine_names
from wind_rllib.control.site import Site
from wind_rllib.core.task import Results
from wind_rllib.errors import InputError, hint, notify
from wind_rllib.farm.farm import Farm
from wind_rllib.plant.settings import ScadaSettings
from wind_rllib.site.stored_farm import farm_of_run
from wind_rllib.tasks.field.config import FieldConfig
from wind_rllib.tasks.field.evaluation.validation import policy_maker

if TYPE_CHECKING:
    from wind_rllib.tasks.field.policy import FieldPolicy


def load_controller(
    config: FieldConfig, policy: "FieldPolicy | None", folder: Path, name: str | None, farm: Farm | None
) -> FieldController:
    """As `Task.load_controller`. On another farm, a baseline keeps its tuning and gets a table of its own."""
    name = name or "recommended"
    if name not in (known := ["recommended", *NAMES, "policy"]):
        raise InputError(f"{folder}: has no controller '{name}'. {hint(name, known)}")
    if name == "recommended":
        name = str(_results(folder)["recommended"])
    if farm is None:
        farm = farm_of_run(folder, config.farm)
        offsets = northing(config.sensors, farm)
        check_turbine_names(farm, config.env)
    else:
        offsets = np.zeros(len(farm))
        if config.sensors.northing:
            notify("sensors.northing is for the run's own farm, and is not applied to the one given.")
        if config.farm.uncontrolled and farm.controlled.all():
            notify(
                "farm.uncontrolled is for the run's own farm. Give the other one `uncontrolled=` of its own."
            )
        if absent := [name for name in config.env.yaw_limit_by_turbine if name not in farm.names]:
            notify(
                f"env.yaw_limit_by_turbine: not used, since the farm given lacks them: {', '.join(absent)}."
            )
    site = Site(farm, config.env, config.physics)
    if name != "policy":
        return FieldController(name, partial(Baselines(site).make, name, tuning(folder, name)), offsets)
    if policy is None:
        raise InputError(f"{folder}: holds no trained policy. Choose from: {', '.join(NAMES)}.")
    price = _travel_price(folder) if config.env.budget_hours else 1.0
    return FieldController(name, policy_maker(site, policy, price), offsets)


def northing(sensors: ScadaSettings, farm: Farm) -> Floats:
    """Give the degrees to add to each turbine's direction, (turbines,).

    Raises:
        InputError: If `sensors.northing` names a turbine that the farm does not have.
    """
    for name in sensors.northing:
        if name not in farm.names:
            raise InputError(f"sensors.northing: the farm has no turbine '{name}'. {hint(name, farm.names)}")
    return np.array([sensors.northing.get(name, 0.0) for name in farm.names])


def tuning(folder: Path, name: str) -> Tuning:
    """Read a baseline's constants from a run's results.

    Raises:
        InputError: If the run is unfinished or its results are damaged.
    """
    results = _results(folder)
    try:
        return Tuning(**results["controllers"][name]["tuning"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder / 'results.json'}: damaged: it has no valid tuning of {name}.") from None


def _travel_price(folder: Path) -> float:
    """The policy's, as tuned. An unfinished run has none yet, and leaves the budget to the allowance."""
    path = folder / "results.json"
    if not path.is_file():
        notify(f"{folder}: the policy's price of travel is not tuned yet. Finish the run to meet the budget.")
        return 1.0
    results = _results(folder)
    with suppress(KeyError, TypeError):
        if 0 < (price := results["controllers"]["policy"]["tuning"]["travel_price"]) < np.inf:
            return float(price)
    raise InputError(f"{path}: damaged: it has no valid tuning of policy.")


def _results(folder: Path) -> Results:
    path = folder / "results.json"
    if not path.is_file():
        raise InputError(f"{folder}: its baselines are not tuned yet. Finish the run, or ask for 'policy'.")
    try:
        results = json.loads(path.read_bytes())
        if "own_controller" in results:
            raise InputError(f"{folder}: scores a controller of your own, and holds none to deploy.")
        if results["recommended"] in (*NAMES, "policy"):
            return results
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        pass
    raise InputError(f"{path}: damaged, or not written by a field run.")
