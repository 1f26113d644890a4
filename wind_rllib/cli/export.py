"""`wind-rllib export`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wind_rllib.cli import shared
from wind_rllib.config.build import build_grid, build_task
from wind_rllib.config.farm import FarmConfig
from wind_rllib.config.load import expect
from wind_rllib.files.text import write_atomically
from wind_rllib.optimize.table import YawTable
from wind_rllib.progress import say, track

ROTORS_PER_CHUNK = 40_000


def run(folder: str, overrides: Sequence[str], out: Path) -> None:
    with shared.trained(folder) as trained:
        config = expect(shared.config_for_policy(trained, overrides), FarmConfig, "a yaw table")
        out, task = shared.new_file(out), build_task(config)
        shared.check_one_layout(config, task)
        grid = build_grid(config, task, fine=True)

        from wind_rllib.policies.load import load_policy

        policy, wind = load_policy(trained.folder), grid.wind
    chunks = np.array_split(np.arange(len(wind)), -(-len(wind) * len(task.farm) // ROTORS_PER_CHUNK))
    parts = (policy.steady_yaw(task.farm, wind[rows], task.model) for rows in chunks)
    table = YawTable(grid, np.concatenate(list(track("Asking the policy", parts, len(chunks)))))
    write_atomically(out, table.to_csv(task.farm.names))
    say("Wrote {}: {} directions × {} speeds × {} turbulence intensities".format(out, *grid.shape))
