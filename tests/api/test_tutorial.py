import json
import re
import shlex
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import pictures_in, results_in, until
from rehearsal import command
from simulated_scada import simulate

import wind_rllib as wr
from wind_rllib.cli.main import main
from wind_rllib.operating.replay import shadow
from wind_rllib.tasks.loading import load_config

pytestmark = pytest.mark.slow
PAGE = Path(__file__).parents[2] / "docs/tutorial-research.md"
FARM_PAGE = PAGE.with_name("tutorial-farm.md")
SMALL = {
    "train": [
        "training.envs=16",
        "evaluation.second_wake_model=null",
        "evaluation.direction_errors=[]",
        "stop.iterations=2",
        "evaluation.validation_episodes=8",
        "evaluation.test_episodes=8",
        "env.episode_steps=20",
    ],
    "rehearse": ["--days=0.6", "--port=0"],
    "control": ["--toggle=20", "--controller=robust-table"],  # so short a training recommends by chance
}


def test_the_research_tutorial_does_what_it_says(tmp_path, monkeypatch, local_ray):
    module, *steps = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    (tmp_path / "mine.py").write_text(module)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    names = {}
    try:
        exec("\n".join(steps), names)
    finally:
        sys.modules.pop("mine", None)
    policy, optimum = (names["run"].results["controllers"][name] for name in ("policy", "optimum"))
    assert 1 < policy["energy_gain_percent"] < optimum["energy_gain_percent"]
    assert policy["own_reward"] > max(optimum["own_reward"], 0)
    assert names["yaw"][0].min() > -3 and names["yaw"][1, 0] > 10
    assert names["wider"].results["controllers"]["policy"]["energy_gain_percent"] > 0
    assert names["best_rate"] == 4e-3


@contextmanager
def started(words):
    process = subprocess.Popen(command(*words))
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def test_the_farm_tutorial_goes_from_scada_to_the_uplift_of_a_rehearsal(tmp_path, monkeypatch, local_ray):
    def blocks(language):
        return re.findall(rf"```{language}\n(.*?)```", FARM_PAGE.read_text("utf-8"), re.DOTALL)

    monkeypatch.setattr(shadow, "LONGEST_STRETCH", 1000)  # more stretches run side by side
    monkeypatch.setattr(shadow, "LEAD_IN", 100)
    monkeypatch.chdir(tmp_path)
    Path("farm.csv").write_text(blocks("text")[0])
    layout = pd.read_csv("farm.csv")
    truth = simulate((tuple(layout.x * 1.0), tuple(layout.y * 1.0)), 90)
    truth.table.to_csv("scada.csv", columns=blocks("text")[1].split()[0].split(","), index=False)
    lines = {words[0]: words + SMALL.get(words[0], []) for _, *words in map(shlex.split, blocks("sh"))}
    assert list(lines) == ["fit", "train", "replay", "rehearse", "control", "uplift", "export"]
    assert [main(lines[name]) for name in ("fit", "train", "replay")] == [0, 0, 0]
    with started(lines["rehearse"]) as server:
        assert (
            until(lambda: Path("tags.yaml").exists() or server.poll() is not None, 300) and not server.poll()
        )
        with started(lines["control"]) as client:
            until(lambda: server.poll() is not None or client.poll() is not None, 900)
            client.terminate()
            assert (server.poll(), client.wait(60)) == (0, 0)
    assert [main(lines[name]) for name in ("uplift", "export")] == [0, 0]

    found = json.loads(Path("fitted/farm.json").read_text())
    offsets = np.array(list(found["northing_degrees"].values()))
    assert np.abs(offsets - truth.offsets[-1]).max() < 1
    assert len(pictures_in(tmp_path / "fitted")) == 3
    config = load_config(tmp_path / "runs/mine/config.yaml")
    low, high = found["wakes"]["expansion"]["interval"]
    assert config.physics.expansion[0] <= low < high <= config.physics.expansion[1]
    assert np.abs(np.vstack(wr.load_table("yaw_table.csv").yaw_angles_opt)).max() > 10
    assert pictures_in(tmp_path / "replayed")

    log = pd.read_csv("trial/scada/2050-01-01.csv")
    steering = log.pivot_table("steering", "toggle", "turbine")
    assert len(log) > 4 * 850 and not steering.loc[0].any() and not steering.T04.any()
    assert steering.T01[1] > 0.5 and log.offset_asked[log.steering == 1].abs().max() > 10
    measured = results_in(tmp_path / "measured")
    low, high = measured["uplift_interval"]
    # Half a day resolves ±10 % or so. test_uplift.py has tests that are long enough to show the truth.
    assert -30 < low < measured["uplift_percent"] < high < 30 and high > 0
    assert measured["pairs"] > 25 and measured["normalised_by"] == ["T04"]
    assert main(["replay", "runs/mine", "trial/scada", "--out", "again"]) == 0

    names = {}
    exec(blocks("python")[0], names)
    assert np.isfinite(names["set_points"]).all()
    controller = wr.load_controller("runs/mine", "standard")
    heading = np.full(4, 168.0)
    for minute in range(30):
        readings = names["readings"] | {"turbine_direction": 180 - truth.offsets[-1] + 0.1 * np.sin(minute)}
        heading = controller.step(heading, readings)
    assert (np.abs(heading - 177) < 5).all()  # the logged directions would draw two of them beyond 185°
