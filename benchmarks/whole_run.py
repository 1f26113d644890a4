"""`wind-rllib train field` from start to report. Run it with nothing else on the machine."""

import common  # noqa: F401  # isort: skip

import logging
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from common import ROOT, RUNS, fresh, header, processor_seconds, results_in, row, run_parts, timed

import wind_rllib as wr
from wind_rllib.plant.trial import Trial
from wind_rllib.progress import showing_progress
from wind_rllib.tasks.field.evaluation.summary import gain_text
from wind_rllib.tasks.loading import build_task, load_config
from wind_rllib.training import cluster
from wind_rllib.training.cluster.resources import MOST_WORKERS

RELEASE = "c6e54b2"
MANY = 64  # cores
DISPATCH_SECONDS = 0.05  # assumed for a batch of jobs
# Each phase, by the progress line that ends it.
PHASES = {
    "Starting": "Training",
    "Training": "Comparing the best policy",
    "Tuning": "Running the controllers on",
    "Comparing": "Drawing the report",
    "The report": "Policy:",
}


@dataclass
class Batch:
    """One call of `cluster.on_ray`, with the processor time of each job."""

    function: partial
    items: list
    seconds: list


def recorded_run():
    """Train `field` here. Give each phase's seconds on the clock and of all processors, and the batches."""
    batches, marks, on_ray = [], [], cluster.on_ray

    def recording(function, items):
        def job(item):
            start = time.thread_time()
            return function(item), time.thread_time() - start

        answers = list(on_ray(job, items))
        batches.append(Batch(function, items, [seconds for _, seconds in answers]))
        return [answer for answer, _ in answers]

    def mark(record=None):
        if not record or record.getMessage().startswith(list(PHASES.values())[len(marks) - 1]):
            marks.append((time.monotonic(), time.process_time() + sum(list(used.values()))))
        return True

    cluster.on_ray = recording
    with showing_progress(), processor_seconds() as used:
        logging.getLogger("wind_rllib").addFilter(mark)
        mark()
        wr.train("field", out=fresh("field"))
        logging.getLogger("wind_rllib").removeFilter(mark)
    cluster.on_ray = on_ray
    spans = [(after[0] - before[0], after[1] - before[1]) for before, after in pairwise(marks)]
    return dict(zip(PHASES, spans, strict=True)), batches


def phases():
    """where the time goes, and from each job's own time what 64 cores would need"""
    measured, batches = recorded_run()
    results = results_in(RUNS / "field")
    config = load_config("field", [f"training.workers={MOST_WORKERS}"])
    part = build_task(config).design.split(MOST_WORKERS)[0]
    part.run(batches[0].function.args[0])  # loads the kernels

    def longest(batch):
        is_split = isinstance(batch.items[0], Trial)
        return DISPATCH_SECONDS + (
            timed(partial(batch.function, part))[1] if is_split else max(batch.seconds)
        )

    comparing = [one for one in batches if isinstance(one.items[0], tuple)]
    tuning = batches[: -len(comparing)]
    of_policies = [one for one in tuning if "policy" in getattr(one.function.args[0], "keywords", {})]
    before = of_policies[
        : [one is other for one, other in zip(tuning, of_policies, strict=False)].count(True)
    ]
    pricing = of_policies[len(before) :]
    searches = [one for one in tuning if not any(one is other for other in of_policies)]
    validation = sum(pricing[-1].seconds)  # the last one holds the run up
    an_iteration = (measured["Training"][0] - validation) / results["iterations"]
    training = config.stop.iterations * an_iteration + validation
    predicted = {
        "Starting": measured["Starting"][0] + sum(longest(one) - max(one.seconds) for one in before),
        "Training": training,
        "Tuning": max(sum(map(longest, searches)) - training, sum(map(longest, pricing))),
        "Comparing": sum(map(longest, comparing)),
        "The report": measured["The report"][0],
    }
    header("Phase", f"On {os.cpu_count()} cores, s", "Processor time, s", f"Predicted on {MANY} cores, s")
    for name, spans in measured.items():
        row(name, *(f"{seconds:.0f}" for seconds in (*spans, predicted[name])))
    clock, busy = (sum(spans) for spans in zip(*measured.values(), strict=True))
    row("All", f"{clock:.0f}", f"{busy:.0f}", f"{sum(predicted.values()):.0f}")
    serial = measured["Starting"][0] + validation + measured["The report"][0]
    header("Serial share of the processor time", f"Predicted on {MANY} cores, against that time")
    row(f"{serial / busy:.1%}".replace("%", " %"), f"{busy / sum(predicted.values()):.1f} times sooner")


def against_release():
    """the last release's `field` preset in that release and here, with compiled kernels; only printed"""
    release = fresh(RELEASE)
    release.mkdir()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", release], input=archive.stdout, check=True)
    preset = next(release.glob("wind_rllib/**/presets/field.yaml"))
    small = (
        "farm.layout=grid-2x2",
        "stop.iterations=1",
        "evaluation={test_episodes: 4, validation_episodes: 4}",
    )
    first = None
    for tree in (release, ROOT):

        def train(*words, tree=tree):
            folder = fresh(f"against-release-{tree.name}")
            command = [sys.executable, "-m", "wind_rllib.run", preset, *words, "--out", folder]
            options = {"cwd": tree, "env": os.environ | {"PYTHONPATH": str(tree)}}
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True, **options)
            return results_in(folder)

        train(*small)
        results, seconds = timed(train)
        first = first or seconds
        gains = ", ".join(f"{name} {gain_text(one)}" for name, one in results["controllers"].items())
        print(f"{tree.name}: {seconds:.0f} s, {seconds / first:.2f} of the release's. {gains}", flush=True)


if __name__ == "__main__":
    run_parts(__doc__, phases, against_release)
