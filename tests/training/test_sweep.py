import json
import signal
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest
import yaml
from conftest import command
from helpers import pictures_in, results_in, survivors, wandb_records

import wind_rllib as wr
from wind_rllib.api.compare import compare
from wind_rllib.cli.main import main
from wind_rllib.files.storage import Storage
from wind_rllib.tasks.loading import load_config
from wind_rllib.training.checkpoints import load_checkpoint
from wind_rllib.training.cluster.resources import trial_bundles
from wind_rllib.training.sweep.ledger import Ledger, Trial
from wind_rllib.training.sweep.run import pending_trials
from wind_rllib.training.sweep.search import Asha, LedgerCallback, Points
from wind_rllib.training.sweep.sharing import check_marker
from wind_rllib.training.sweep.space import check_points, points

pytestmark = pytest.mark.slow
SWEEPS = sorted((Path(__file__).parents[2] / "tune_configs").glob("*.yaml"))
SMALL = {
    "evaluation": {"test_episodes": 40, "validation_episodes": 60, "validate_every": 4, "floris_cases": 0},
    "stop": {"iterations": 20},
}


def sweep_file(folder, sweep, mode="disabled"):
    (folder / "sweep.yaml").write_text(
        yaml.safe_dump(SMALL | {"preset": "smoke", "wandb": {"mode": mode}, "sweep": sweep}, sort_keys=False)
    )
    return str(folder / "sweep.yaml")


@pytest.mark.parametrize("path", SWEEPS, ids=lambda path: path.stem)
def test_every_point_of_the_shipped_sweeps_is_a_config(path):
    config = load_config(path)
    distinct = len({one.model_dump_json() for one in check_points(config, config.sweep)})
    assert distinct > 3 if config.sweep.search else distinct == len(config.sweep.variants) > 1


def test_points_cover_the_grid_and_more_samples_add_to_the_end(tmp_path):
    search = {
        "network.width": {"grid": [4, 8]},
        "training.clip": {"log_uniform": [0.01, 1]},
        "training.epochs": {"integer": [1, 2]},
    }
    few, many = (
        list(points(load_config(sweep_file(tmp_path, {"search": search, "samples": n})).sweep, 0))
        for n in (2, 100)
    )
    table = pd.DataFrame(many)
    assert many[:4] == few and table["network.width"].mean() == 6 and set(table["training.epochs"]) == {1, 2}
    assert table["training.clip"].median() == pytest.approx(0.1, rel=0.4)


def test_optuna_learns_from_the_ledger(tmp_path):
    search = {"training.clip": {"uniform": [0.01, 1]}, "training.noise": {"choice": [[0.3, 0.1], 0.2]}}
    config, ledger = (
        load_config(sweep_file(tmp_path, {"search": search, "samples": 40, "method": "optuna"})),
        Ledger(tmp_path),
    )
    for number in range(40):  # a new searcher each time, as after a resume
        Points(config, config.sweep, ledger).suggest("id")
        point = ledger.trials[number].point
        ledger.trials[number] = Trial(
            number, point, "finished", seeds={"0": {"score": -abs(point["training.clip"] - 0.8)}}
        )
    assert pd.Series([ledger.trials[n].score for n in range(25, 40)]).median() > -0.12


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"search": {"training.clp": {"grid": [1]}}}, "Did you mean 'training.clip'"),
        ({"search": {"training.gamma": {"uniform": [0.5, 1.5]}}}, "training.gamma: must be less than 1"),
        ({"search": {"seed": {"grid": [1]}}}, "Use sweep.seeds"),
        ({"search": {"training.clip": {}}}, "one of: grid"),
        ({"search": {"farm.layout": {"grid": ["row-2", "absent.csv"]}}}, "absent.csv: no such file"),
        ({"search": {"network.width": {"grid": [8]}}, "scheduler": "pbt"}, "cannot change network.width"),
        ({"search": {"training.env_runners": {"grid": [0, 200]}}}, "needs 201 CPU"),
        (
            {
                "search": {
                    "remote.workers": {"grid": [1]},
                    "remote.resource": {"grid": ["licence"]},
                    "remote.cpus_per_worker": {"grid": [0]},
                }
            },
            "needs 1 licence",
        ),
    ],
)
def test_a_bad_sweep_says_so_at_once(tmp_path, capsys, sweep, message):
    assert main(["train", sweep_file(tmp_path, sweep), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_trial_declares_its_runners_learners_and_pool():
    config = load_config(
        "pitch-remote",
        [
            "training={env_runners: 2, learners: 1, gpus_per_learner: 0.5}",
            "remote={workers: 10, cpus_per_worker: 1}",
        ],
    )
    assert trial_bundles(config, 2) == [
        {"CPU": 1},
        *[{"CPU": 2}] * 2,  # RLlib puts env runner N of either seed into bundle N
        *[{"GPU": 0.5}] * 2,
        {"CPU": 8},
        {"CPU": 2},
    ]


def test_a_killed_sweep_resumes_without_repeating_trials_and_keeps_the_best(tmp_path):
    sweep = {
        "search": {"training.learning_rate": {"grid": [1e-5, 0.004, 1e-4]}},
        "seeds": [0, 1],
        "at_once": 1,
    }
    words, out = (
        command(sweep_file(tmp_path, sweep, "offline"), "--out", tmp_path / "out", "--resume"),
        tmp_path / "out",
    )
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if "trial 0 finished" in line)
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGKILL)
    before = {path: path.stat().st_mtime_ns for path in out.glob("trials/000-*/checkpoints/*")}
    done = subprocess.run(words, capture_output=True, text=True, timeout=400, check=False)
    assert (done.returncode, done.stderr) == (0, "") and "1 are over" in done.stdout
    assert before and before == {path: path.stat().st_mtime_ns for path in before}

    ranking, results = pd.read_csv(out / "ranking.csv"), results_in(out)
    assert ranking["Trial"].tolist() == [1, 2, 0] and load_config(
        out / "best/config.yaml"
    ).training.learning_rate == (0.004, 0.004)
    curves = [load_checkpoint(out / f"trials/001-seed-{seed}/checkpoints").learning_curve for seed in (0, 1)]
    best = [max(point["net_gain_percent"] for point in curve) for curve in curves]
    assert results["sweep"][0]["score"] == pytest.approx(sum(best) / 2) and best[0] != best[1]
    assert (
        results["controllers"]["policy"]["energy_gain_percent"] > 2
        and len(pictures_in(out)) == 2
        and wr.load_policy(out)
    )
    runs = [
        record.run
        for log in out.glob("trials/002-*/wandb/offline-run-*/*.wandb")
        for record in wandb_records(log)
        if record.HasField("run")
    ]
    assert {(run.run_group, run.display_name) for run in runs} == {
        ("out", "002-seed-0"),
        ("out", "002-seed-1"),
    }
    assert main(["export", str(out), "--out", str(tmp_path / "table.csv")]) == 0
    assert not survivors(family, 90)  # Ray's agent takes a minute to give up


def test_asha_stops_weak_trials_and_a_failing_one_does_not_end_the_sweep(tmp_path, local_ray, monkeypatch):
    sweep = {
        "search": {"training.learning_rate": {"grid": [0.004, 1e-7, 1e30]}},
        "scheduler": "asha",
        "at_once": 1,
    }
    monkeypatch.setattr("wind_rllib.training.sweep.run.RETRIES", 0)
    assert main(["train", sweep_file(tmp_path, sweep), "--out", str(tmp_path / "out")]) == 0
    trials = results_in(tmp_path / "out")["sweep"]
    assert [trial["status"] for trial in trials] == ["finished", "stopped early", "failed"]
    assert "FloatingPointError" in trials[2]["error"]


def test_a_population_passes_on_its_best_weights(tmp_path, local_ray):
    sweep = {"search": {"training.learning_rate": {"grid": [0.004, 1e-9]}}, "scheduler": "pbt"}
    assert (
        main(["train", sweep_file(tmp_path, sweep), "stop.iterations=8", "--out", str(tmp_path / "out")]) == 0
    )
    trials = json.loads((tmp_path / "out/trials.json").read_text())["trials"]
    assert (
        trials[1]["curve"][0][1] < 0.01
        and trials[1]["curve"][-1][1] > 1
        and {one["status"] for one in trials} == {"finished"}
    )


def test_a_trial_with_two_seeds_and_an_env_runner_for_each_is_placed(tmp_path, local_ray, monkeypatch):
    """The trial's own core is waived, so that two are enough."""
    monkeypatch.setattr("wind_rllib.training.cluster.resources.check_trials", lambda *given: None)
    monkeypatch.setattr(
        "wind_rllib.training.sweep.trial.trial_bundles",
        lambda config, seeds: [{"memory": 1}, *trial_bundles(config, seeds)[1:]],
    )
    sweep = sweep_file(tmp_path, {"search": {"training.env_runners": {"grid": [1]}}, "seeds": [0, 1]})
    (trial,) = wr.train(sweep, ["stop.iterations=2"], tmp_path / "out").results["sweep"]
    logs = pd.read_csv(tmp_path / "out/trials/000-seed-1/logs/metrics.csv")
    assert trial["status"] == "finished" and set(logs.value[logs.name == "training/env_runners"]) == {1}


def test_trials_wait_in_numbers_so_that_an_autoscaler_adds_nodes(tmp_path):
    def pending(is_spread, **settings):
        sweep = {"search": {"training.clip": {"uniform": [0.1, 0.3]}}, "samples": 500} | settings
        return pending_trials(load_config(sweep_file(tmp_path, sweep)).sweep, is_spread)

    assert [pending(True), pending(True, at_once=30), pending(True, method="optuna")] == [200, 30, 8]
    assert pending(False, method="optuna") == 1  # each of its points then learns from all that have ended


def test_ashas_rungs_outlast_a_resume(tmp_path):
    def decision(ledger, scheduler, number, progress, score):
        trial = SimpleNamespace(trial_id=f"{id(scheduler)}-{number}", config={"number": number})
        ledger.trials.setdefault(number, Trial(number, {}))
        scheduler.on_trial_add(None, trial)
        return scheduler.on_trial_result(None, trial, {"progress": progress, "score": score})

    ledger = Ledger(tmp_path)
    first = Asha(ledger)
    assert [decision(ledger, first, number, 20, score) for number, score in enumerate([1, 3])] == [
        "CONTINUE"
    ] * 2
    ledger.trials[2] = Trial(2, {}, curve=[(10, 5), (25, 4), (30, 9)])  # as format 1 first stored it
    ledger.save()
    ledger = Ledger(tmp_path)
    again = Asha(ledger)
    assert decision(ledger, again, 0, 25, 1) == "CONTINUE"  # it is past that rung
    assert [decision(ledger, again, number, 20, score) for number, score in ((3, 2.9), (4, 3.1))] == [
        "STOP",
        "CONTINUE",
    ]


def test_a_failed_write_to_a_bucket_does_not_end_a_sweep(tmp_path):
    class Unreachable(Storage):
        def store(self):
            raise OSError("503 Slow Down")

    with pytest.warns(wr.Notice, match="tries again. 503"):
        LedgerCallback(Ledger(tmp_path), Unreachable(tmp_path), 1).on_trial_start(0, [], None)
    assert (tmp_path / "trials.json").exists()


def test_a_node_that_does_not_see_the_folder_says_so(tmp_path):
    with pytest.raises(wr.InputError, match="does not see this folder"):
        check_marker(tmp_path / ".shared-0")


def test_every_variant_and_seed_meets_the_test_wind(tmp_path, local_ray, monkeypatch):
    monkeypatch.setattr("wind_rllib.training.sweep.run.RETRIES", 0)
    variants = {
        "slow": {"training.learning_rate": 1e-5},
        "fast": {},
        "wild": {"training.learning_rate": 1e30},
    }
    sweep = sweep_file(tmp_path, {"variants": variants, "seeds": [0, 1], "at_once": 1})
    out = tmp_path / "out"
    with pytest.warns(wr.Notice, match="Trial 2 failed with variant=wild"):
        results = wr.train(sweep, ["stop.iterations=8"], out).results
    comparison = results["comparison"]
    slow, fast = (
        [results_in(out / f"trials/00{number}-seed-{seed}")["controllers"]["policy"] for seed in (0, 1)]
        for number in (0, 1)
    )
    gains = [
        one["energy_gain_percent"] - other["energy_gain_percent"]
        for one, other in zip(fast, slow, strict=True)
    ]
    (found,) = comparison["differences"]
    assert (
        (found["set_up"], found["reference"]) == ("fast", "slow") and min(gains) > 1 and gains[0] != gains[1]
    )
    assert found["figures"]["energy_gain_percent"]["mean"] == pytest.approx(sum(gains) / 2)
    assert comparison["notes"] == ["wild is left out, since it failed in training."]
    assert results["controllers"]["policy"] in fast and load_config(out / "best/config.yaml").name == "fast"
    assert len(pictures_in(out)) == 1 and wr.load_controller(out)

    compare([out], tmp_path / "again")
    for name in ("means.csv", "differences.csv", "curves.csv"):
        assert (tmp_path / "again" / name).read_text() == (out / name).read_text()


def test_seeds_alone_are_a_sweep_which_resumes_with_the_tests_that_it_lacks(tmp_path, local_ray):
    out = tmp_path / "out"
    first = wr.train(
        sweep_file(tmp_path, {"seeds": [3, 4], "at_once": 1}), ["stop.iterations=2"], out
    ).results
    (trial,) = first["sweep"]
    assert (trial["status"], trial["progress"], list(trial["seeds"])) == ("finished", 100, ["3", "4"])
    assert first["comparison"]["set_ups"][0]["figures"]["energy_gain_percent"]["interval"]
    for lost in (out, out / "trials/000-seed-4"):
        (lost / "results.json").unlink()
    kept = (out / "trials/000-seed-3/results.json").stat().st_mtime_ns
    assert wr.train(out=out, resume=True).results == first
    assert (out / "trials/000-seed-3/results.json").stat().st_mtime_ns == kept
