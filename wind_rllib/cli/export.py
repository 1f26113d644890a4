"""`wind-rllib export`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wind_rllib.cli import shared
from wind_rllib.config.build import build_grid, build_task
from wind_rllib.errors import InputError
from wind_rllib.files.text import write_atomically
from wind_rllib.optimize.table import YawTable
from wind_rllib.progress import say, track
from wind_rllib.training import cluster

ROTORS_PER_CHUNK = 40_000


def run(folder: Path, overrides: Sequence[str], out: Path) -> None:
    config, out = shared.config_for_policy(folder, overrides), cluster.lasting_path(out)
    if out.exists():
        raise InputError(f"--out {out}: already exists. Choose another name.")
    shared.check_writable(out.parent)
    task = build_task(config)
    shared.check_one_layout(config, task)
    grid = build_grid(config, task, fine=True)

    from wind_rllib.policies.policy import load_policy

    policy, wind = load_policy(folder), grid.wind
    chunks = np.array_split(np.arange(len(wind)), -(-len(wind) * len(task.farm) // ROTORS_PER_CHUNK))
    parts = (policy.steady_yaw(task.farm, wind[rows], task.model) for rows in chunks)
    table = YawTable(grid, np.concatenate(list(track("Asking the policy", parts, len(chunks)))))
    write_atomically(out, table.to_csv(task.farm.names))
    say("Wrote {}: {} directions × {} speeds × {} turbulence intensities".format(out, *grid.shape))
