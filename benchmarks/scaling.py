"""How cost grows with env runners and turbines. Run it with nothing else on the machine."""

from common import Study, command, figure, header, results_in, row, run_parts, spent, timed  # isort: skip

import pickle
import tracemalloc
from contextlib import contextmanager

import numpy as np

import wind_rllib as wr
from wind_rllib.config.load import load_config
from wind_rllib.config.tasks import build_any_task
from wind_rllib.training import cluster


@contextmanager
def built(preset, *overrides):
    cluster.start_ray()
    from wind_rllib.training.loop import ALGORITHMS
    from wind_rllib.training.schedule import Schedule

    config = load_config(preset, overrides)
    task = build_any_task(config)
    algorithm, plan = (
        ALGORITHMS[config.training.algorithm].build(config, task),
        Schedule(config, task).plan(0, 0.0),
    )
    algorithm.iterate(plan)
    yield algorithm, plan
    algorithm.stop()


def runners():
    """sampling alone, with the same batch on Horns Rev 1 for each runner; the best of 20 rounds"""
    with built("horns-rev", "training={env_runners: 2, envs: 1024}") as (algorithm, plan):
        group, rates = algorithm.env_runner_group, []
        for _ in range(20):
            rates.append([])
            for ids in ([1], [1, 2]):
                seconds = timed(
                    lambda ids=ids: group.foreach_env_runner(
                        lambda one: one.sample(plan=plan), local_env_runner=False, remote_worker_ids=ids
                    )
                )[1]
                rates[-1].append(512 * len(ids) / seconds)
    one, two = np.max(rates, axis=0)
    header("One runner", "Two runners", "Ratio")
    row(f"{one:,.0f} steps/s", f"{two:,.0f} steps/s", f"{two / one:.2f}")


def costs():
    """of one iteration's parts with one remote runner, for each environment step; and what they predict"""
    found = []
    header(
        "Task",
        "Steps an iteration",
        "Sampling, a step",
        "Learning, a step",
        "Batch, a step",
        "Sending the weights",
    )
    for preset, *more in (
        ["horns-rev"],
        ["pitch-turbulent"],
        ["grid-16", "wake_model=floris", "training.envs=128"],
    ):
        with built(preset, *more, "training.env_runners=1") as (algorithm, plan):
            batch, sampling = timed(lambda a=algorithm, p=plan: a.env_runner.sample(plan=p), 3)
            sending = timed(algorithm._send_weights, 5)[1]
            config, steps = algorithm.config.env_config["config"], len(batch["actions"])
            learning = (
                timed(lambda a=algorithm, b=batch, c=config: a.learn(b, c, np.random.default_rng(0)), 3)[1]
                - sending
            )
        label = f"`{' '.join([preset, *more[:1]])}`"
        row(
            label,
            f"{steps:,}",
            f"{1e3 * sampling / steps:.3f} ms",
            f"{1e3 * learning / steps:.3f} ms",
            f"{len(pickle.dumps(batch)) / steps / 1e3:.1f} kB",
            f"{1e3 * sending:.1f} ms",
        )
        found.append((label, sampling / steps, learning / steps))
    found.append(("A simulator of 70 steps/s, as QBlade", 1 / 70, found[1][2]))
    header("Predicted speed-up with one learner", "10 cores", "100 cores", "1,000 cores")
    for label, sampling, learning in found:
        row(
            label,
            *(
                f"{(sampling + learning) / (sampling / (cores - 1) + learning):.1f}"
                for cores in (10, 100, 1000)
            ),
        )


def turbines():
    """a step of training by farm size, and a saved policy's answer to one wind case"""
    header(
        "Turbines",
        "Sampling, a step",
        "Learning, a step",
        "Peak NumPy memory, a step",
        "A saved policy's answer",
    )
    policy = Study("smoke", "stop.iterations=2").train()[0]
    for layout in ("grid-2x4", "grid-8x10", "grid-25x32"):
        with built("grid-16", f"farm.layout={layout}") as (algorithm, plan):
            batch, sampling = timed(lambda a=algorithm, p=plan: a.env_runner.sample(plan=p), 5)
            config, steps = algorithm.config.env_config["config"], len(batch["actions"])
            learning = timed(
                lambda a=algorithm, b=batch, c=config: a.learn(b, c, np.random.default_rng(0)), 5
            )[1]
            tracemalloc.start()
            algorithm.iterate(plan)
            memory = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        farm = wr.Farm.load(layout)
        answer = np.median([timed(lambda farm=farm: policy.yaw(farm, 268, 8, 0.06))[1] for _ in range(200)])
        row(
            len(farm),
            *(f"{1e3 * seconds / steps:.3f} ms" for seconds in (sampling, learning)),
            f"{memory / steps / 1e3:,.0f} kB",
            f"{1e3 * answer:.2f} ms",
        )


def large_farm():
    """training on 800 turbines; Serial-Refine takes seconds a case there, so there are few test cases"""
    few = (
        "evaluation={test_episodes: 8, validation_episodes: 2, floris_cases: 0, baselines: "
        "[serial-refine], validate_every: 100}"
    )
    results = results_in(
        command("large-farm", "train", "grid-16", "farm.layout=grid-25x32", "stop.iterations=500", few)
    )
    header("Energy gain, %", "Share of Serial-Refine's, %", "Training")
    policy = results["controllers"]["policy"]
    row(figure(policy, "energy_gain", "+.2f"), figure(policy, "share_of_serial_refine"), spent(results))


if __name__ == "__main__":
    run_parts(__doc__, runners, costs, turbines, large_farm)
