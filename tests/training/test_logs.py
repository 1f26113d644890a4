import json
import logging
import re
from contextlib import closing

import pandas as pd
from helpers import same, train, wandb_records

from wind_rllib.tasks.loading import load_config
from wind_rllib.training.checkpoints import TrainingState
from wind_rllib.training.tracking import Tracker

SMALL = ["stop.iterations=12", "evaluation={validation_episodes: 8, test_episodes: 8, validate_every: 5}"]


def logged(folder):
    return pd.read_csv(folder / "logs/metrics.csv").pivot(index="iteration", columns="name", values="value")


def test_every_iteration_is_logged_and_an_old_validation_says_its_age(
    tmp_path, local_ray, monkeypatch, caplog
):
    monkeypatch.setattr("wind_rllib.progress.SECONDS_BETWEEN_LINES", 0)
    with caplog.at_level(logging.INFO, "wind_rllib"):
        state = train(tmp_path / "on", "smoke", *SMALL)
    table = logged(tmp_path / "on")
    names = ["mean_kl", "clip_fraction", "vf_explained_var", "entropy", "episode_return"]
    assert table.index.tolist() == list(range(1, 13))
    assert table[[f"training/{name}" for name in names]].notna().all(axis=None)
    assert table["validation/energy_gain_percent"].dropna().index.tolist() == [1, 5, 10, 12]
    returns = table["training/episode_return"]  # against facing the wind, not against the policy's own mean
    assert returns[1] < 0 < returns[12]
    (events,) = (tmp_path / "on/logs/tensorboard").iterdir()
    assert events.read_bytes().count(b"training/mean_kl") == 12
    ages = dict(re.findall(r"iteration +(\d+) .* left  (?:at iteration (\d+): )?gain", caplog.text))
    assert [ages[one] for one in ("4", "5", "6", "12")] == ["1", "", "5", ""]

    unmeasured = train(tmp_path / "off", "smoke", *SMALL, "training.measure_returns=false")
    assert same(unmeasured.learner, state.learner) and "training/episode_return" not in logged(
        tmp_path / "off"
    )


def test_wandb_gets_the_group_the_tags_and_a_table_of_any_controllers(tmp_path):
    config = load_config("smoke", ["wandb.group=2027", "wandb.tags=[paper, gru]"])
    with closing(Tracker(config, tmp_path, TrainingState(), group="the sweep's")) as tracker:
        tracker.summarise(
            {"policy": {"gain": 1.5, "gain_interval": [1, 2]}, "mine": {"gain": None, "cost": 3}}
        )
    (folder,) = tmp_path.glob("wandb/offline-run-*")
    (run,) = (one.run for one in wandb_records(next(folder.glob("*.wandb"))) if one.HasField("run"))
    assert (run.run_group, list(run.tags)) == ("2027", ["paper", "gru"])
    table = json.loads(next(folder.glob("files/media/table/controllers*")).read_text())
    assert table == {
        "columns": ["controller", "gain", "cost"],
        "data": [["policy", 1.5, None], ["mine", None, 3]],
    }
