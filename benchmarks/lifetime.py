"""Steering for lifetime profit, and the models beneath it."""

from common import RUNS, command, figure, header, reference, results_in, row, run_parts, spent, timed  # isort: skip

import resource
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import wind_rllib as wr
from wind_rllib.loads.model import COMPONENTS, LoadModel
from wind_rllib.tasks.lifetime.baselines import baseline_yaw
from wind_rllib.tasks.lifetime.evaluation.accounts import HeldOutCases, policy_yaw
from wind_rllib.tasks.lifetime.evaluation.life import simulate_lives
from wind_rllib.tasks.lifetime.prices import PriceTable
from wind_rllib.tasks.loading import build_task, load_config
from wind_rllib.wakes.base import Cases
from wind_rllib.wind.conditions import Wind

OPENFAST = ["DEL_BLFW", "DEL_BLEW", "DEL_TTYAW", "DEL_TBFA", "DEL_TBSS"]
# DTU's HAWC2-trained surrogate in PyWake, in kNm at zero yaw and shear 0.2, by wind speed and turbulence.
HAWC2 = {
    (8, 0.10): [1712, 5618, 1293, 6393, 2379],
    (12, 0.10): [2749, 5710, 1560, 7379, 5702],
    (16, 0.10): [3337, 5609, 1788, 8963, 8075],
    (16, 0.16): [3676, 5655, 2270, 11376, 10345],
}
STRONG_WIND = 15  # m/s
TITLES = [name.replace("_", " ").capitalize() for name in COMPONENTS]


def share_of_optimum(preset, overrides):
    """Gives a function from a policy to its cell. The optimum takes minutes, so all seeds share it."""
    task = build_task(load_config(preset, list(overrides)))
    scenario, test = task.scenario, HeldOutCases(task.scenario, task.test)
    optimum = test.accounts(baseline_yaw("optimum", scenario, test.cases, task.config.evaluation.seed, map))

    def share_of(policy):
        accounts = test.accounts(policy_yaw(scenario, policy, task.test))
        return figure(test.metrics(accounts, {"optimum": optimum}), "share_of_optimum")

    return share_of


def objectives(preset, seeds, *for_risk_averse):
    header(
        "Objective",
        "Share of its optimum's gain, %",
        "Profit gain, %",
        "Energy gain, %",
        "Cost of wear, %",
        "Profit gain with OpenFAST's trends in yaw, %",
        "Training",
    )
    for objective in ("informed", "greedy", "risk-averse"):
        words = f"lifetime.objective={objective}", *for_risk_averse * (objective == "risk-averse")
        share_of = share_of_optimum(preset, words)
        for seed in range(seeds):
            alone = f"seed={seed}", "evaluation.baselines=[]"
            folder = command(f"{preset}-{objective}-{seed}", "train", preset, *words, *alone)
            results = results_in(folder)
            names = "profit_gain", "energy_gain", "cost_change", "other_loads_profit_gain"
            changes = (figure(results["controllers"]["policy"], name, "+.2f") for name in names)
            row(f"`{objective}`, seed {seed}", share_of(wr.load_policy(folder)), *changes, spent(results))


def sixteen(seeds=3):
    """each objective on the paper's 16 turbines"""
    objectives("lifetime", seeds)


def lillgrund(seeds=3):
    """on 48"""
    objectives("lifetime-lillgrund", seeds, "stop.iterations=3500", "training.learning_rate=[0.002, 0.00005]")


def horns_rev(seeds=3):
    """on 80"""
    objectives("lifetime-horns-rev", seeds)


def by_wind_speed(seeds=3):
    """the profit gains of the policies of `sixteen`, split by the wind that they are made in"""
    task = build_task(load_config("lifetime"))
    ours = task.scenario
    other = replace(ours, economy=ours.economy.with_loads(task.other_loads))
    winds = f"Up to {STRONG_WIND} m/s", "Above"
    header("Points of profit gain, by seed", *winds, *(f"{one}, with OpenFAST's trends" for one in winds))
    for objective in ("informed", "greedy"):
        policies = (wr.load_policy(RUNS / f"lifetime-{objective}-{seed}") for seed in range(seeds))
        yaws = [policy_yaw(ours, policy, task.test) for policy in policies]
        cells = []
        for test in (HeldOutCases(ours, task.test), HeldOutCases(other, task.test)):
            facing, strong = test.facing.profit, test.cases.wind.speed > STRONG_WIND
            gains = [100 * (test.accounts(yaw).profit - facing) / facing.sum() for yaw in yaws]
            cells += [", ".join(f"{gain[part].sum():+.1f}" for gain in gains) for part in (~strong, strong)]
        row(f"`{objective}`", *cells)
    header("Test cases", f"Above {STRONG_WIND} m/s")
    row(f"{len(strong):,}", strong.sum())


def forty_years():
    """every 10-minute step of 40 years under the policy of `sixteen`"""
    scenario = build_task(load_config("lifetime")).scenario
    decide = partial(policy_yaw, scenario, wr.load_policy(RUNS / "lifetime-informed-0"))
    lives, seconds = timed(lambda: simulate_lives(scenario, {"policy": decide}, stride=1, seed=0))
    header("Time", "Peak memory", "Breakdowns", "Profit")
    life, memory = lives["policy"], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    row(
        f"{seconds:.0f} s",
        f"{memory:.2f} GB",
        sum(life.breakdowns.values()),
        f"{life.profit[-1] / 1e6:.1f} million",
    )


def bastankhah():
    """16 turbines; PyWake has the best of three batch sizes, and returns plain arrays"""
    farm, rng = wr.Farm.load("grid-4x4", "iea_3.4MW", spacing=500 / 130), np.random.default_rng(0)
    wind, yaw = (
        Wind(*rng.uniform([0, 3, 0.04], [360, 25, 0.2], (2000, 3)).T),
        rng.uniform(-30, 30, (2000, 16)),
    )
    ours, library, rates = wr.wake_model("bastankhah", farm), wr.wake_model("pywake", farm), []
    for batch in (200, 500, 2000):
        given = library.arguments(Cases.of(farm, wind[:batch]), yaw[:batch])
        theirs, seconds = timed(
            lambda given=given: library.library_model(**given, return_simulationResult=False), 3
        )
        rates.append(seconds / batch)
    flow, seconds = timed(lambda: ours.solve(*wind.arrays, yaw), 5)
    header("PyWake, a case", "`bastankhah`, a case", "Ratio", "Largest difference")
    difference = np.abs(flow.power - theirs[2][..., 0].T).max() / farm.rated_power
    row(
        f"{1e3 * min(rates):.3f} ms",
        f"{seconds / 2:.4f} ms",
        f"{min(rates) * 2000 / seconds:.0f}",
        f"{difference:.0e} of rated power",
    )


def surrogate():
    """`fit surrogate` as it comes, on 20 layouts that it never saw"""
    folder, seconds = timed(lambda: command("surrogate", "fit", "surrogate"))
    found = wr.wake_model(str(folder), wr.Farm.load("row-2", "iea_3.4MW")).description.held_out
    header(
        "R² of power",
        "Of wind speed",
        "Of turbulence",
        "Steering gain that it promises",
        "That its yaw really gives",
        "Serial-Refine on the true model",
        "Time",
    )
    row(
        *(f"{value:.4f}" if key.endswith("r2") else f"{value:+.2f} %" for key, value in found.items()),
        f"{seconds:.0f} s",
    )


def loads():
    """the shipped load model: held-out error, and its levels and trends beside two others'"""
    if not (file := reference("iea-3.4mw/del_vs_yaw.csv")):
        return
    model, table = LoadModel.load("iea_3.4MW"), pd.read_csv(file)

    def ours(inputs):
        return model.predict(np.array(inputs, dtype=float), np.ones(len(inputs), dtype=bool))[:, 2:] / 1e3

    header("", *TITLES)
    row(
        f"Held-out R² (power: {model.held_out['power']['r2']:.3f})",
        *(f"{model.held_out[name]['r2']:.3f}" for name in COMPONENTS),
    )
    row(
        "Held-out mean error, %",
        *(f"{model.held_out[name]['mean_error_percent']:.1f}" for name in COMPONENTS),
    )
    mine, theirs = ours(table[["ws", "ti", "shear", "yaw"]]), table[OPENFAST].to_numpy()
    dtu = ours([(*wind, 0.2, 0) for wind in HAWC2]), np.array(list(HAWC2.values()))
    row("Level over OpenFAST's", *(f"{ratio:.2f}" for ratio in mine.mean(axis=0) / theirs.mean(axis=0)))
    row("Level over HAWC2's", *(f"{ratio:.2f}" for ratio in dtu[0].mean(axis=0) / dtu[1].mean(axis=0)))
    trends = [
        (
            f"Turbulence {table.ti.min()} to {table.ti.max()}",
            table.ti == table.ti.min(),
            table.ti == table.ti.max(),
        ),
        *((f"Yaw 0° to {yaw:+}°", table.yaw == 0, table.yaw == yaw) for yaw in (30, -30)),
    ]
    for label, before, after in trends:
        changes = [
            100 * (loads[after].mean(axis=0) / loads[before].mean(axis=0) - 1) for loads in (mine, theirs)
        ]
        row(f"{label}, %: ours, OpenFAST's", *(f"{a:+.0f}, {b:+.0f}" for a, b in zip(*changes, strict=True)))
    changes = [100 * (loads[3] / loads[2] - 1) for loads in dtu]
    row(
        "Turbulence 0.10 to 0.16 at 16 m/s, %: ours, HAWC2's",
        *(f"{a:+.0f}, {b:+.0f}" for a, b in zip(*changes, strict=True)),
    )


def prices():
    """`fit prices` on SMARD's export of 2024, as it is"""
    if file := reference("prices/smard-day-ahead-2024.csv"):
        found = PriceTable.load(command("prices", "fit", "prices", file)).statistics
        header(*(name.replace("_", " ").capitalize() for name in found))
        row(*(f"{round(value, 2):,g}" for value in found.values()))


if __name__ == "__main__":
    run_parts(
        __doc__,
        sixteen,
        lillgrund,
        horns_rev,
        by_wind_speed,
        forty_years,
        bastankhah,
        surrogate,
        loads,
        prices,
    )
