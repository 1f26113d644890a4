"""What the benchmarks share. Import it first: it keeps every library on one thread."""

import argparse
import copy
import os
import tempfile
import time
import warnings
from pathlib import Path

from wind_rllib.training import cluster

os.environ.update(cluster.ONE_THREAD | {"NUMEXPR_NUM_THREADS": "1"})
warnings.simplefilter("ignore")


def run_parts(doc, *parts):
    """Run the parts named on the command line, or all. A part may take the number of `seeds`."""
    by_name = {part.__name__.replace("_", "-"): part for part in parts}
    parser = argparse.ArgumentParser(description=doc)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(by_name)}")
    parser.add_argument("--seeds", type=int, help="training seeds, in place of each part's own number")
    arguments = parser.parse_args()
    for name in arguments.parts or by_name:
        part = by_name[name]
        print(f"\n## {name}: {part.__doc__}", flush=True)
        part(**({"seeds": arguments.seeds} if arguments.seeds and part.__defaults__ else {}))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def timed(function, repeats=1):
    """The last result and the shortest time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return result, min(times)


def figure(metrics, name, form=".1f"):
    """A metric of results.json with its interval."""
    span = metrics.get(f"{name}_interval")
    return f"{metrics[f'{name}_percent']:{form}}" + (
        f" ({span[0]:{form}} to {span[1]:{form}})" if span else ""
    )


class Study:
    """Trains as `wind-rllib train` does, on a task whose baselines are worked out once for all its runs.

    Overrides given to `train` may change how it learns, but not the farm, the wind or the drives.
    """

    def __init__(self, preset, *overrides):
        cluster.start_ray()
        from wind_rllib.config.build import build_task
        from wind_rllib.config.load import load_config
        from wind_rllib.evaluation.held_out import held_out

        self._load = lambda more: load_config(preset, [*overrides, *more, "wandb.mode=disabled"])
        self._build = build_task
        self.config = self._load([])
        self.task = build_task(self.config)
        self._validation, self._test = (
            held_out(self.config, self.task, split) for split in ("validation", "test")
        )
        self._validator, self.baselines = None, {}

    def train(self, *overrides):
        """The saved policy, the training's counters, and its task."""
        from wind_rllib.evaluation.validation import Validator
        from wind_rllib.policies.load import load_policy
        from wind_rllib.training.checkpoints import TrainingState
        from wind_rllib.training.loop import Training
        from wind_rllib.training.tracking import Tracker

        config, state = self._load(overrides), TrainingState()
        task = self._build(config)
        self._validator = self._validator or Validator(self.task, self._validation, map)
        validator = copy.copy(self._validator)
        validator.task = task
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            Training(config, task, validator, folder, state, Tracker(config, folder)).run()
            return load_policy(folder), state, task

    def judge(self, policy, task=None):
        """The `controllers` of results.json."""
        from wind_rllib.evaluation.comparison import compare
        from wind_rllib.evaluation.outcomes import run_policy

        outcome = run_policy(task or self.task, self._test, policy)
        comparison = compare(self.config, self.task, self._test, {"policy": outcome} | self.baselines, map)
        self.baselines = {name: one for name, one in comparison.outcomes.items() if name != "policy"}
        return comparison.metrics()

    def run(self, *overrides):
        policy, state, task = self.train(*overrides)
        return self.judge(policy, task), state
