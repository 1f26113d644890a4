"""How long turbines run at each yaw and wind speed, which their maker needs to judge the loads."""

import csv
import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from wind_rllib.arrays import Floats, wrap
from wind_rllib.plant.comparison import Comparison

YAW_EDGES = np.arange(-27.5, 30, 5)  # degrees; the first and the last bin have no outer edge
SPEED_EDGES = np.arange(4.0, 21, 2)  # m/s; likewise
FILE_NAME = "yaw_hours.csv"


def time_shares(comparison: Comparison, name: str) -> Floats:
    """Give the share of all time that each turbine runs in each bin, (turbines, speeds, yaws).

    The yaw is the true one, from the turbine's own wind, and the speed is the free stream's.
    """
    episodes = comparison.episodes
    assert episodes.variation
    yaw = wrap(comparison.rollouts[name].yaw + episodes.variation.deviation[1:])
    shape = yaw.shape[-1], len(SPEED_EDGES) + 1, len(YAW_EDGES) + 1
    speed_bin = np.digitize(episodes.wind.speed[1:, :, None], SPEED_EDGES)
    bins = np.ravel_multi_index((np.arange(shape[0]), speed_bin, np.digitize(yaw, YAW_EDGES)), shape)
    counts = np.bincount(bins[episodes.running[1:]], minlength=int(np.prod(shape)))
    return counts.reshape(shape) / episodes.wind.speed[1:].size


def yaw_hours(comparison: Comparison, names: Sequence[str], hours: float) -> dict[str, Any]:
    """Give the mean controlled turbine's hours in each bin, out of `hours`, for results.json."""
    means = {name: time_shares(comparison, name)[comparison.controlled].mean(axis=0) for name in names}
    return {
        "out_of_hours": hours,
        "speed_edges": SPEED_EDGES.tolist(),
        "yaw_edges": YAW_EDGES.tolist(),
        "controllers": {name: (hours * shares).round(2).tolist() for name, shares in means.items()},
    }


def yaw_hours_csv(comparison: Comparison, names: Sequence[str], turbines: Sequence[str], hours: float) -> str:
    """Give each turbine's hours in each bin, out of `hours`. Empty bins are left out."""
    speeds, yaws = [0.0, *SPEED_EDGES, ""], [-180.0, *YAW_EDGES, 180.0]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        ["controller", "turbine", "speed_from", "speed_to", "yaw_from", "yaw_to", "hours", "out_of_hours"]
    )
    for name in names:
        shares = time_shares(comparison, name)
        for turbine, speed, yaw in np.argwhere(shares):
            edges = *speeds[speed : speed + 2], *yaws[yaw : yaw + 2]
            spent = f"{hours * shares[turbine, speed, yaw]:.6g}"
            writer.writerow([name, turbines[turbine], *edges, spent, f"{hours:g}"])
    return text.getvalue()
