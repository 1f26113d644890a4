"""The preset `pitch`: its nonlinear controller, the search on the DEL, and what a run hands over."""

import json
import shutil

import numpy as np
import pytest
from conftest import FIXTURES
from helpers import results_in, task_of, train
from hypothesis import given
from hypothesis import strategies as st

import wind_rllib as wr
from wind_rllib.cli.main import main
from wind_rllib.core.evolution import PARAMETERS
from wind_rllib.rotor import kernel_pd
from wind_rllib.rotor import kernel_types as at
from wind_rllib.rotor.blade_pd import ClassicalGains
from wind_rllib.tasks.pitch import tuning
from wind_rllib.tasks.pitch.bench import FIGURES, Bench
from wind_rllib.tasks.pitch.config import PitchEvaluationSettings
from wind_rllib.tasks.pitch.env.turbines import EmbeddedTurbines
from wind_rllib.tasks.pitch.evaluation import Trajectories, roll_out
from wind_rllib.tasks.pitch.family import FIRST_GUESSES, pd_controllers, search_space
from wind_rllib.tasks.pitch.recommendation import recommend

RATED = np.array([[0.9085, 1e7, 12, 12, 12, 2e7, 2e7, 2e7, 1e8, 1e7, 180]])
SHORT = [
    "env={episode_steps: 360, ramp_steps: 100}",
    "evaluation={settle_steps: 60, episode_steps: 300, validation_episodes: 8, test_episodes: 8}",
    "evaluation={tuning_rounds: 1, validate_every: 10}",
    "training={population: 8, envs: 2}",
]
WEAK = "training.start_gains={proportional: 1, ipc_1p: [2, 0.3, 0.9, 0.8]}"


@pytest.fixture(scope="module")
def task():
    return task_of("pitch", *SHORT)


def nonlinear(linear, **constants):
    vector = search_space(linear, is_nonlinear=True).start
    for name, value in constants.items():
        vector[kernel_pd.LINEAR + kernel_pd.NONLINEAR.index(name)] = value
    return vector


def controller(task, vector):
    return pd_controllers(task.scenario, vector)(np.arange(1))


def test_the_nonlinear_controller_starts_as_the_linear_one(task):
    linear, same = (controller(task, one) for one in (FIRST_GUESSES[2], nonlinear(FIRST_GUESSES[2])))
    for signals in RATED * np.random.default_rng(0).uniform(0.8, 1.2, (30, 1, at.MEASURED)):
        np.testing.assert_allclose(same.step(signals), linear.step(signals), atol=1e-12)


def test_a_blade_is_pushed_back_only_beyond_its_usual_range(task):
    unit = task.scenario.machine.rotor.ratings.moment
    constants = {"look_ahead_seconds": 0, "upper": 0.1, "upper_gain": 20, "lower": 0.05, "lower_gain": 10}
    pushing = controller(task, nonlinear(ClassicalGains().as_vector(), **constants))
    assert not pushing.step(RATED).any()
    gust = RATED.copy()
    gust[0, at.MOMENT : at.MOMENT + 3] += unit * np.array([0.15, -0.11, -0.04])
    assert pushing.step(gust)[0] == pytest.approx([20 * 0.05, -10 * 0.06, 0])


def test_a_gain_follows_the_mean_pitch(task):
    vector = nonlinear(ClassicalGains(proportional=10).as_vector(), proportional_by_pitch=0.5)
    gust = RATED.copy()
    gust[0, at.MOMENT] *= 1.1
    steeper = gust.copy()
    steeper[0, at.PITCH : at.PITCH + 3] += kernel_pd.PITCH_SPAN
    usual, stronger = (controller(task, vector).step(signals) for signals in (gust, steeper))
    assert usual.any() and stronger == pytest.approx(np.exp(0.5) * usual)


@given(st.integers(0, 1000))
def test_offsets_keep_their_range_for_any_constants_and_signals(task, seed):
    rng, space = np.random.default_rng(seed), search_space(FIRST_GUESSES[0], is_nonlinear=True)
    one = controller(task, rng.uniform(space.lowest, space.highest))
    offsets = [one.step(signals) for signals in RATED * rng.uniform(-1, 3, (50, 1, at.MEASURED))]
    assert np.abs(offsets).max() <= task.config.env.pitch_range


@pytest.mark.parametrize("overspeed", [1.4, 1.05])
@pytest.mark.slow
def test_the_compiled_loop_gives_the_figures_of_the_stepped_one(overspeed):
    task = task_of("pitch", *SHORT, f"env.overspeed={overspeed}")
    vectors = np.array([nonlinear(one, upper_gain=8, ahead_by_swing=0.3) for one in FIRST_GUESSES[1:]])
    settings, inflow = task.config.evaluation, task.test[::2]
    found = Bench(task.scenario, workers=3).figures(vectors, inflow, 60, 300)
    assert found["stopped"].any() == (overspeed < 1.1)
    for row, vector in enumerate(vectors):
        turbines = EmbeddedTurbines(task.scenario, len(inflow))
        stepped = roll_out(turbines, inflow, settings, pd_controllers(task.scenario, vector)).figures
        for name in FIGURES:
            np.testing.assert_allclose(found[name][row], stepped[name], rtol=1e-6)


def episodes(blade, **others):
    usual = {"pitch_del": 1, "power": 1, "tower_del": 1, "rpm_spread": 1, "stopped": 0}
    figures = {name: np.full(40, value) for name, value in (usual | others).items()}
    return Trajectories([], figures | {"blade_del": blade * np.linspace(0.9, 1.1, 40)})


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        (episodes(0.6), "policy"),
        (episodes(0.6, tower_del=1.01, rpm_spread=1.11), "policy"),
        (episodes(0.6, tower_del=1.05), "ipc"),
        (episodes(0.6, rpm_spread=1.2), "ipc"),
        (episodes(0.6, pitch_del=1.3), "ipc"),
        (episodes(0.6, power=0.99), "ipc"),
        (episodes(0.6, stopped=1), "ipc"),
        (episodes(0.9), "ipc"),
        (episodes(0.795 * np.exp(0.03 * np.resize([1, -1], 40))), "ipc"),  # a lead that chance explains
    ],
)
def test_the_recommended_controller_keeps_the_allowances_and_leads_clearly(policy, expected):
    settings = PitchEvaluationSettings(pitch_allowance=1.2, tower_allowance=0, speed_allowance=10)
    assert recommend({"policy": policy, "cpc": episodes(1), "ipc": episodes(0.8)}, settings) == expected


def test_a_search_lowers_the_del_and_a_multiplier_holds_the_travel(tmp_path, local_ray):
    words = *SHORT, WEAK, "evaluation.ipc_gains=[10, 2, 0.9, 0.8]", "stop.iterations=50"
    free, held = (
        train(
            tmp_path / str(allowed), "pitch", *words, f"evaluation.pitch_allowance={allowed}"
        ).learning_curve
        for allowed in (5, 0.6)
    )
    assert free[-1]["blade_del_change_percent"] < free[0]["blade_del_change_percent"] - 5
    assert held[-1]["pitch_del_change_percent"] < -30 < free[-1]["pitch_del_change_percent"]


def test_a_run_hands_over_any_controller_and_tunes_nothing_twice(tmp_path, local_ray, monkeypatch):
    words = [*SHORT, "training.env_runners=2", "stop.iterations=4", "wandb.mode=disabled"]
    run = wr.train("pitch", words, out=tmp_path / "run")
    results, task = run.results, task_of("pitch", *SHORT)
    assert list(results["controllers"]) == ["policy", "cpc", "ipc", "ipc-2p", "best-classical"]
    assert f"Recommended: <code>{results['recommended']}</code>" in (run.folder / "report.html").read_text()

    # Each deployed controller does what the report says of it.
    class One:
        def __init__(self, name, count):
            self.all = [wr.load_controller(run.folder, name) for _ in range(count)]

        def step(self, signals):
            rows = (dict(zip(at.SIGNALS, row, strict=False)) for row in signals)
            return np.array([one.step(row) for one, row in zip(self.all, rows, strict=True)])

    for name in (None, *results["controllers"]):
        turbines = EmbeddedTurbines(task.scenario, len(task.test))
        again = roll_out(turbines, task.test, task.config.evaluation, lambda rows, n=name: One(n, len(rows)))
        stated = results["controllers"][name or results["recommended"]]
        assert again.combined("blade_del") == pytest.approx(stated["blade_del"], rel=1e-6)
    with pytest.raises(wr.InputError, match="Did you mean 'best-classical'"):
        wr.load_controller(run.folder, "best-classic")

    with monkeypatch.context() as patch:
        patch.setattr(tuning, "say", pytest.fail)  # every search is announced
        assert wr.evaluate(run, [], tmp_path / "again").results["controllers"] == results["controllers"]
        (run.folder / "results.json").unlink()
        assert main(["train", "--out", str(run.folder), "--resume"]) == 0
    assert results_in(run.folder)["controllers"] == results["controllers"]
    assert (tmp_path / "again/tuned.json").read_text() == (run.folder / "tuned.json").read_text()
    with monkeypatch.context() as patch, pytest.raises(pytest.fail.Exception, match="Tuning the IPC"):
        patch.setattr(tuning, "say", pytest.fail)
        wr.evaluate(run, ["wind.speed=[14,15]", "evaluation.baselines=[]"], tmp_path / "other")

    start = f"training.start_from={run.folder}"
    with pytest.raises(wr.InputError, match="start_from: that policy is a scheduled-pd"):
        wr.train("pitch-steady", [start], out=tmp_path / "network")
    gently = "training.step_size=0", "stop.iterations=1", "evaluation.ipc_gains=[10, 2, 0.9, 0.8]"
    further = train(tmp_path / "further", "pitch", *SHORT, start, *gently)
    np.testing.assert_array_equal(further.best_weights[PARAMETERS], run.policy.weights[PARAMETERS])


def test_damaged_constants_and_gains_are_refused(task, tmp_path):
    for place, value in ((kernel_pd.USUAL, 0), (kernel_pd.HIGHPASS, -1), (kernel_pd.UPPER, np.nan)):
        vector = nonlinear(FIRST_GUESSES[0])
        vector[place] = value
        with pytest.raises(RuntimeError):
            task.make_policy({PARAMETERS: vector})
    run = shutil.copytree(FIXTURES / "format-1/pitch-blades", tmp_path / "run")
    (run / "results.json").write_text(json.dumps({"controllers": {"ipc": {"gains": {"lead": "late"}}}}))
    with pytest.raises(wr.InputError, match=r"results\.json: damaged"):
        wr.load_controller(run, "ipc")
    assert wr.load_controller(run).inputs  # a run that recommends nothing gives its policy
