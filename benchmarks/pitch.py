"""Pitch policies against classical controllers at equal pitch travel, at 12 to 20 m/s on test wind."""

from common import command, figure, finished_run, header, results_in, row, run_parts, spent  # isort: skip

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


def turbulent(seeds=1):
    """a network that learns from nothing, in class A turbulence with the paper's actuator"""
    header(
        "Controller", "Blade DEL, MNm", "Pitch DEL, °", "Against `ipc`, %", "Against `best-classical`, %",
        "Training",
    )  # fmt: skip
    for seed in range(seeds):
        keys = f"seed={seed}", "training.workers=1", "stop.seconds=null", SHORTER
        results = results_in(command(f"pitch-turbulent-{seed}", "train", "pitch-turbulent", *keys))
        found = results["controllers"]
        for name in ("cpc", "ipc", "best-classical", "policy"):
            one, is_policy = found[name], name == "policy"
            row(
                f"`pitch-turbulent`, seed {seed}" if is_policy else f"`{name}`",
                f"{one['blade_del'] / 1e6:.2f}",
                f"{one['pitch_del']:.3f}",
                "" if name == "ipc" else figure(one, "blade_del_change", "+.1f"),
                figure(one, "against_best_classical", "+.1f") if is_policy else "",
                f"{results['env_steps']:,} steps" if is_policy else "",
            )


def steady(seeds=3):
    """the preset `pitch-steady`, which the table beside the papers quotes"""
    compare([("pitch-steady", seed) for seed in range(seeds)])


if __name__ == "__main__":
    run_parts(__doc__, searched, turbulent, steady)
