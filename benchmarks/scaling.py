"""How training scales with cores and turbines. Run it with nothing else on the machine."""

import common  # noqa: F401  # isort: skip

import json
import os
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import records
from common import (
    ROOT,
    RUNS,
    Experiment,
    figure,
    fresh,
    header,
    results_in,
    row,
    run_parts,
    spent,
    timed,
)

import wind_rllib as wr
from wind_rllib.core.config.schema import StopSettings
from wind_rllib.core.task import Compute
from wind_rllib.training import cluster

RELEASE = "0d4d674"
ROUNDS = 6
ROUND_SECONDS = 2.5
# For the prediction. The network is assumed, not measured.
LATENCY_SECONDS = 50e-6
BYTES_A_SECOND = 10e9 / 8


@contextmanager
def built(preset, *overrides):
    config = (
        wr.algorithm_config(preset, overrides).reporting(measure_returns=False).debugging(log_level="ERROR")
    )
    cluster.start_ray()
    algorithm = config.build_algo()
    try:
        algorithm.train()  # it may include compiling, so the clock starts anew
        algorithm.counters = replace(algorithm.counters, seconds=0.0)
        yield algorithm
    finally:
        algorithm.stop()


def one_round(algorithm):
    """Environment steps a second, seconds an iteration, and those of them in which the workers wait."""
    results = []
    start = time.perf_counter()
    is_quick = algorithm.counters.seconds / algorithm.counters.iterations < ROUND_SECONDS
    algorithm.runs_ahead = True
    while algorithm.runs_ahead:
        spent_so_far = time.perf_counter() - start
        algorithm.runs_ahead = is_quick and spent_so_far < ROUND_SECONDS
        results.append(algorithm.train())
    seconds = time.perf_counter() - start
    steps = sum(one["env_runners"]["num_env_steps_sampled"] for one in results)
    working = sum(one["timers"].get("worker_timer", np.nan) for one in results)
    return steps / seconds, seconds / len(results), (seconds - working) / len(results)


def apart(algorithm):
    """Steps a second of the workers if each goes its own way, which is the most that the machine allows."""
    plan = algorithm.plan()

    def alone(learner):
        together, learner.config.num_learners = learner.config.num_learners, 1
        steps = 0
        start = time.perf_counter()
        while time.perf_counter() - start < ROUND_SECONDS:
            steps += learner.sample_and_learn(plan).sampled.steps
        learner.config.num_learners = together
        return steps / (time.perf_counter() - start)

    return sum(result.get() for result in algorithm.learner_group.foreach_learner(alone))


def overlapped(algorithm):
    """Steps a second if the driver learns from each batch while an env runner samples the next."""
    (runner,) = algorithm.env_runner_group._worker_manager.actors().values()
    import ray

    def request():
        return runner.sample.remote(plan=algorithm.plan(), weights=algorithm._weights())

    pending = request()
    steps = 0
    start = time.perf_counter()
    while time.perf_counter() - start < ROUND_SECONDS:
        batch, summary = ray.get(pending)
        pending = request()
        update = algorithm._experience.add(batch, np.random.default_rng(0))
        algorithm.learner_group.call("learn", update, algorithm.plan())
        steps += summary.steps
    return steps / (time.perf_counter() - start)


def cores():
    """whole iterations on one core and on two, taking turns; the median of six rounds"""
    header(
        "Task",
        "One core",
        "Two workers",
        "Ratio",
        "Ratio if they exchange nothing",
        "Workers wait for the driver",
        "Gradients, each message",
    )
    for preset in ("horns-rev", "field"):
        with built(preset, "training.workers=1") as one, built(preset, "training.workers=2") as two:
            rounds = [(one_round(one), one_round(two), apart(two)) for _ in range(ROUNDS)]
            alone, together, ceiling = (np.median(each, axis=0) for each in zip(*rounds, strict=True))
            size = sum(
                weights.numel() * 4 for weights in one.get_module().parameters() if weights.requires_grad
            )
        row(
            f"`{preset}`",
            *(f"{pace[0]:,.0f} steps/s, {1e3 * pace[1]:.0f} ms an iteration" for pace in (alone, together)),
            f"{together[0] / alone[0]:.2f}",
            f"{ceiling / alone[0]:.2f}",
            f"{1e3 * together[2]:.1f} ms, {together[2] / together[1]:.1%}",
            f"{size / 1e3:.0f} kB",
        )


def exchange():
    """the time of one sum of gradients between two workers that have just been busy"""

    def seconds(learner, is_local):
        import torch

        peers, times = learner.peers, []
        local = peers.local
        peers.local = local if is_local else None
        for _ in range(200):
            until = time.perf_counter() + 0.008
            while time.perf_counter() < until:
                pass
            times.append(timed(partial(peers.add_up, torch.ones(19_000)))[1])
        peers.local = local
        return np.mean(times)

    header("Gloo", "Unix sockets")
    with built("horns-rev", "training.workers=2") as two:
        asked = (two.learner_group.foreach_learner(partial(seconds, is_local=way)) for way in (False, True))
        row(*(f"{1e3 * np.mean([one.get() for one in answers]):.2f} ms" for answers in asked))


def sooner(seeds=3):
    """each preset's own budget on one worker and on two, taking turns; the best score in validation"""
    header("Task", "One worker: score, %", "Training", "Two workers: score, %", "Training", "Times sooner")
    for preset, key, form in (
        ("horns-rev", "share_of_serial_refine_percent", ".1f"),
        ("field", "energy_gain_percent", "+.3f"),
    ):
        experiment = Experiment(preset)
        for seed in range(seeds):
            states = [experiment.train(f"seed={seed}", f"training.workers={count}")[1] for count in (1, 2)]
            cells = []
            for state in states:
                best = max(point[key] for point in state.learning_curve)
                cells += [f"{best:{form}}", f"{state.iterations:,} iterations, {state.train_seconds:.0f} s"]
            row(
                f"`{preset}`, seed {seed}", *cells, f"{states[0].train_seconds / states[1].train_seconds:.2f}"
            )


def overlap():
    """the other way to use two cores: one samples while the other learns, from weights one iteration old"""
    header("Task", "Sampling", "Learning", "Best ratio by those times", "Measured ratio")
    with built("horns-rev", "training.workers=1") as one, built("horns-rev", "training.env_runners=1") as two:
        batch, sampling = timed(lambda: one.env_runner.sample(plan=one.plan())[0], 5)
        update = one._experience.add(batch, np.random.default_rng(0))
        learning = timed(lambda: one.learner_group.call("learn", update, one.plan()), 5)[1]
        ratio = np.median([overlapped(two) / one_round(one)[0] for _ in range(2)])
    times = (f"{1e3 * seconds:.0f} ms" for seconds in (sampling, learning))
    row("`horns-rev`", *times, f"{(sampling + learning) / max(sampling, learning):.2f}", f"{ratio:.2f}")


def released():
    """A copy of the first release, whose kernels have been compiled."""
    folder = RUNS / RELEASE
    if not folder.exists():
        folder.mkdir(parents=True)
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        for tree in (folder, ROOT):
            python_in(tree, "-m", "wind_rllib.run", "smoke", "--out", fresh("compiling"))
    return folder


def python_in(tree, *words):
    options = {"cwd": tree, "env": os.environ | {"PYTHONPATH": f"{tree}{os.pathsep}{tree / 'tests'}"}}
    return subprocess.run(
        [sys.executable, *words], stdout=subprocess.PIPE, text=True, check=True, **options
    ).stdout


def whole_run():
    """`horns-rev` from start to report, now and in the first release, with compiled kernels"""
    found = {}
    for label, tree in ((f"Commit {RELEASE}", released()), ("Now", ROOT)):
        folder = fresh(f"whole-run-{len(found)}")
        words = ["-m", "wind_rllib.run", "horns-rev", "--out", folder]
        seconds = timed(partial(python_in, tree, *words))[1]
        found[label] = seconds, results_in(folder)
    key = "share_of_serial_refine_percent"
    target = min(max(point[key] for point in results["learning_curve"]) for _, results in found.values())
    header(
        "",
        "Start to report",
        "Training",
        f"To {target:.1f} % of Serial-Refine in validation",
        "Share of Serial-Refine's gain, %",
        "The optimum's gain, %",
    )
    for label, (seconds, results) in found.items():
        reached = next(point["seconds"] for point in results["learning_curve"] if point[key] >= target)
        row(
            label,
            f"{seconds:.0f} s",
            spent(results),
            f"{reached:.0f} s",
            figure(results["controllers"]["policy"], "share_of_serial_refine"),
            f"{results['controllers']['optimum']['energy_gain_percent']:.4f}",
        )


TIMED = """
import json, pathlib, statistics, sys, tempfile, time
from wind_rllib.training import cluster
cluster.start_ray()
from helpers import Training, train
iterate, times = Training.iterate, []
def timed(*arguments, **options):
    start = time.thread_time()
    validated = iterate(*arguments, **options)
    times.append(time.thread_time() - start)
    return validated
Training.iterate = timed
for preset, count in json.loads(sys.argv[1]).items():
    times.clear()
    with tempfile.TemporaryDirectory() as folder:
        words = f"stop.iterations={count}", "evaluation={validation_episodes: 2, validate_every: 1000}"
        state = train(pathlib.Path(folder), preset, *words)
    weights = sum(abs(one).sum() for one in state.best_weights.values())
    print(json.dumps([statistics.median(times), float(weights)]))
"""


def against_release():
    """median processor time of an iteration, and whether a seed still trains the same weights"""
    counts = {"smoke": 60, "lifetime": 25, "pitch-steady": 12}
    with ThreadPoolExecutor(2) as threads:  # side by side, so that both meet the same machine
        printed = threads.map(
            lambda tree: python_in(tree, "-c", TIMED, json.dumps(counts)), (released(), ROOT)
        )
        old, new = ([json.loads(line) for line in text.splitlines()] for text in printed)
    header("Preset", f"Commit {RELEASE}", "Now", "Ratio of speeds", "The same weights")
    for preset, before, now in zip(counts, old, new, strict=True):
        times = (f"{1e3 * seconds:.1f} ms" for seconds, _ in (before, now))
        row(f"`{preset}`", *times, f"{before[0] / now[0]:.2f}", "yes" if before[1] == now[1] else "no")


def batches(seeds=3):
    """iterations of `horns-rev` until 85 % of Serial-Refine's gain in validation, by the size of the batch"""
    header("Batch, in workers", "Iterations, by seed")
    validator = None
    for workers in (1, 2, 4, 8):
        needed = []
        for seed in range(seeds):
            with built(
                "horns-rev", f"training={{workers: 1, envs: {52 * workers}}}", f"seed={seed}"
            ) as algorithm:
                validator = validator or algorithm.config.task.validator(Compute())
                while validator.score(algorithm.current_policy())["share_of_serial_refine_percent"] < 85:
                    for _ in range(max(8 // workers, 2)):
                        algorithm.train()
                needed.append(algorithm.counters.iterations)
        row(workers, ", ".join(map(str, needed)))


def prediction():
    """for `horns-rev`, from the stored results of the part `cores`"""
    _, alone, together, *_, waiting, message = records.rows("scaling.py cores")[0].values()
    one, two = (float(cell.split(", ")[1].split()[0]) / 1e3 for cell in (alone, together))
    serial = float(waiting.split()[0]) / 1e3
    size = float(message.split()[0]) * 1e3
    header("Cores", "An iteration", "Steps a second, against one core", "Times sooner to the same gain")
    for count in (2, 8, 64, 1000):
        # The driver asks each worker in turn. The wait for the slowest grows as the largest of normal draws.
        waits = serial * count / 2 + (two - one - serial) * np.sqrt(np.log2(count))
        network = 5 * 2 * np.log2(count) * LATENCY_SECONDS + 4 * 2 * size / BYTES_A_SECOND  # four minibatches
        seconds = one + waits + network * (count > 2)
        iterations = StopSettings(iterations=10**6, for_one_worker=True).for_workers(count).iterations / 10**6
        speed = one / seconds
        row(f"{count:,}", f"{1e3 * seconds:.0f} ms", f"{count * speed:.1f}", f"{speed / iterations:.1f}")


def processor_time(function, repeats=3):
    """The last result and the shortest time."""
    times = []
    for _ in range(repeats):
        start = time.thread_time()
        result = function()
        times.append(time.thread_time() - start)
    return result, min(times)


def turbines():
    """processor time and memory for a step of training, by the size of the farm"""
    header("Turbines", "The wake model, two solves", "The rest of sampling", "Learning", "Peak NumPy memory")
    few = "evaluation={test_episodes: 1, validation_episodes: 1}"
    for layout in ("grid-2x4", "grid-8x10", "grid-25x32"):
        with built("grid-16", f"farm.layout={layout}", "training.workers=1", few) as algorithm:
            plan = algorithm.plan()
            (batch, summary), sampling = processor_time(partial(algorithm.env_runner.sample, plan=plan))
            farms = algorithm.env_runner.envs.farm_env
            solving = processor_time(farms._solve)[1]
            update = algorithm._experience.add(batch, np.random.default_rng(0))
            learning = processor_time(partial(algorithm.learner_group.call, "learn", update, plan))[1]
            tracemalloc.start()
            algorithm.train()
            memory = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        row(
            algorithm.config.task.num_agents,
            *(
                f"{1e3 * seconds / summary.steps:.3f} ms"
                for seconds in (solving, sampling - solving, learning)
            ),
            f"{memory / summary.steps / 1e3:,.0f} kB",
        )


def large_farm(seeds=3):
    """training on 800 turbines; Serial-Refine takes seconds a case there, so there are few test cases"""
    few = (
        "evaluation={test_episodes: 8, validation_episodes: 2, floris_cases: 0, baselines: "
        "[serial-refine], validate_every: 100}"
    )
    words = "farm.layout=grid-25x32", "stop.iterations=500", "training.workers=1", few
    experiment = Experiment("grid-16", *words)
    header("Seed", "Energy gain, %", "Share of Serial-Refine's, %", "Training")
    for seed in range(seeds):
        controllers, state = experiment.run(f"seed={seed}")
        policy = controllers["policy"]
        figures = figure(policy, "energy_gain", "+.2f"), figure(policy, "share_of_serial_refine")
        row(seed, *figures, spent(vars(state)))


if __name__ == "__main__":
    parts = cores, exchange, overlap, sooner, whole_run, against_release, batches, prediction
    run_parts(__doc__, *parts, turbines, large_farm)
