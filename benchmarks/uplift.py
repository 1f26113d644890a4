"""`uplift` on simulated toggle tests, on placebo toggles of La Haute Borne's records, and at scale.

`--reference` needs la_haute_borne.zip, as for scada.py. For the part `peers`, install res-wind-up and flasc
in an environment of their own, and set PEERS_PYTHON to that one's interpreter.
"""

from common import ROOT, RUNS, fresh, header, row, run_parts  # isort: skip

import json
import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv
from scada import haute_borne, scratch, timed_command

from wind_rllib.errors import InputError
from wind_rllib.fitting.farm import inputs
from wind_rllib.operating.uplift.results import analyse
from wind_rllib.operating.uplift.settings import UpliftSettings
from wind_rllib.operating.uplift.turbines import Roles, positions_of
from wind_rllib.scada.records import DAY
from wind_rllib.scada.toggle.blocks import Blocks
from wind_rllib.scada.toggle.trial import Readings, Trial

sys.path.insert(0, str(ROOT / "tests"))
from simulated_scada import scattered
from simulated_toggle import ROWS, simulate

FIRST_SEED = 1000  # the method was developed on smaller ones
HAUTE_BORNE_REFERENCES = [0, 2]
TRIAL_TITLES = (
    "Tests",
    "Mean truth, %",
    "Mean error, points",
    "Interval, ±",
    "Covers the truth, %",
    "Refused",
)


def analysed(scada, positions, references):
    """results.json without its header."""
    places = np.arange(scada.shape[1])
    nobody = places < 0
    roles = Roles([str(place) for place in places], np.isin(places, references), nobody, nobody)
    return analyse(scada, positions, roles, UpliftSettings())


def tally(label, tests):
    """A row for tests, each of SCADA, positions, references and the truth."""
    found, refused = [], 0
    for *given, truth in tests:
        try:
            results = analysed(*given)
        except InputError:
            refused += 1
            continue
        found.append([truth, results["uplift_percent"], *results["uplift_interval"]])
    truth, estimate, low, high = np.transpose(found)
    error = estimate - truth
    row(
        label,
        len(truth) + refused,
        f"{truth.mean():+.2f}",
        f"{error.mean():+.2f} ± {error.std(ddof=1) / len(error) ** 0.5:.2f}",
        f"{(high - low).mean() / 2:.2f}",
        f"{100 * ((low <= truth) & (truth <= high)).mean():.1f}",
        refused,
    )


def simulated(seeds=150):
    """45 days of eight turbines, of which six steer"""
    header("References", *TRIAL_TITLES)
    cases = {"Two, seldom both waked": [6, 7], "One, behind a steered row": [7], "None": []}
    for number, (label, references) in enumerate(cases.items()):
        tests = (simulate(45, FIRST_SEED * (number + 1) + seed) for seed in range(seeds))
        tally(label, ((*test.arrays(), references, test.truth(references)) for test in tests))


def real_records():
    """La Haute Borne's SCADA and layout, or None."""
    if not (words := haute_borne()):
        return None
    settings = inputs.read_settings(words[1:])
    layout, farm = inputs.known_farm(settings.farm)
    scada = inputs.read_records([words[0]], layout, farm, settings)
    return scada, positions_of(layout, farm, settings.farm, scada)


def with_placebo(scada, days, seed, percent=0.0):
    """Some days with a toggle of shuffled pairs of hours, by which all but the references gain so much."""
    rng = np.random.default_rng(seed)
    start = scada.seconds[0] + 600 * rng.integers((np.ptp(scada.seconds) - days * DAY) // 600)
    scada = scada.during((scada.seconds >= start) & (scada.seconds < start + days * DAY))
    hours = ((scada.seconds - start) // 3600).astype(int)
    toggle = (rng.integers(2, size=hours[-1] // 2 + 1)[hours // 2] ^ hours % 2).astype(np.float32)
    toggle = np.repeat(toggle[:, None], scada.shape[1], axis=1)
    gains = np.where(np.isin(np.arange(scada.shape[1]), HAUTE_BORNE_REFERENCES), 0, percent / 100)
    power = scada.signals["power"] * (1 + gains * toggle).astype(np.float32)
    return replace(scada, signals=scada.signals | {"toggle": toggle, "power": power})


def placebo(seeds=150):
    """60 days of La Haute Borne, from a random start; the references are R80711 and R80736"""
    if not (records := real_records()):
        return
    header("The toggle", *TRIAL_TITLES)
    for number, (label, percent) in enumerate({"Does nothing": 0.0, "Adds 2 % to the power": 2.0}.items()):
        tests = (
            with_placebo(records[0], 60, FIRST_SEED * (number + 1) + seed, percent) for seed in range(seeds)
        )
        tally(label, ((test, records[1], HAUTE_BORNE_REFERENCES, percent) for test in tests))


def for_peers(scada, positions, references):
    """Write the rows that we use, with true directions, and give the peers' task."""
    toggle = np.fmax.reduce(scada.signals["toggle"], axis=1)
    blocks = Blocks.of(scada, toggle, 600)
    marks = np.isin(np.arange(scada.shape[1]), references)
    readings = Readings.of(scada, positions, ~blocks.on)
    used = np.isfinite(Trial(readings, blocks, marks, ~marks).load)
    direction = readings.compass.true(scada, scada.signals["direction"]) % 360
    signals = {"power": scada.signals["power"] / 1e3, "speed": scada.signals["speed"], "direction": direction}
    times, turbines = np.indices(scada.shape).reshape(2, -1)
    rows = {
        "time": pd.to_datetime(scada.seconds[times], unit="s"),
        "turbine": turbines,
        "toggle": toggle[times],
    }
    rows |= {key: np.where(used, values, np.nan).astype(float).ravel() for key, values in signals.items()}
    pd.DataFrame(rows).astype({"time": "datetime64[ns]"}).to_parquet(RUNS / "uplift-peers.parquet")
    return {
        "table": str(RUNS / "uplift-peers.parquet"),
        "x": (positions.x - positions.x[0]).tolist(),
        "y": (positions.y - positions.y[0]).tolist(),
        "diameter": positions.diameter,
        "rated_kw": float(readings.tops.max()) / 1e3,
        "references": references,
    }


def peers():
    """120 days of four turbines, of which two are references; times leave out imports, reading and plots"""
    if not (python := os.environ.get("PEERS_PYTHON")):
        print("Skipped: it needs PEERS_PYTHON.")
        return
    if not (records := real_records()):
        return
    test = simulate(120, FIRST_SEED, tuple(tuple(axis[one] for one in (0, 1, 3, 6)) for axis in ROWS), (2, 3))
    cases = {
        "Simulated": (*test.arrays(), [2, 3], test.truth([2, 3])),
        "La Haute Borne": (
            with_placebo(records[0], 120, FIRST_SEED),
            records[1],
            HAUTE_BORNE_REFERENCES,
            0.0,
        ),
    }
    header("Data", "Truth, %", "Tool", "Uplift, %", "Interval, ±", "Processor time, s")
    for label, (*given, truth) in cases.items():
        task = for_peers(*given)
        began = time.process_time()
        ours = analysed(*given)
        found = {
            "`uplift`": ([ours["uplift_percent"], *ours["uplift_interval"]], time.process_time() - began)
        }
        for tool in ("flasc", "res-wind-up"):
            answer = subprocess.run(
                [python, Path(__file__).with_name("uplift_peers.py")],
                input=json.dumps(task | {"tool": tool}),
                text=True,
                capture_output=True,
                env=os.environ | {"POLARS_MAX_THREADS": "1", "MPLBACKEND": "agg"},
            )
            if answer.returncode:
                raise RuntimeError(answer.stderr[-3000:])
            found[f"`{tool}`"] = json.loads(answer.stdout.splitlines()[-1])
        for tool, ((estimate, low, high), seconds) in found.items():
            row(label, f"{truth:+.2f}", tool, f"{estimate:+.2f}", f"{(high - low) / 2:.2f}", f"{seconds:.1f}")


def scale():
    """a year of 80 turbines, of which 10 are references; the whole command, on one core"""
    references = [0, 4, 8, 18, 26, 36, 44, 62, 72, 76]
    test = simulate(365, FIRST_SEED, scattered(80), references, step=3)
    folder = scratch()
    table = test.table().astype({"turbine": str, "time": "datetime64[s]"})
    words = test.write(folder, table[:0])
    csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), words[0])
    names = ",".join(test.names[place] for place in references)
    out = fresh("uplift-scale")
    seconds, megabytes = timed_command(out, "uplift", *words, f"references=[{names}]")
    results = json.loads((out / "results.json").read_text())
    header("Rows", "File", "Processor time", "Peak memory", "Truth, %", "Uplift, %")
    row(
        f"{len(table):,}",
        f"CSV, {Path(words[0]).stat().st_size / 1e6:.0f} MB",
        f"{seconds:.0f} s",
        f"{megabytes:,.0f} MB",
        f"{test.truth(references):+.2f}",
        "{:+.2f} ({:+.2f} to {:+.2f})".format(results["uplift_percent"], *results["uplift_interval"]),
    )


if __name__ == "__main__":
    run_parts(__doc__, simulated, placebo, peers, scale)
