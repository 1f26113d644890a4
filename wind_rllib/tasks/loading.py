"""From a name in the table of tasks to that task's configs, presets and stored policies."""

from collections.abc import Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from pydantic import ValidationError

from wind_rllib.core.config.keys import flatten
from wind_rllib.core.config.load import read_config
from wind_rllib.core.config.schema import Config
from wind_rllib.core.limits import check_numbers
from wind_rllib.core.task import AnyTask
from wind_rllib.core.user_code import kept_code_scope, named_code, refuse_code, use_kept_code
from wind_rllib.errors import InputError, hint
from wind_rllib.files.tensors import read_tensors
from wind_rllib.files.text import read_text
from wind_rllib.tasks import DEFAULT_PRESET, DEFAULT_TASK, TASKS

if TYPE_CHECKING:
    from wind_rllib.core.policy import Policy

PRESETS = dict(sorted((path.stem, path) for path in Path(__file__).parent.glob("*/presets/*.yaml")))


def task_class(name: str) -> type[AnyTask]:
    """Import the task that has this name in the table.

    Raises:
        InputError: If there is none.
    """
    if name not in TASKS:
        raise InputError(f"task: unknown task '{name}'. {hint(name, TASKS)}")
    return resolve_name(TASKS[name])


def load_config(source: str | Path | None = None, overrides: Sequence[str] = ()) -> Config:
    """Read and check a config. No file and no code that it names is opened yet.

    Args:
        source: A preset's name or a YAML file. By default `horns-rev`.
        overrides: Words of the form `key.path=value`.

    Returns:
        An instance of its task's config class.

    Raises:
        InputError: If the file cannot be read, or a key or a value is wrong.
    """
    return read_config(
        source or DEFAULT_PRESET,
        overrides,
        PRESETS,
        lambda name: task_class(name or DEFAULT_TASK).config_class,
    )


def build_task(config: Config) -> AnyTask:
    """Read all that a config names, and check that it can be trained and evaluated.

    Raises:
        InputError: If any input cannot be used. The message names the file, key or row.
    """
    check_numbers(flatten(config.model_dump()))
    task = task_class(config.task)(config)
    task.check()
    return task


def preset_summary(name: str) -> str:
    """Give the comment on the first line of a preset."""
    return read_text(PRESETS[name]).partition("\n")[0].removeprefix("# ")


def load_policy(path: str | Path, *, allow_code: bool = False) -> "Policy":
    """Open a trained policy, without Ray and without unpickling anything.

    Args:
        path: A run's folder, its `policy` folder, or the file in that.
        allow_code: Whether to import the actor network or the features that the policy names. The copy
            of their source in the policy's run is used, if the original has changed or gone.

    Returns:
        An instance of its task's subclass of `Policy`; docs/python.md lists their methods.

    Raises:
        InputError: If there is no policy, it is damaged or from a newer release, or it names code that is
            not allowed.
    """
    from wind_rllib.core.policy import FILE_NAME, FORMAT

    path = Path(path)
    file = next((one for one in (path, path / FILE_NAME, path / "policy" / FILE_NAME) if one.is_file()), None)
    if file is None:
        raise InputError(f"{path}: no policy here. Expected a run folder that holds policy/{FILE_NAME}.")
    weights, content = read_tensors(file, FORMAT)
    content = {"task": DEFAULT_TASK} | content
    unfit = InputError(f"{file}: not a policy, or its weights do not fit its description.")
    if str(content["task"]) not in TASKS:
        raise unfit
    kind = task_class(content["task"]).policy_class()
    try:
        description = kind.description_class.model_validate(content)
        references = named_code(description)
        if not allow_code:
            refuse_code(references, str(file))
        with kept_code_scope():
            run = file.resolve().parent.parent
            for folder in (run, run / "best") if file.resolve().parent.name == "policy" else ():
                use_kept_code(folder, references.values())
            for key, code in references.items():
                code.load(key)
            return kind(description, weights)
    except (ValidationError, RuntimeError, KeyError):
        raise unfit from None
