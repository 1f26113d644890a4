"""`compare`, on copies of a released run whose figures are set by the test."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from conftest import FIXTURES
from helpers import pictures_in, results_in
from scipy import stats

import wind_rllib as wr
from wind_rllib.api.compare import compare
from wind_rllib.cli.main import main
from wind_rllib.core.config.save import save_config
from wind_rllib.core.study.estimates import difference, mean_over_seeds
from wind_rllib.tasks.loading import load_config

RELEASED = FIXTURES / "field-1"
GAIN = "energy_gain_percent"


def made_run(folder, gain, *overrides, **changes):
    save_config(folder, load_config(RELEASED / "config.yaml", overrides))
    results = results_in(RELEASED) | changes
    results["controllers"]["policy"][GAIN] = gain
    (folder / "results.json").write_text(json.dumps(results))
    return folder


def test_intervals_are_scipys():
    rng = np.random.default_rng(0)
    for _ in range(30):
        first, second, third = (rng.normal(size=n) * rng.random() for n in rng.integers(2, 9, 2)[[0, 0, 1]])
        ours = dict(enumerate(first))
        shuffled = {seed: second[seed] for seed in rng.permutation(len(second))}
        for found, test in (
            (mean_over_seeds(ours), stats.ttest_1samp(first, 0)),
            (difference(ours, shuffled), stats.ttest_rel(first, second)),
            (difference(ours, dict(enumerate(third, 1))), stats.ttest_ind(first, third, equal_var=False)),
        ):
            assert found["interval"] == pytest.approx(tuple(test.confidence_interval()))
            assert found["mean"] == pytest.approx(np.mean(found["interval"]))


def test_one_seed_has_no_interval_and_an_undefined_figure_no_mean():
    assert (
        mean_over_seeds({0: 2.0}) == difference({0: 3.0}, {1: 0.0, 2: 2.0}) == {"mean": 2, "interval": None}
    )
    assert mean_over_seeds({0: 2.0, 1: None})["mean"] is difference({0: 1.0}, {0: None})["mean"] is None
    assert difference({0: 1.0, 1: 1.0}, {2: 0.0, 3: 0.0})["interval"] == [1, 1]


def test_runs_that_differ_only_in_seed_are_a_set_up_and_are_paired_by_it(tmp_path, capsys):
    wide, narrow = [1.0, 2.0, 4.0], [0.5, 1.6, 3.4]
    folders = [
        made_run(tmp_path / f"w{seed}", wide[seed], f"seed={seed}", f"wandb.group=g{seed}")
        for seed in (2, 0, 1)
    ]
    folders += [
        made_run(tmp_path / f"n{seed}", narrow[seed], f"seed={seed}", "network.width=8") for seed in range(3)
    ]
    assert main(["compare", *map(str, folders), "--out", str(tmp_path / "out")]) == 0
    comparison = results_in(tmp_path / "out")["comparison"]
    names = ["field-grid-16 network.width=64", "field-grid-16 network.width=8"]
    assert [one["name"] for one in comparison["set_ups"]] == names
    assert comparison["comparable"] and not comparison["notes"]
    assert comparison["main_figures"] == [GAIN, "yaw_degrees_per_hour"]

    means, differences, runs, curves = (
        pd.read_csv(tmp_path / f"out/{name}.csv").query("figure == @GAIN")
        for name in ("means", "differences", "runs", "curves")
    )
    assert means["mean"].tolist() == pytest.approx([np.mean(wide), np.mean(narrow)])
    (row,) = differences.itertuples()
    assert (row.set_up, row.reference, row.paired) == (names[1], names[0], True)
    assert (row.low, row.high) == pytest.approx(tuple(stats.ttest_rel(narrow, wide).confidence_interval()))
    assert runs.value.tolist() == wide + narrow and len(curves) == 12
    shown = "-0.500 (-0.748 to -0.252)"
    assert shown in capsys.readouterr().out and shown in (tmp_path / "out/report.html").read_text("utf-8")
    assert len(pictures_in(tmp_path / "out")) == 1


def test_a_released_run_is_compared_without_ray_or_torch(tmp_path):
    code = (
        "import sys; from wind_rllib.api.compare import compare; compare([sys.argv[1]], sys.argv[2]);"
        "assert not {'ray', 'torch'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code, RELEASED, tmp_path], check=True)
    comparison = results_in(tmp_path)["comparison"]
    stored = results_in(RELEASED)["controllers"]
    assert comparison["set_ups"][0]["figures"][GAIN] == {"mean": stored["policy"][GAIN], "interval": None}
    assert comparison["baselines"]["closed-loop"][GAIN] == stored["closed-loop"][GAIN]
    assert "A single seed" in comparison["notes"][0]


@pytest.mark.parametrize(
    ("overrides", "changes", "key"),
    [
        (["farm.spacing=7"], {}, "farm.spacing"),
        (["evaluation.seed=1"], {}, "evaluation.seed"),
        (["env.episode_steps=60"], {}, "evaluation.episode_steps"),
        ([], {"test_episodes": 41}, "evaluation.test_episodes"),
    ],
)
def test_runs_on_another_farm_or_test_wind_get_no_difference(tmp_path, overrides, changes, key):
    other = made_run(tmp_path / "other", 1.0, *overrides, **changes)
    comparison = compare([RELEASED, other], tmp_path / "out")["comparison"]
    assert not (comparison["comparable"] or comparison["differences"] or comparison["baselines"])
    assert "not comparable" in comparison["notes"][0] and f"({key})" in comparison["notes"][0]


def test_no_seed_counts_twice_and_odd_runs_get_a_note(tmp_path):
    copy = shutil.copytree(RELEASED, tmp_path / "copy")
    again = made_run(tmp_path / "again", 2.0)
    resumed = made_run(tmp_path / "resumed", 2.0, "stop.iterations=99")
    noisy = made_run(tmp_path / "noisy", None, "sensors.vane_noise=9")
    results = results_in(noisy)
    results["controllers"]["pooled"][GAIN] = 0.1
    (noisy / "results.json").write_text(json.dumps(results))
    comparison = compare([RELEASED, RELEASED, copy, again, resumed, noisy], tmp_path / "out")["comparison"]
    assert [len(one["runs"]) for one in comparison["set_ups"]] == [1] * 4
    assert [one["name"] for one in comparison["set_ups"]][:2] == ["field-1", "again"]
    notes = " ".join(comparison["notes"])
    for words in (
        "given twice",
        "the same run as",
        "no further seed",
        "resumed is unfinished",
        "pooled score diff",
    ):
        assert words in notes
    assert pd.read_csv(tmp_path / "out/means.csv").query("figure == @GAIN")["mean"].isna().tolist() == [
        0,
        0,
        0,
        1,
    ]


def test_a_file_is_known_by_its_content_and_a_name_stays_text(tmp_path):
    name = "=<script>$x^$"
    folders = []
    for seed, content in enumerate(["a", "a", "b"]):
        (tmp_path / f"{seed}.csv").write_text(content)
        words = f"seed={seed}", f"farm.layout={tmp_path}/{seed}.csv", f"name={name if seed < 2 else 'other'}"
        folders.append(made_run(tmp_path / str(seed), seed, *words))
    comparison = compare(folders, tmp_path / "out")["comparison"]
    assert [len(one["runs"]) for one in comparison["set_ups"]] == [2, 1] and not comparison["comparable"]
    assert "<script>" not in (tmp_path / "out/report.html").read_text("utf-8")
    assert pd.read_csv(tmp_path / "out/means.csv").set_up[0] == f"'{name}"


def test_a_sweep_that_tested_only_its_winner_stands_for_that(tmp_path):
    sweep = made_run(
        tmp_path / "sweep", 1.0, "sweep={seeds: [0, 1], search: {training.gamma: {grid: [0.5]}}}"
    )
    shutil.copy(FIXTURES / "format-1/trials.json", sweep)
    made_run(sweep / "best", 1.0, "seed=1")
    (only,) = compare([sweep], tmp_path / "out")["comparison"]["set_ups"]
    assert [(run["seed"], run["folder"]) for run in only["runs"]] == [(1, str(sweep / "best"))]


def test_what_cannot_be_compared_is_refused(tmp_path):
    yaw = made_run(tmp_path / "yaw", 1.0)
    save_config(yaw, load_config("smoke"))
    damaged, newer = (
        made_run(tmp_path / "damaged", 1.0, learning_curve=3),
        made_run(tmp_path / "new", 1, format=9),
    )
    for folder, message in (
        (yaw, "is a yaw task and .* a field task, so they are not comparable"),
        (FIXTURES / "format-1/graph", "graph: is unfinished"),
        (tmp_path / "absent", "not a run folder"),
        (damaged, "results.json is damaged"),
        (newer, "has format 9"),
    ):
        with pytest.raises(wr.InputError, match=message):
            compare([RELEASED, folder], tmp_path / "out")
    assert not (tmp_path / "out").exists()
    (tmp_path / "runs.csv").write_text("mine")
    for out in (yaw, tmp_path):
        with pytest.raises(wr.InputError, match="already holds"):
            compare([RELEASED], out)
