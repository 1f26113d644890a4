"""How training scales with cores and turbines. Run it with nothing else on the machine."""

import common  # noqa: F401  # isort: skip

import time
import tracemalloc
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
from common import (
    header,
    row,
    run_parts,
)

import wind_rllib as wr
from wind_rllib.training import cluster

ROUNDS = 6
ROUND_SECONDS = 2.5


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
    """Environment steps a second."""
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
    return steps / seconds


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


def cores():
    """whole iterations on one core and on two, taking turns; the median of six rounds"""
    header("Preset", "One core, steps/s", "Two workers, steps/s", "Ratio", "Ratio if they exchange nothing")
    for preset in ("horns-rev", "field"):
        with built(preset, "training.workers=1") as one, built(preset, "training.workers=2") as two:
            rounds = [(one_round(one), one_round(two), apart(two)) for _ in range(ROUNDS)]
        alone, together, ceiling = np.median(rounds, axis=0)
        row(
            f"`{preset}`",
            f"{alone:,.0f}",
            f"{together:,.0f}",
            f"{together / alone:.2f}",
            f"{ceiling / alone:.2f}",
        )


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
    header("Turbines", "Sampling", "Learning", "Peak NumPy memory")
    few = "evaluation={test_episodes: 1, validation_episodes: 1}"
    for layout in ("grid-2x4", "grid-8x10", "grid-25x32"):
        with built("grid-16", f"farm.layout={layout}", "training.workers=1", few) as algorithm:
            plan = algorithm.plan()
            (batch, summary), sampling = processor_time(partial(algorithm.env_runner.sample, plan=plan))
            update = algorithm._experience.add(batch, np.random.default_rng(0))
            learning = processor_time(partial(algorithm.learner_group.call, "learn", update, plan))[1]
            tracemalloc.start()
            algorithm.train()
            memory = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        row(
            algorithm.config.task.num_agents,
            *(f"{1e3 * seconds / summary.steps:.3f} ms" for seconds in (sampling, learning)),
            f"{memory / summary.steps / 1e3:,.0f} kB",
        )


if __name__ == "__main__":
    run_parts(__doc__, cores, turbines)
