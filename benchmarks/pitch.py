"""Pitch policies against classical controllers at equal pitch travel, at 12 to 20 m/s on test wind."""

from common import cluster, command, figure, finished_run, header, results_in, row, run_parts, spent, timed  # isort: skip

from functools import cache, partial

import numpy as np

import wind_rllib as wr
from wind_rllib.core.tables import cell
from wind_rllib.tasks.loading import build_task, load_config
from wind_rllib.tasks.pitch.curve import Classical, at_travel, best_within
from wind_rllib.tasks.pitch.env.turbines import EmbeddedTurbines
from wind_rllib.tasks.pitch.evaluation import change, roll_out
from wind_rllib.tasks.pitch.family import from_names, pd_controllers

SHORTER = "evaluation={validation_episodes: 12, test_episodes: 72, validate_every: 50}"


def against_curve(policy, curve):
    """Gives the policy's blade DEL over the classical curve's at its travel, in per cent."""
    points = [one for one in curve if not one["stopped_episodes"]]
    travels = np.log([one["pitch_del"] for one in points])
    loads = np.log(np.minimum.accumulate([one["blade_del"] for one in points]))
    return 100 * (policy["blade_del"] / np.exp(np.interp(np.log(policy["pitch_del"]), travels, loads)) - 1)


def show(name, one, lead="", training=""):
    row(
        name + " (stopped)" * bool(one["stopped_episodes"]),
        f"{one['blade_del'] / 1e6:.2f}",
        f"{one['mean_blade_del'] / 1e6:.2f}",
        f"{one['pitch_del']:.3f}",
        lead,
        "" if name == "`ipc`" else f"{one['blade_del_change_percent']:+.1f}",
        f"{one['power_change_percent']:+.2f}",
        f"{one['tower_del_change_percent']:+.0f}",
        training,
    )


def compare(runs, *overrides):
    """The first run, a preset and a seed, tunes the classical controllers. The others meet its curve."""
    header(
        "Controller", "Blade DEL, MNm", "Its plain mean", "Pitch DEL, °", "Against the best classical, %",
        "Against `ipc`, %", "Power against `ipc`, %", "Tower DEL against `ipc`, %", "Training",
    )  # fmt: skip
    curve = None
    for preset, seed in runs:
        results = results_in(
            command(f"{preset}-{seed}", "train", preset, f"seed={seed}", "training.workers=1", *overrides)
        )
        found = results["controllers"]
        policy = found.pop("policy")
        if curve:
            lead = f"{against_curve(policy, curve):+.1f}, read off the curve"
        else:
            curve = results["classical_curve"]
            lead = figure(policy, "against_best_classical", "+.1f")
            gains = [values[0] for values in found["ipc"]["gains"].values()]
            overrides += (f"evaluation={{ipc_gains: {gains}, baselines: []}}",)
            for name, one in found.items():
                show(f"`{name}`", one)
        show(f"`{preset}`, seed {seed}", policy, lead, spent(results))
    header("The classical curve", *(f"`{one['kind']}`" for one in curve))
    row("Pitch DEL, °", *(f"{one['pitch_del']:.3f}" for one in curve))
    row("Blade DEL, MNm", *(f"{one['blade_del'] / 1e6:.2f}" for one in curve))


@cache
def unlimited_task(*ipc_gains):
    keys = f"evaluation={{tower_allowance: null, speed_allowance: null, ipc_gains: {list(ipc_gains)}}}"
    return build_task(load_config("pitch", [keys]))


def unlimited_rival(results, folder):
    """The linear controller of a PPO run's report, with no allowance of other wear, and the policy's lead."""
    found = results["controllers"]
    task = unlimited_task(*(values[0] for values in found["ipc"]["gains"].values()))
    run = partial(roll_out, EmbeddedTurbines(task.scenario, 48), task.test, task.config.evaluation)
    travel = found["policy"]["pitch_del"]
    budget = travel / found["ipc"]["pitch_del"]
    rounds = 2 * task.config.evaluation.tuning_rounds
    # Seeds whose travel is alike share one search, and its gains are scaled to each.
    vector = task.tuner.for_travel([from_names(found["ipc-2p"]["gains"])], round(budget, 1), rounds, True)
    tried = at_travel(
        lambda one: Classical("", {}, run(pd_controllers(task.scenario, one))), vector, travel, budget
    )
    rival = best_within(tried, travel).trajectories
    figures = {
        name: rival.combined(name) for name in ("blade_del", "pitch_del", "tower_del", "rpm_spread", "power")
    }
    policy = wr.load_policy(folder)
    return figures, change(run(lambda _: policy.batch_controller()), rival, "blade_del")


def searched(seeds=3):
    """the preset `pitch`, from start to report"""
    header(
        "Controller", "Blade DEL, MNm", "Pitch DEL, °", "Tower DEL over `cpc`'s, %",
        "Spread of rpm over `cpc`'s, %", "Power over `cpc`'s, %", "The policy's blade DEL against it, %",
    )  # fmt: skip
    runs = []
    for seed in range(seeds):
        folder, minutes = finished_run(
            f"pitch-{seed}", "train", "pitch", f"seed={seed}", "training.workers=1"
        )
        runs.append(results := results_in(folder) | {"minutes": minutes})
        found = results["controllers"]
        rival, lead = unlimited_rival(results, folder)
        rows = {f"`{name}`": (found[name], "") for name in ("cpc", "ipc") if not seed}
        rows[f"`blade-pd` by CMA-ES, with no allowances, seed {seed}"] = rival, cell(*lead, "+.1f")
        lead = figure(found["policy"], "against_best_classical", "+.1f")
        rows[f"`best-classical`, seed {seed}"] = found["best-classical"], lead
        rows[f"`policy`, seed {seed}"] = found["policy"], ""
        for name, (one, against) in rows.items():
            over = (100 * (one[key] / found["cpc"][key] - 1) for key in ("tower_del", "rpm_spread", "power"))
            changes = (f"{value:+.{digits}f}" for value, digits in zip(over, (0, 0, 2), strict=True))
            row(name, f"{one['blade_del'] / 1e6:.2f}", f"{one['pitch_del']:.3f}", *changes, against)
    header("Seed", "Recommended", "Steps of the policy's search", "Minutes of one core, start to report")
    for seed, results in enumerate(runs):
        row(seed, f"`{results['recommended']}`", f"{results['env_steps']:,}", results["minutes"])


def cores():
    """a round of the preset `pitch` on one core and on two, and what Amdahl's law makes of that for 64"""
    cluster.start_ray()
    keys = "evaluation.ipc_gains=[10, 2, 0.9, 0.8]", "training.start_gains={ipc_1p: [10, 2, 0.9, 0.8]}"
    seconds = {}
    for runners, size in ((0, ()), (2, ()), (2, ("env={episode_steps: 6, ramp_steps: 1}",))):
        config = wr.algorithm_config(
            "pitch", [*keys, *size, f"training={{workers: 1, env_runners: {runners}}}"]
        )
        algorithm = config.debugging(log_level=None).build_algo()
        algorithm.train()
        seconds[runners, bool(size)] = np.median([timed(algorithm.train)[1] for _ in range(7)])
        algorithm.stop()
    one, two, empty = seconds.values()
    # Every runner also runs the two references, and a ramp-up of a quarter of an episode, in its wind.
    most = empty + one * (2 + 2.25) / (4 * (24 + 2.25))
    header("One core, s", "Two, s", "Ratio", "A round of six steps, s", "Predicted ratio for 64 cores")
    row(f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}", f"{empty:.3f}", f"{one / most:.0f}")


def turbulent(seeds=3):
    """class A, on top of a classical controller"""
    compare([("pitch-residual", seed) for seed in range(seeds)], SHORTER)


def own_actuator(seeds=3):
    """class A, with the 10 MW's own actuator"""
    compare([("pitch-own-actuator", seed) for seed in range(seeds)], SHORTER)


def steady(seeds=3):
    """the preset"""
    compare([("pitch-steady", seed) for seed in range(seeds)])


def paper(seeds=3):
    """the paper's own observation, actions, reward and algorithm, in steady wind"""
    compare([("pitch-paper", seed) for seed in range(seeds)])


if __name__ == "__main__":
    run_parts(__doc__, searched, cores, steady, turbulent, own_actuator, paper)
