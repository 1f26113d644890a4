"""From a stored run to something that a farm or a turbine can use. Nothing here starts or imports Ray."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from wind_rllib.api import runs
from wind_rllib.api.runs import Place
from wind_rllib.core.user_code import refusing_imports
from wind_rllib.errors import InputError
from wind_rllib.farm.farm import Farm
from wind_rllib.files.storage import Storage
from wind_rllib.files.text import write_atomically
from wind_rllib.optimize.table_files import zones_path
from wind_rllib.progress import say
from wind_rllib.tasks.deployment import Controller, Deployable, as_table_maker, check_makes_tables
from wind_rllib.tasks.loading import build_task, load_policy, task_class


def load_controller(
    run: Place, name: str | None = None, farm: Farm | None = None, *, allow_code: bool = False
) -> Controller:
    """Make one of a run's controllers, in a fresh state. docs/python.md describes each task's `step`.

    Args:
        run: A run, its folder or its URI.
        name: "policy", or the name of a baseline that can be deployed. By default the run's `recommended`
            controller, or its policy if it recommends none.
        farm: The farm to control. By default the run's own.
        allow_code: Whether to import the code that the stored run names.

    Raises:
        InputError: If the run has no such controller, the controller does not fit the farm, or it needs code
            that is not allowed.
    """
    with runs.open_run(run) as stored:
        return controller_of(stored, name, farm, allow_code)


def controller_of(stored: Storage, name: str | None, farm: Farm | None, allow_code: bool) -> Controller:
    """As `load_controller`, for a run that is open."""
    config = runs.stored_config(stored)
    kind = task_class(config.task)
    if not issubclass(kind, Deployable):
        raise InputError(f"{stored.folder}: a {config.task} run has no controller. Use load_policy.")
    if farm is not None and not farm.controlled.all() and not getattr(config, "honours_uncontrolled", False):
        raise InputError(
            f"farm: has uncontrolled turbines, and a {config.task} controller would steer them. "
            "Only a field controller can leave turbines unsteered."
        )
    if allow_code:
        runs.check_stored_code(stored, config, (), allow_code)
    has_policy = (stored.folder / "policy").is_dir()
    policy = load_policy(stored.folder, allow_code=allow_code) if has_policy else None
    with nullcontext() if allow_code else refusing_imports(stored.name):
        return kind.load_controller(config, policy, stored.folder, name, farm)


def export(run: Place, overrides: Sequence[str], out: Path, allow_code: bool = False) -> None:
    """Write a trained run's yaw table as CSV, and its hysteresis zones as JSON beside it.

    Args:
        run: A run, its folder or its URI.
        overrides: Words of the form `key.path=value`, such as those of the `table` section.
        out: The CSV file to write, which must not exist yet.
        allow_code: Whether to import the code that the stored run names.

    Raises:
        InputError: If the run has no table, any input cannot be used, or `out` exists.
    """
    with runs.open_run(run) as stored:
        check_makes_tables(task_class(name := runs.stored_config(stored).task), name)
        config = runs.config_for_policy(stored, overrides, allow_code)
        path = runs.new_file(out)
        task = build_task(config)
        policy = load_policy(stored.folder, allow_code=allow_code)
        task.check_policy(policy)
        files = as_table_maker(task).export(policy, stored.folder)
    write_atomically(zones_path(path), files.zones)
    write_atomically(path, files.table)
    say(f"Wrote {path}, and its hysteresis zones to {zones_path(path).name}")
