"""A run stands alone: it keeps its config with the files and the code that this names."""

import json
import os
import subprocess
import warnings
from pathlib import Path
from typing import Any

import wind_rllib
from wind_rllib.core.config.load import changed_config
from wind_rllib.core.config.save import named_files, save_config
from wind_rllib.core.config.schema import Config
from wind_rllib.core.user_code import named_code
from wind_rllib.errors import InputError, Notice
from wind_rllib.files.recording import Recording, copies_for, is_file, read_bytes, recording
from wind_rllib.files.text import write_atomically
from wind_rllib.site.build import build_farm
from wind_rllib.site.config import SiteConfig
from wind_rllib.site.stored_farm import save_farm

INPUTS = "inputs"
ORIGIN_FILE = "origin.json"
LARGEST_IN_A_TRIAL = 2**20  # bytes; a sweep's many runs do not each copy a long record of the wind
GIT_SECONDS = 10


def save_run(folder: Path, config: Config, files: Recording, largest: float = float("inf")) -> None:
    """Write config.yaml into a run's folder, with all that is needed to use the run anywhere.

    Args:
        folder: The run's folder.
        config: Its configuration, from which a task has been built.
        files: What was read while that task was built.
        largest: A file of more bytes stays where it is.
    """
    folder = folder.resolve()
    with recording(dict(files)) as known:
        if isinstance(config, SiteConfig):
            with warnings.catch_warnings(action="ignore", category=Notice):  # they have been given
                save_farm(folder, config.farm, build_farm(config.farm))
        copies = _copy_inputs(folder, config, known, largest)
    for key, code in named_code(config).items():
        code.keep(key, folder)
    if not (folder / ORIGIN_FILE).exists():
        origin = {"format": 1, "version": wind_rllib.__version__} | _git_state()
        write_atomically(folder / ORIGIN_FILE, json.dumps(origin, indent=2) + "\n")
    save_config(folder, changed_config(config, copies) if copies else config)


def with_stored_files(given: Config, stored: Config) -> Config:
    """Give the config of a resumed run with the run's copies in place of the files that it names.

    Raises:
        InputError: If a file differs from its copy.
    """
    copies = {}
    kept = _kept_files(stored)
    for key, path in _kept_files(given).items():
        if key in kept and kept[key] != path and INPUTS in kept[key].parts:
            pairs = [(path / one.name, one) for one in kept[key].glob("*.*") if one.is_file()]
            if any(read_bytes(new) != read_bytes(old) for new, old in pairs or [(path, kept[key])]):
                raise InputError(f"{key}: {path.name} differs from the file that this run was started with.")
            copies[key] = str(kept[key])
    return changed_config(given, copies) if copies else given


def _kept_files(config: Config) -> dict[str, Path]:
    return {key: path for key, path in named_files(config).items() if key not in config.files_left_in_place}


def _copy_inputs(folder: Path, config: Config, files: Recording, largest: float) -> dict[str, str]:
    """Copy each named file with those that it refers to, and give the copies' paths by key."""
    named = _kept_files(config)
    copies = {}
    taken = {str(path).casefold(): path for path in named.values()}
    for key, path in named.items():
        if path.is_relative_to(folder / INPUTS):  # of a resumed run
            continue
        name = path.name.lstrip(".")  # a bucket is given no hidden file
        copy = folder / INPUTS / name
        if taken.setdefault(str(copy).casefold(), path) != path:
            copy = folder / INPUTS / key / name
        # A fitted model may be named by its folder.
        parts = [path] if is_file(path) else [one for one in files if one.parent == path]
        if parts and sum(len(read_bytes(part)) for part in parts) <= largest:
            for part in parts:
                for place, content in copies_for(part, copy / part.relative_to(path), files):
                    write_atomically(place, content)
            copies[key] = str(copy)
    return copies


def _git_state() -> dict[str, Any]:
    """The working folder's commit. A job's upload has no repository, so it may be told in GIT_COMMIT."""
    try:
        commit, changes = (
            subprocess.run(["git", *words], capture_output=True, check=True, timeout=GIT_SECONDS).stdout
            for words in (["rev-parse", "HEAD"], ["--no-optional-locks", "status", "--porcelain", "-uno"])
        )
    except (OSError, subprocess.SubprocessError):
        return {"git_commit": os.environ.get("GIT_COMMIT"), "git_dirty": None}
    return {"git_commit": commit.decode().strip(), "git_dirty": bool(changes)}
