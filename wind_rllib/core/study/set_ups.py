"""Finished runs, grouped into set-ups: the runs that differ only in their seed."""

import hashlib
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

from wind_rllib.core.config.keys import Flat, flatten, within
from wind_rllib.core.config.save import named_files
from wind_rllib.core.config.schema import Config
from wind_rllib.core.task import Results
from wind_rllib.errors import InputError
from wind_rllib.files.tensors import check_format
from wind_rllib.files.text import read_text

RESULTS_FORMAT = 1
# These do not change what a run learns or scores.
INCIDENTAL = (
    "format",
    "name",
    "seed",
    "sweep",
    "checkpoints",
    "wandb",
    "remote.keys",
    "training.timeout_seconds",
    "training.measure_returns",
)
# These choose the test episodes and what simulates them. A task has only some of them.
TEST_KEYS = (
    "farm", "wind", "wake_model", "pywake", "physics", "rotor", "prices", "remote.broker",
    "env.id", "env.arguments", "env.step_seconds", "env.outages",
    "evaluation.seed", "evaluation.test_episodes", "evaluation.episode_steps",
)  # fmt: skip
MOST_KEYS_IN_A_NAME = 2


@dataclass(frozen=True)
class FinishedRun:
    """A run that has met the test wind.

    Attributes:
        place: Its folder or URI, as the report names it.
        config: Its stored configuration.
        results: The content of its results.json.
        subject: The controller that it is about: its policy, or else what it recommends or lists first.
        settings: What `settings_of` gives for it, with that controller and its number of test episodes.
    """

    place: str
    config: Config
    results: Results
    subject: str
    settings: Flat

    @classmethod
    def read(cls, folder: Path, config: Config, place: str) -> "FinishedRun":
        """Read the results in a run's local `folder`.

        Raises:
            InputError: If there are none, or they are damaged or from a newer release.
        """
        path = folder / "results.json"
        if not path.is_file():
            raise InputError(
                f"{place}: is unfinished: it has no results.json. Finish it with `train --resume`, "
                "or test the policy that it has with `evaluate`."
            )
        text = read_text(path)
        try:
            results = json.loads(text, parse_constant=lambda _: None)
            version = results["format"]
        except (ValueError, KeyError, TypeError):
            version, results = RESULTS_FORMAT, {}
        check_format(version, RESULTS_FORMAT, f"{place}: results.json")
        if not _is_whole(results):
            raise InputError(f"{place}: its results.json is damaged, or holds no controllers.")
        names = ("policy", str(results.get("recommended")), *results["controllers"])
        subject = next(name for name in names if name in results["controllers"])
        found = {
            "controller": results.get("own_controller", subject),
            "evaluation.test_episodes": results.get("test_episodes", config.evaluation.test_episodes),
        }
        return cls(place, config, results, subject, settings_of(config) | found)

    @cached_property
    def figures(self) -> dict[str, float | None]:
        """The subject's test figures that are single numbers. None stands for an undefined one."""
        return numbers(self.results["controllers"][self.subject])

    @cached_property
    def baselines(self) -> dict[str, dict[str, float | None]]:
        """The other controllers' test figures, by name."""
        others = self.results["controllers"] | {"untrained policy": self.results.get("untrained_policy")}
        return {name: numbers(one) for name, one in others.items() if name != self.subject and one}


@dataclass
class SetUp:
    """Runs that differ only in their seed.

    Attributes:
        name: What the report calls it.
        runs: The runs, by seed.
    """

    name: str
    runs: dict[int, FinishedRun]

    @property
    def first(self) -> FinishedRun:
        """One of the runs, whose settings stand for all."""
        return next(iter(self.runs.values()))

    def by_seed(self, figure: str) -> dict[int, float | None]:
        """Give one test figure of each seed."""
        return {seed: run.figures.get(figure) for seed, run in self.runs.items()}


def grouped(runs: Sequence[FinishedRun]) -> tuple[list[SetUp], list[str]]:
    """Group runs into set-ups, in the order in which they come.

    Returns:
        The set-ups, and a sentence for each run that repeats another.

    Raises:
        InputError: If the runs are of different tasks.
    """
    groups: list[list[FinishedRun]] = []
    notes = []
    for run in runs:
        if (task := run.config.task) != runs[0].config.task:
            raise InputError(
                f"{run.place}: is a {task} task and {runs[0].place} a {runs[0].config.task} task, "
                "so they are not comparable. Compare the runs of each task apart."
            )
        alike = [group for group in groups if group[0].settings == run.settings]
        repeats = [one for group in alike for one in group if one.config.seed == run.config.seed]
        if copy := next((one for one in repeats if one.results == run.results), None):
            how = "given twice" if copy.place == run.place else f"the same run as {copy.place}"
            notes.append(f"{run.place} is {how}, and counts once.")
            continue
        if repeats:
            notes.append(
                f"{run.place} repeats the settings and the seed of {repeats[0].place}. "
                "It is no further seed, so it is listed apart."
            )
        if len(repeats) < len(alike):
            alike[len(repeats)].append(run)
        else:
            groups.append([run])
    by_seed = [
        {run.config.seed: run for run in sorted(group, key=lambda run: run.config.seed)} for group in groups
    ]
    return list(map(SetUp, _names([group[0] for group in groups]), by_seed)), notes


def settings_of(config: Config) -> Flat:
    """Give the keys that bear on a run's results. A file stands for its content, wherever it lies."""
    flat = flatten(config.model_dump(mode="json"))
    settings = {key: value for key, value in flat.items() if not within(key, INCIDENTAL)}
    for key, path in named_files(config).items():
        if key not in config.files_left_in_place and path.exists():  # each run has its own copy
            files = sorted(path.iterdir()) if path.is_dir() else [path]
            digest = hashlib.sha256(b"".join(one.read_bytes() for one in files if one.is_file()))
            settings[key] = f"SHA-256 {digest.hexdigest()[:12]}"
    return settings | {
        "remote.broker": config.remote.broker and "a pool started elsewhere",
        "evaluation.episode_steps": flat.get("evaluation.episode_steps") or flat.get("env.episode_steps"),
    }


def differing_keys(settings: Sequence[Flat]) -> list[str]:
    """List the keys whose value is not the same in all of `settings`."""
    keys = dict.fromkeys(key for one in settings for key in one)
    return [key for key in keys if any(one.get(key) != settings[0].get(key) for one in settings)]


def other_test(first: Flat, second: Flat) -> list[str]:
    """List the keys by which two runs meet other test episodes. There are none if they are comparable."""
    return [key for key in differing_keys([first, second]) if within(key, TEST_KEYS)]


def numbers(figures: dict[str, Any]) -> dict[str, float | None]:
    """Keep the figures that are single numbers, or would be if they were defined."""
    return {
        key: value
        for key, value in figures.items()
        if type(value) in (int, float) or (value is None and not key.endswith("_interval"))
    }


def shown(value: Any) -> str:
    """Write the value of a key briefly."""
    return (
        f"{value:.3g}" if isinstance(value, float) else value if isinstance(value, str) else json.dumps(value)
    )


def _is_whole(results: Results) -> bool:
    try:
        return (
            bool(results["controllers"])
            and all(isinstance(one, dict) for one in results["controllers"].values())
            and min(results[key] for key in ("iterations", "env_steps", "train_seconds")) >= 0
            and all(point["env_steps"] >= 0 and point["seconds"] >= 0 for point in results["learning_curve"])
        )
    except (KeyError, TypeError, AttributeError):
        return False


def _names(runs: list[FinishedRun]) -> list[str]:
    """Use each config's name. Where two share one, add the few keys that differ, or else use the folder."""
    names = []
    for run in runs:
        namesakes = [one.settings for one in runs if one.config.name == run.config.name]
        keys = differing_keys(namesakes)
        if len(keys) > MOST_KEYS_IN_A_NAME:
            keys = differing_keys([namesakes[0], run.settings])
        words = [run.config.name, *(f"{key}={shown(run.settings.get(key))}" for key in keys)]
        names.append(" ".join(words) if len(keys) <= MOST_KEYS_IN_A_NAME else PurePath(run.place).name)
    for fallbacks in ([PurePath(run.place).name for run in runs], [run.place for run in runs]):
        counts = Counter(names)
        names = [name if counts[name] == 1 else other for name, other in zip(names, fallbacks, strict=True)]
    return names
