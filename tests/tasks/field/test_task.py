"""Field runs from the config to the report."""

import json
import shutil
import subprocess
import sys
from functools import partial

import gymnasium
import numpy as np
import pytest
from conftest import FIXTURES
from gymnasium.utils.env_checker import check_env
from helpers import pictures_in, task_of, train

import wind_rllib as wr
from wind_rllib.arrays import wrap
from wind_rllib.cli.main import main
from wind_rllib.control.classical import Tuning
from wind_rllib.plant.trial import compare_all
from wind_rllib.tasks.field.evaluation.curves import TravelCurves
from wind_rllib.tasks.field.evaluation.summary import verdicts
from wind_rllib.tasks.field.evaluation.validation import policy_maker
from wind_rllib.tasks.field.task import MOST_EPISODES
from wind_rllib.tasks.field.values.kernel import OFFSETS
from wind_rllib.training import cluster

pytestmark = pytest.mark.slow
RUN = FIXTURES / "field-1"
NAMES = ["standard", "pooled", "robust-table", "closed-loop", "policy"]
ROW = ["farm.layout=row-3", "wind.direction=[262,278]", "wind.speed=[7,9]", "env.episode_steps=30"]
FEW = ["evaluation.validation_episodes=10", "evaluation.test_episodes=10", "evaluation.direction_errors=[]"]


@pytest.fixture(scope="module")
def run(local_ray, tmp_path_factory):
    sizes = ["training.envs=32", "evaluation.validation_episodes=30", "evaluation.test_episodes=100"]
    overrides = [
        *ROW,
        *sizes,
        "stop.iterations=2",
        "evaluation.direction_errors=[0,8]",
        "wandb.mode=disabled",
    ]
    return wr.train("field-grid-16", overrides, out=tmp_path_factory.mktemp("field") / "run")


def test_learning_beats_the_rule_that_it_starts_from_at_equal_travel(local_ray, tmp_path):
    setting = "farm.layout=row-3", "evaluation.validation_episodes=20", "evaluation.test_episodes=1200"
    state = train(tmp_path, "field-grid-16", *setting, "training.envs=96", "stop.iterations=12")
    task = task_of("field-grid-16", *setting)
    trained, rule = task.make_policy(state.best_weights), task.make_policy({})
    makers = {"standard": task.baseline("standard"), "trained": policy_maker(task.site, trained)}
    makers |= {f"rule at {price}": policy_maker(task.site, rule, price) for price in (2, 9)}
    curves = TravelCurves(task.test.compare(makers), {"trained": ["trained"], "rule": list(makers)[2:]})
    lead = curves.lead("trained", ["rule"])
    assert lead["yaw_degrees_per_hour"] < curves.comparison.travel("rule at 2") and lead["interval"][0] > 0


def test_the_report_opens_with_what_to_deploy(run):
    controllers = run.results["controllers"]
    assert list(controllers) == NAMES
    assert controllers["standard"]["energy_gain_percent"] == 0
    assert all(one["yaw_degrees_per_hour"] > 0 for one in controllers.values())
    best = run.results["recommended"]
    assert wr.load_controller(run).name == best
    leads = [one["validation_lead"] for one in controllers.values()]
    assert all(lead["interval"][0] <= 0 for lead in leads) and leads[0]["interval"][1] < 0
    # Tuned on 30 episodes for the most energy within the budget, and tested on 100 others.
    assert (
        controllers["standard"]["yaw_degrees_per_hour"]
        < controllers["policy"]["yaw_degrees_per_hour"]
        < 1.25 * 70
    )
    assert "gain_at_budget_percent" in run.results["learning_curve"][-1]
    assert f"Deploy <b>{best}</b>" in (run.folder / "report.html").read_text("utf-8")
    assert len(pictures_in(run.folder)) == 5
    unbiased, biased = (one["controllers"]["robust-table"] for one in run.results["by_direction_error"])
    assert biased["energy_gain_percent"] < unbiased["energy_gain_percent"]
    assert run.results["second_wake_model"]["name"] == "bastankhah"


def test_a_policy_is_fine_tuned_and_judged_in_a_pool(tmp_path, local_ray, monkeypatch):
    """It starts as a policy that loses energy, since it has been made to prefer yawing to one side."""
    monkeypatch.setitem(MOST_EPISODES, "validation", 30)  # on which the baselines are tuned beside a pool
    site = [*ROW, *FEW, "wake_model=gch"]
    task = task_of("field-grid-16", *site)
    weights = {name: values.copy() for name, values in wr.load_policy(RUN).weights.items()}
    weights["head.bias"][-len(OFFSETS) :] += 4 * OFFSETS / OFFSETS.max()
    spoilt = task.make_policy(weights)
    spoilt.save(tmp_path / "spoilt/policy")
    makers = {"standard": task.baseline("standard"), "spoilt": policy_maker(task.site, spoilt)}
    assert task.test.compare(makers).gain("spoilt")["energy_gain_percent"] < -1

    pool = [*site, "remote.workers=3", "training.envs=2", "wandb.mode=disabled"]
    learning = [f"training.start_from={tmp_path / 'spoilt'}", "training.minibatches=16", "stop.iterations=8"]
    # A pool draws its own episodes. From fewer than these, one policy in ten learns to stand still.
    learning.append("training.fragment_steps=120")
    mended = train(tmp_path / "mended", "field-grid-16", *pool, *learning).best_weights
    assert mended["head.bias"].max() > 3  # It has learnt to offset the bias, and has not started afresh.

    gently = ["stop.iterations=1", "training.fragment_steps=20", "training.learning_rate=1e-5"]
    start = f"training.start_from={tmp_path / 'mended'}"
    tuned = wr.train("field-grid-16", [*pool, start, *gently], out=tmp_path / "tuned")
    moved = [np.abs(values - mended[name]).max() for name, values in tuned.policy.weights.items()]
    assert 0 < max(moved) < 0.01
    assert tuned.results["controllers"]["policy"]["energy_gain_percent"] > 0


def test_a_gain_that_does_not_survive_is_a_warning():
    def figures(gain, lowest):
        return {"policy": {"energy_gain_percent": gain, "energy_gain_interval": [lowest, gain + 0.1]}}

    results = {
        "recommended": "policy",
        "controllers": figures(1.0, 0.9),
        "by_direction_error": [{"degrees": 4.0, "controllers": figures(0.8, 0.7)}],
        "second_wake_model": {"name": "gch", "controllers": figures(-0.2, -0.3)},
    }
    (first, first_warns), (second, second_warns) = verdicts(results).items()
    assert "gain survives with all vanes off" in first and not first_warns
    assert "does not survive in the wake model gch" in second and second_warns


def test_optimize_makes_the_robust_table_without_training(tmp_path):
    assert main(["optimize", "field-grid-16", *ROW, *FEW, "--out", str(tmp_path / "t")]) == 0
    table = wr.load_table(tmp_path / "t/yaw_table.csv")
    offsets = np.stack(table.yaw_angles_opt)
    assert np.abs(offsets[np.abs(table.wind_direction - 270) < 6, 0]).max() > 10
    assert not offsets[table.wind_speed > 17].any()
    assert wr.load_controller(tmp_path / "t").name in NAMES[:4]
    with pytest.raises(wr.InputError, match="holds no trained policy"):
        wr.load_controller(tmp_path / "t", "policy")


def test_a_stored_run_exports_its_table_and_steers_as_it_did_without_ray(tmp_path):
    assert main(["export", str(RUN), "--out", str(tmp_path / "t.csv")]) == 0
    assert len(wr.load_table(tmp_path / "t.csv").yaw_angles_opt[0]) == 16
    code = f"""
import json, sys, numpy as np, wind_rllib as wr
stored = json.load(open({str(RUN / "step.json")!r}))
controller = wr.load_controller({str(RUN)!r}, "policy")
controller.load_state({str(RUN / "state.safetensors")!r})
wanted = controller.step(stored["heading"], stored["readings"])
np.testing.assert_allclose(wanted, stored["wanted"], atol=0.01)
assert "ray" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_policy_gives_offsets_for_steady_wind_that_pay_in_gch():
    farm = wr.Farm.load("row-3")
    policy = wr.load_policy(RUN)
    yaw = policy.yaw(farm, [268, 272, 180, 272, 272], [8, 8, 8, 20, 25.5], 0.06)
    assert yaw[0, 0] < -10 and yaw[1, 0] > 10 and np.abs(yaw[2:]).max() < 3
    np.testing.assert_allclose(policy.yaw(farm, 272, 8, 0.06), yaw[1:2])
    steered, facing = wr.wake_model("gch", farm).solve(272, 8, 0.06, [yaw[1], 0 * yaw[1]]).power.sum(axis=1)
    assert steered > 1.08 * facing
    assert policy.controller(farm).inputs == wr.load_controller(RUN, "policy", farm).inputs


def test_a_deployed_controller_adds_the_northing_offsets(tmp_path):
    shutil.copytree(RUN, tmp_path / "run")
    config = tmp_path / "run/config.yaml"
    config.write_text(config.read_text("utf-8").replace("northing: {}", "northing: {0: 40, 1: -25}"), "utf-8")
    corrected = wr.load_controller(tmp_path / "run", "standard")
    np.testing.assert_array_equal(corrected.northing[:3], [40, -25, 0])
    readings = dict(zip(corrected.inputs, np.outer([200, 8, 1.5e6, 0.06], np.ones(16)), strict=True))
    readings["turbine_direction"] -= corrected.northing
    np.testing.assert_allclose(corrected.step(np.full(16, 188.0), readings), 200)
    corrected.reset()
    with pytest.warns(wr.Notice, match="nearer the logged directions"):
        corrected.step(readings["turbine_direction"], readings)


@pytest.mark.parametrize("preset", ["field", "field-grid-16", "field-lillgrund"])
def test_the_gymnasium_environment_keeps_its_contract_and_the_budget(preset):
    quiet = ["physics.wander=0", "physics.untwists=0", "sensors.encoder_jumps=0"]
    env = gymnasium.make("wind_rllib/Field-v0", config=preset, overrides=quiet).unwrapped
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    env.action_space.seed(0)
    steps = [env.step(env.action_space.sample()) for _ in range(120)]
    assert [step[3] for step in steps] == [False] * 119 + [True]
    travel = np.abs(wrap(np.diff([step[4]["heading"] for step in steps], axis=0))).sum(axis=0)
    assert 80 < travel.max() <= 140


def test_controllers_can_be_run_on_other_cores(local_ray):
    task = task_of("field-grid-16", *ROW, *FEW)
    makers = {"standard": partial(task.baselines.make, "closed-loop", Tuning())}
    here, there = (compare_all([(task.test, makers)], one)[0] for one in (map, cluster.on_ray))
    np.testing.assert_array_equal(here.rollouts["standard"].power, there.rollouts["standard"].power)


def test_damaged_results_are_named(tmp_path):
    shutil.copytree(RUN, tmp_path / "run")
    (tmp_path / "run/results.json").write_text(json.dumps({"recommended": "pooled"}), "utf-8")
    with pytest.raises(wr.InputError, match=r"results\.json: damaged"):
        wr.load_controller(tmp_path / "run")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("env.reward=mine:reward", "env.reward"),
        ("env.features=mine:features", "env.features"),
        ("network.actor=mine:Actor", "network.actor"),
        ("training.algorithm=sac", "training.algorithm"),
        ("training.credit=measured", "training.credit: has no effect with fitted-q"),
        ("training.clip=0.3", "training.clip: has no effect"),
        ("wake_model=empirical-gaus", "Did you mean 'empirical-gauss'"),
        ("wake_model=quasi-dynamic", "needs a steady model"),
        ("evaluation.second_wake_model=nothing", "evaluation.second_wake_model"),
        ("sensors.northing={T99: 3}", "no turbine 'T99'"),
        ("wind.speed=[0,1]", "no turbine gives any power"),
        ("wind.veer=5", "wind.veer"),
        ("env.episode_steps=2000000", "env.episode_steps: too large"),
    ],
)
def test_what_cannot_work_is_refused_by_name(override, message):
    with pytest.raises(wr.InputError, match=message):
        task_of("field-grid-16", override)


def test_a_users_own_wake_model_can_be_the_plant(monkeypatch):
    monkeypatch.chdir(FIXTURES.parents[1] / "examples")
    task = task_of("field-grid-16", *ROW, *FEW, "wake_model=own_wake_model:SimpleGauss")
    own = task.test.run(task.baseline("standard")).power.mean()
    pairwise = task_of("field-grid-16", *ROW, *FEW).test.run(task.baseline("standard")).power.mean()
    assert own != pairwise and own == pytest.approx(pairwise, rel=0.25)
