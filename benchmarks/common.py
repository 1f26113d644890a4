"""What the benchmarks share. Import it first: it keeps every library on one thread.

A part prints Markdown tables. With --write they are stored in results/, and replace its block in the docs.
"""

import argparse
import copy
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil
import records

from wind_rllib.training import cluster

os.environ.update(cluster.ONE_THREAD | {"NUMEXPR_NUM_THREADS": "1"})
warnings.simplefilter("ignore")

ROOT, BIN = Path(__file__).resolve().parents[1], Path(sys.executable).parent
RUNS = Path(tempfile.gettempdir()) / "wind-rllib-benchmarks"  # kept, for their reports
_tables = []


def run_parts(doc, *parts):
    """Run the parts named on the command line, or all. A part may take the number of `seeds`."""
    by_name = {part.__name__.replace("_", "-"): part for part in parts}
    parser = argparse.ArgumentParser(description=doc)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(by_name)}")
    parser.add_argument("--seeds", type=int, help="training seeds, in place of each part's own number")
    parser.add_argument("--write", action="store_true", help="store the tables, and put them in the docs")
    parser.add_argument(
        "--reference", type=Path, metavar="DIR", help="the published data that docs/results.md lists"
    )
    run_parts.arguments = arguments = parser.parse_args()
    for name in arguments.parts or by_name:
        part = by_name[name]
        print(f"\n## {name}: {part.__doc__}", flush=True)
        _tables.clear()
        seeds = (arguments.seeds or part.__defaults__[0]) if part.__defaults__ else None
        commit = records.current_commit()
        part(**({"seeds": seeds} if arguments.seeds and seeds else {}))
        if arguments.write and _tables:
            records.publish(f"{Path(sys.argv[0]).name} {name}", _tables, commit, seeds)


def reference(name):
    """A file of published data, or None with a word on why the part is skipped."""
    if folder := run_parts.arguments.reference:
        return folder / name
    print("Skipped: it needs --reference.")
    return None


def header(*titles):
    _tables.append([])
    row(*titles)


def row(*cells):
    _tables[-1].append([str(cell) for cell in cells])
    print(records.line(_tables[-1][-1]), flush=True)


def timed(function, repeats=1):
    """The last result and the shortest time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return result, min(times)


@contextmanager
def processor_seconds():
    """Of the processes that are started meanwhile, Ray's included, by process id."""
    earlier = {child.pid for child in psutil.Process().children(recursive=True)}
    used = {}
    over = threading.Event()

    def watch():
        while not over.wait(1):
            for child in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    if child.pid not in earlier:
                        used[child.pid] = sum(child.cpu_times()[:2])

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield used
    finally:
        over.set()


def figure(metrics, name, form=".1f"):
    """A metric of results.json with its interval."""
    span = metrics.get(f"{name}_interval")
    return f"{metrics[f'{name}_percent']:{form}}" + (
        f" ({span[0]:{form}} to {span[1]:{form}})" if span else ""
    )


def spent(results):
    return f"{results['env_steps']:,} steps, {results['train_seconds']:.0f} s"


def fresh(name):
    shutil.rmtree(RUNS / name, ignore_errors=True)
    RUNS.mkdir(exist_ok=True)
    return RUNS / name


def results_in(folder):
    return json.loads((folder / "results.json").read_text())


def command(name, *words):
    """Runs `wind-rllib` with a new --out, and returns that."""
    folder = fresh(name)
    with (RUNS / f"{name}.log").open("w") as log:
        subprocess.run([BIN / "wind-rllib", *map(str, words), "--out", folder], stdout=log, check=True)
    return folder


def finished_run(name, *words):
    """As `command`, but a finished run of an earlier call is kept. Also gives its minutes of one core."""
    minutes = RUNS / name / "minutes.txt"
    if not minutes.exists():
        with processor_seconds() as used:
            command(name, *words)
        minutes.write_text(f"{sum(used.values()) / 60:.1f}")
    return minutes.parent, minutes.read_text()


class Experiment:
    """Trains a farm as `wind-rllib train` does, with baselines that are worked out once for all its runs.

    Overrides given to `train` may change how it learns, but not the farm, the wind or the drives.
    """

    def __init__(self, preset, *overrides):
        cluster.start_ray()
        from wind_rllib.tasks.loading import build_task, load_config

        self._make = lambda more: build_task(load_config(preset, [*overrides, *more, "wandb.mode=disabled"]))
        self._task = self._make([])
        self.config = self._task.config
        self._validator = None
        self.baselines = {}

    def train(self, *overrides):
        """The saved policy, the training's counters, and its scenario."""
        from wind_rllib.core.task import Compute
        from wind_rllib.files.storage import Storage
        from wind_rllib.tasks.loading import load_policy
        from wind_rllib.training.checkpoints import TrainingState
        from wind_rllib.training.loop import Training
        from wind_rllib.training.tracking import Tracker

        task = self._make(overrides)
        state = TrainingState()
        self._validator = self._validator or self._task.validator(Compute())
        validator = copy.copy(self._validator)
        validator.scenario = task.scenario
        with (
            tempfile.TemporaryDirectory() as name,
            closing(Tracker(task.config, Path(name), state)) as tracker,
        ):
            Training(task, validator, None, Storage(Path(name)), state, tracker).run()
            return load_policy(name), state, task.scenario

    def evaluate(self, policy, scenario=None):
        """The `controllers` of results.json."""
        from wind_rllib.tasks.yaw.evaluation.comparison import compare, metrics
        from wind_rllib.tasks.yaw.evaluation.rollout import run_policy

        task = self._task
        rollouts = {"policy": run_policy(scenario or task.scenario, task.test, policy)} | self.baselines
        comparison = compare(task.config, task.scenario, task.test, task.validation, rollouts, map)
        self.baselines = {name: one for name, one in comparison.rollouts.items() if name != "policy"}
        return metrics(task.scenario, comparison)

    def run(self, *overrides):
        policy, state, scenario = self.train(*overrides)
        return self.evaluate(policy, scenario), state
