"""The figures of a comparison of set-ups, as results.json and the CSV files hold them."""

import csv
import io
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from wind_rllib.core.study.estimates import difference, mean_over_seeds
from wind_rllib.core.study.set_ups import SetUp, differing_keys, other_test
from wind_rllib.core.task import Results
from wind_rllib.files.table import as_csv_text

COUNTERS = ("iteration", "env_steps", "seconds")  # of a point of a learning curve
CSV_FILES = ("means.csv", "differences.csv", "runs.csv", "curves.csv")
MOST_FOR_ALL_PAIRS = 6  # set-ups; more are each compared with the first alone
MOST_MAIN_FIGURES = 4


def compare_set_ups(set_ups: Sequence[SetUp], notes: Sequence[str] = ()) -> Results:
    """Work out means over seeds and differences. docs/sweeps.md describes the result.

    Args:
        set_ups: At least one, all of the same task.
        notes: What the caller has to say about the runs, in sentences.
    """
    runs = [run for one in set_ups for run in one.runs.values()]
    keys = list(dict.fromkeys(key for run in runs for key, value in run.figures.items() if value is not None))
    main = _main_figures(set_ups, keys)
    differing = differing_keys([one.first.settings for one in set_ups])
    pairs = [
        (one, reference)
        for reference, one in itertools.combinations(set_ups, 2)
        if (len(set_ups) <= MOST_FOR_ALL_PAIRS or reference is set_ups[0])
        and not other_test(one.first.settings, reference.first.settings)
    ]
    mismatches = _mismatches(set_ups)
    return {
        "comparable": not mismatches,
        "notes": [*mismatches, *notes, *_caveats(set_ups, pairs, main)],
        "main_figures": main,
        "set_ups": [
            {
                "name": one.name,
                "settings": {key: one.first.settings.get(key) for key in differing},
                "figures": {key: mean_over_seeds(one.by_seed(key)) for key in keys},
                "runs": [
                    {"seed": seed, "folder": run.place, "controller": run.subject, "figures": run.figures}
                    | {key: run.results[key] for key in ("env_steps", "train_seconds", "learning_curve")}
                    for seed, run in one.runs.items()
                ],
            }
            for one in set_ups
        ],
        "differences": [
            {
                "set_up": one.name,
                "reference": reference.name,
                "paired": one.runs.keys() == reference.runs.keys(),
                "figures": {key: difference(one.by_seed(key), reference.by_seed(key)) for key in keys},
            }
            for one, reference in pairs
        ],
        "baselines": {}
        if mismatches
        else {name: _baseline(set_ups[0], name, main) for name in set_ups[0].first.baselines},
    }


def csv_files(comparison: Results) -> dict[str, str | bytes]:
    """Give a comparison's tables in long form, by file name. An undefined number is an empty cell."""
    set_ups = comparison["set_ups"]
    runs = [(one["name"], run) for one in set_ups for run in one["runs"]]
    means: list[list[Any]] = [["set_up", "seeds", "figure", "mean", "low", "high"]]
    means += [[one["name"], len(one["runs"]), *row] for one in set_ups for row in _estimates(one)]
    differences = [["set_up", "reference", "paired", "figure", "mean", "low", "high"]]
    for one in comparison["differences"]:
        differences += [[one["set_up"], one["reference"], one["paired"], *row] for row in _estimates(one)]
    figures = [["set_up", "seed", "folder", "figure", "value"]]
    curves = [["set_up", "seed", *COUNTERS, "figure", "value"]]
    for name, run in runs:
        figures += [[name, run["seed"], run["folder"], *item] for item in run["figures"].items()]
        for point in run["learning_curve"]:
            start = [name, run["seed"], *map(point.get, COUNTERS)]
            curves += [[*start, key, value] for key, value in point.items() if key not in COUNTERS]
    return dict(zip(CSV_FILES, map(csv_text, (means, differences, figures, curves)), strict=True))


def csv_text(rows: Sequence[Sequence[Any]]) -> str:
    """Write rows as CSV, in which no text can run as a formula."""
    text = io.StringIO()
    safe = ([as_csv_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(safe)
    return text.getvalue()


def _estimates(entry: Results) -> list[list[Any]]:
    return [[key, one["mean"], *(one["interval"] or (None, None))] for key, one in entry["figures"].items()]


def _main_figures(set_ups: Sequence[SetUp], keys: list[str]) -> list[str]:
    """Choose what the task follows in validation, or without training, what it gives intervals for."""
    runs = [one.first for one in set_ups]
    followed = dict.fromkeys(
        key for run in runs for point in run.results["learning_curve"][:1] for key in point
    )
    tested = runs[0].results["controllers"][runs[0].subject]
    return (
        [key for key in followed if key in keys]
        or [key for key in keys if f"{key.removesuffix('_percent')}_interval" in tested]
        or keys
    )[:MOST_MAIN_FIGURES]


def _baseline(set_up: SetUp, name: str, keys: list[str]) -> dict[str, float | None]:
    runs = set_up.runs.items()
    return {
        key: mean_over_seeds({seed: run.baselines.get(name, {}).get(key) for seed, run in runs})["mean"]
        for key in keys
    }


def _mismatches(set_ups: Sequence[SetUp]) -> list[str]:
    first, *others = set_ups
    return [
        f"{one.name} and {first.name} are not comparable: they met another farm, model or test wind "
        f"({', '.join(keys)}). No difference between them is given."
        for one in others
        if (keys := other_test(one.first.settings, first.first.settings))
    ]


def _caveats(set_ups: Sequence[SetUp], pairs: list[tuple[SetUp, SetUp]], main: list[str]) -> list[str]:
    notes = []
    if single := [one.name for one in set_ups if len(one.runs) == 1]:
        notes.append(f"A single seed gives no interval over seeds, and may be luck: {', '.join(single)}.")
    for one in set_ups:
        for run in one.runs.values():
            done = run.results["iterations"]
            if done and not run.config.stop.reached(done, run.results["train_seconds"]):
                notes.append(
                    f"{run.place} is unfinished: its results are of iteration {done}, within its budget."
                )
    for one, reference in pairs:
        if reference is set_ups[0] and main and (moved := _moved_baselines(one, reference, main[0])):
            notes.append(
                f"{one.name} and {reference.name} met the same test wind, but not the same conditions: "
                f"the baselines {', '.join(moved)} score differently."
            )
    return notes


def _moved_baselines(one: SetUp, other: SetUp, key: str) -> list[str]:
    """Random actions and an untrained network depend on the policy's form, so they are left out."""
    ours, theirs = one.first.baselines, other.first.baselines
    return [
        name
        for name in ours
        if name in theirs
        and name not in ("random", "untrained policy")
        and None not in (values := (ours[name].get(key), theirs[name].get(key)))
        and not np.allclose(np.array(values[0]), np.array(values[1]), rtol=1e-3, atol=1e-6)
    ]
