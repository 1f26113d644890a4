"""Run folders: opening a new one without overwriting, and reading a stored one."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from wind_rllib.core.config.keys import flatten
from wind_rllib.core.config.load import parse_overrides
from wind_rllib.core.config.schema import Config
from wind_rllib.core.task import AnyTask, Results
from wind_rllib.core.user_code import is_reference, kept_code_scope, named_code, refuse_code, use_kept_code
from wind_rllib.errors import InputError, notify
from wind_rllib.files.storage import Storage, is_uri, open_storage
from wind_rllib.progress import say
from wind_rllib.tasks.loading import load_config
from wind_rllib.training import cluster

if TYPE_CHECKING:
    from wind_rllib.core.policy import Policy

RUN_FILES = (
    "config.yaml",
    "results.json",
    "report.html",
    "policy",
    "checkpoints",
    "yaw_table.csv",
    "trials.json",
)


@dataclass(frozen=True)
class Run:
    """A finished training or evaluation. It can be passed wherever a run's folder is expected.

    Attributes:
        folder: Holds report.html and the other files. For a bucket it is the URI, as a string.
        results: The content of results.json.
        policy: The policy that the results are about.
    """

    folder: Path | str
    results: Results = field(repr=False)
    policy: "Policy" = field(repr=False)

    @classmethod
    def of(cls, storage: Storage, results: Results, policy: "Policy") -> "Run":
        """Describe the run that `storage` holds."""
        return cls(storage.name if is_uri(storage.name) else storage.folder, results, policy)

    def __fspath__(self) -> str:
        return str(self.folder)


Place = str | os.PathLike[str]  # a folder, a `Run`, or an s3:// or gs:// URI


@contextmanager
def open_output(place: Place) -> Iterator[Storage]:
    """Open a folder or a URI to write to. A bucket gets the files even if the job fails.

    Raises:
        InputError: If a bucket cannot be reached, or another run is writing to it.
    """
    name = os.fspath(place)
    storage = open_storage(name if is_uri(name) else cluster.lasting_path(Path(name)), claim=True)
    if not is_uri(name) and cluster.ends_with_container(storage.folder):
        notify(
            f"{storage.folder} is on this container's own disk, and will vanish with it. Copy it out "
            "before then, or give --out a volume or a bucket."
        )
    try:
        with kept_code_scope():
            yield storage
    finally:
        try:
            storage.store()
        except OSError:
            notify(f"{storage.name} could not be written to. The run's files are in {storage.folder}.")
            raise
        storage.close()


@contextmanager
def open_run(place: Place) -> Iterator[Storage]:
    """Open a stored run to read. For a sweep, this opens the run of its best policy.

    Raises:
        InputError: If a bucket cannot be reached.
    """
    name = os.fspath(place)
    is_in_job_home = not is_uri(name) and not Path(name).exists() and cluster.upload_folder()
    storage = open_storage(cluster.lasting_path(Path(name)) if is_in_job_home else name)
    try:
        with kept_code_scope():
            yield Storage(storage.folder / "best") if (storage.folder / "best").is_dir() else storage
    finally:
        storage.close()


def stored_config(run: Storage, overrides: Sequence[str] = ()) -> Config:
    """Read a run's config.yaml. Nothing that it names is opened or imported.

    Raises:
        InputError: If there is none, or an override is wrong.
    """
    if not (run.folder / "config.yaml").is_file():
        raise InputError(f"{run.name}: not a run folder (it has no config.yaml).")
    return load_config(run.folder / "config.yaml", overrides)


def check_stored_code(
    run: Storage, config: Config, overrides: Sequence[str], allow_code: bool = False
) -> None:
    """Deal with the code that a stored config names, other than what the caller's own overrides name.

    With `allow_code`, the run's copies of that code stand for it for as long as the run is open. Without
    it, a simulator's own code gets a notice, since such a run cannot be simulated otherwise.

    Raises:
        InputError: If there is such code, and it is not allowed. The message lists its keys.
    """
    given = parse_overrides(overrides, config.file_keys)
    references: dict[str, str] = {key: code for key, code in named_code(config).items() if key not in given}
    if config.sweep and "sweep.search" not in given:
        for key, dimension in config.sweep.search.items():
            tried = flatten(dict(enumerate(dimension.values))).values()
            references |= {f"sweep.search.{key}": one for one in tried if is_reference(str(one))}
    if allow_code:
        use_kept_code(run.folder, references.values())
        return
    refuse_code(references, run.name)
    flat, search = flatten(config.model_dump()), config.sweep.search if config.sweep else {}
    for key, is_code in config.simulator_code.items():
        values = search[key].values if key in search else [flat[key]]
        if key not in given and (named := [one for one in values if isinstance(one, str) and is_code(one)]):
            notify(f"{run.name}: its simulator's code will be run ({key}={', '.join(named)}).")


def config_for_policy(run: Storage, overrides: Sequence[str], allow_code: bool) -> Config:
    """Read a trained run's config, with overrides that leave its policy as it is.

    Raises:
        InputError: If the run has no policy, an override names a key that training fixed, or the config
            names code that is not allowed.
    """
    stored = stored_config(run)
    for key in parse_overrides(overrides, stored.file_keys):
        if stored.is_fixed_by_policy(key):
            raise InputError(f"{key}: cannot change after training.")
    config = stored_config(run, overrides)
    if not (run.folder / "policy").is_dir():
        raise InputError(f"{run.name}: holds no trained policy.")
    check_stored_code(run, config, overrides, allow_code)
    return config


def new_folder(config: Config) -> Path:
    """Give the default folder of a run, `runs/NAME-DATE-TIME`."""
    name = "".join(letter if letter.isalnum() else "-" for letter in config.name)
    return Path("runs") / f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"


def check_free(out: Storage, advice: str = "") -> None:
    """Refuse a folder that holds a run or cannot be written to. `advice` ends the message."""
    if any((out.folder / name).exists() for name in RUN_FILES):
        raise InputError(f"--out {out.name}: already holds a run. Choose another folder{advice}.")
    check_writable(out.folder)


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be made or written to."""
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"--out: {nearest} is not a folder that can be written to.")


def new_file(out: Path) -> Path:
    """Give the path to write a file to, and refuse one that exists or cannot be written."""
    path = cluster.lasting_path(out)
    if path.exists():
        raise InputError(f"--out {path}: already exists. Choose another name.")
    check_writable(path.parent)
    return path


def show_results(out: Storage, task: AnyTask, results: Results) -> None:
    """Print the table of controllers, and where the report is."""
    table = task.summarize(results)
    say(f"\nOn test wind, with 95 % intervals:\n{table}\n\nReport: {out.child('report.html')}")
