"""Steps that several commands take."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from wind_rllib.config.load import dump_config, load_config, parse_overrides
from wind_rllib.config.schema import Config
from wind_rllib.envs.task import Task
from wind_rllib.errors import InputError
from wind_rllib.evaluation.summary import as_text
from wind_rllib.files.text import write_atomically
from wind_rllib.progress import say

RUN_FILES = ("config.yaml", "results.json", "report.html", "policy", "checkpoints", "yaw_table.csv")
BUILT_INTO_POLICY = (
    "network",
    "training",
    "schedule",
    "stop",
    "sensors",
    "env.action",
    "env.neighbours",
    "env.yaw_limit",
)


def split_words(words: Sequence[str]) -> tuple[str | None, Sequence[str]]:
    """CONFIG, if there is one, and the overrides."""
    if words and ("=" not in words[0] or os.path.isfile(words[0])):  # noqa: PTH113 (takes overlong names)
        return words[0], words[1:]
    return None, words


def stored_config(folder: Path, overrides: Sequence[str] = ()) -> Config:
    if not (folder / "config.yaml").is_file():
        raise InputError(f"{folder}: not a run folder (it has no config.yaml).")
    return load_config(folder / "config.yaml", overrides)


def config_for_policy(folder: Path, overrides: Sequence[str]) -> Config:
    config = stored_config(folder, overrides)
    if not (folder / "policy").is_dir():
        raise InputError(f"{folder}: holds no trained policy.")
    changed = [
        key
        for key in parse_overrides(overrides)
        if not {"noise", "bias"} & {*key.split(".")[1:3]} or key.startswith("training")
    ]
    if key := first_key(changed, lambda key: within(key, BUILT_INTO_POLICY)):
        raise InputError(f"{key}: was settled when the policy was trained, and cannot be changed for it.")
    return config


def within(key: str, sections: Sequence[str]) -> bool:
    return any(key == section or key.startswith(f"{section}.") for section in sections)


def first_key(values: Iterable[str], test: Callable[[str], bool]) -> str | None:
    return next((key for key in values if test(key)), None)


def check_free(folder: Path, advice: str = "") -> None:
    if any((folder / name).exists() for name in RUN_FILES):
        raise InputError(f"--out {folder}: already holds a run. Choose another folder{advice}.")
    check_writable(folder)


def check_writable(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"--out: {nearest} is not a folder that can be written to.")


def check_one_layout(config: Config, task: Task) -> None:
    if task.layouts:
        raise InputError(f"farm.layout: a yaw table is for one layout, and {config.farm.layout} draws many.")


def save_config(folder: Path, config: Config) -> None:
    write_atomically(folder / "config.yaml", dump_config(config))


def announce(config: Config, task: Task) -> None:
    say(f"Farm:  {config.farm.layout}, {task.farm.describe()}; wake model {task.model.name}")
    say(f"Wind:  {task.wind.describe()}")


def show_results(folder: Path, results: dict[str, Any]) -> None:
    say(f"\nOn test wind, with 95 % intervals:\n{as_text(results)}\n\nReport: {folder / 'report.html'}")
