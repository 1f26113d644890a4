"""Time and memory of reading wind, each in a process of its own."""

from common import RUNS, header, row, run_parts  # isort: skip

import subprocess
import sys

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

READ = """
import resource, sys, time, pandas, pyarrow.compute, pyarrow.csv
from pathlib import Path
from wind_rllib.wind.series_files import read_wind
before, began = resource.getrusage(0).ru_maxrss, time.perf_counter()
read_wind(Path(sys.argv[1]))
print(time.perf_counter() - began, (resource.getrusage(0).ru_maxrss - before) / 1e3)
"""


def wind():
    """a CSV file of 10-minute rows with times"""
    header("Wind", "Rows", "File", "Time", "Memory")
    RUNS.mkdir(exist_ok=True)
    for label, count in (("1 year", 52_560), ("10 years", 525_600), ("190 years", 10_000_000)):
        values = np.random.default_rng(0).uniform([0, 0, 0.02], [360, 25, 0.3], (count, 3)).round(3).T
        times = compute.cast(pa.array(600 * np.arange(count), pa.timestamp("s")), pa.string())
        file = RUNS / "wind.csv"
        csv.write_csv(pa.table([times, *values], ["time", "wd", "ws", "ti"]), file)
        seconds, megabytes = map(float, subprocess.check_output([sys.executable, "-c", READ, file]).split())
        row(
            label,
            f"{count:,}",
            f"{file.stat().st_size / 1e6:.0f} MB",
            f"{seconds:.2f} s",
            f"{megabytes:,.0f} MB",
        )
        file.unlink()


if __name__ == "__main__":
    run_parts(__doc__, wind)
