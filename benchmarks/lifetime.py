"""Steering for lifetime profit, and the models beneath it."""

from common import command, figure, header, reference, results_in, row, run_parts, spent  # isort: skip

from itertools import product

import numpy as np
import pandas as pd

from wind_rllib.loads.model import COMPONENTS, SHIPPED, LoadModel
from wind_rllib.tasks.loading import load_config

OPENFAST = ["DEL_BLFW", "DEL_BLEW", "DEL_TTYAW", "DEL_TBFA", "DEL_TBSS"]
# DTU's HAWC2-trained surrogate in PyWake, in kNm at zero yaw and shear 0.2, by wind speed and turbulence.
HAWC2 = {
    (8, 0.10): [1712, 5618, 1293, 6393, 2379],
    (12, 0.10): [2749, 5710, 1560, 7379, 5702],
    (16, 0.10): [3337, 5609, 1788, 8963, 8075],
    (16, 0.16): [3676, 5655, 2270, 11376, 10345],
}
TITLES = [name.replace("_", " ").capitalize() for name in COMPONENTS]


def compare(preset, runs):
    """Each objective's first seed meets the optimisers. They keep the limits, and know our load model."""
    header(
        "Controller",
        "Profit gain, %",
        "With OpenFAST's trends, %",
        "Energy gain, %",
        "Cost of wear, %",
        "Share of `serial-refine`'s gain, %",
        "Training",
    )
    for objective, seed in runs:
        baselines = [] if seed else ["serial-refine"]
        words = f"lifetime.objective={objective}", f"seed={seed}", f"evaluation.baselines={baselines}"
        budget = (
            f"stop.iterations={load_config(preset).stop.iterations}",
            "training.workers=1",
        )  # on any machine
        results = results_in(command(f"{preset}-{objective}-{seed}", "train", preset, *words, *budget))
        for name in ("policy", *baselines):
            found = results["controllers"][name]
            keys = "profit_gain", "other_loads_profit_gain", "energy_gain", "cost_change"
            is_policy = name == "policy"
            row(
                f"`{objective}`, seed {seed}" if is_policy else "`serial-refine` for that objective",
                *(figure(found, key, "+.2f") for key in keys),
                figure(found, "share_of_serial_refine") if is_policy and baselines else "",
                spent(results) if is_policy else "",
            )


def sixteen(seeds=3):
    """with and without the cost of wear, on the paper's 16 turbines"""
    compare("lifetime", [*product(["informed"], range(seeds)), ("greedy", 0)])


def loads():
    """the shipped load model: held-out error, and its levels and trends beside two others'"""
    if not (file := reference("iea-3.4mw/del_vs_yaw.csv")):
        return
    model, table = LoadModel.load(SHIPPED), pd.read_csv(file)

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


if __name__ == "__main__":
    run_parts(__doc__, sixteen, loads)
