import json

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env
from helpers import built, configured, iterate, pictures_in, results_in, task_of, train
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import wind_rllib as wr
from wind_rllib.cli.main import main
from wind_rllib.core.normalization import Normalization
from wind_rllib.rotor import kernel_types as at
from wind_rllib.tasks.loading import PRESETS
from wind_rllib.tasks.pitch.baselines import FIRST_GUESS
from wind_rllib.tasks.pitch.env.turbines import EmbeddedTurbines
from wind_rllib.tasks.pitch.evaluation import Collective, Trajectories, change, roll_out
from wind_rllib.tasks.pitch.family import as_vector, pd_controllers
from wind_rllib.tasks.pitch.observations import COLEMAN, PitchObserver, dilation
from wind_rllib.training.checkpoints import load_checkpoint

QUICK = [
    "evaluation={settle_steps: 300, episode_steps: 300, validation_episodes: 3, test_episodes: "
    "6, tuning_rounds: 2}"
]
GAINS = "evaluation.ipc_gains=[14, 3, 0.6, 0.8]"


def observer(preset, *overrides, count=1):
    config, task = configured(preset, *overrides)
    return PitchObserver(config.env, task.machine.rotor.ratings, count)


def signals(rng, count=1):
    return np.array([0.9, 1e7, 9, 9, 9, 2e7, 2e7, 2e7, 1e8, 1e7, 180]) * rng.uniform(
        0.8, 1.2, (count, at.MEASURED)
    )


@pytest.mark.parametrize("preset", [name for name in PRESETS if name.startswith("pitch")])
@pytest.mark.slow
def test_gymnasiums_checker(preset):
    seen = (105,) if preset in ("pitch-paper", "pitch") else (3, 70)
    actions = 3 + (preset == "pitch")  # which may move all blades together
    env = gymnasium.make(
        "wind_rllib/Pitch-v0", config=preset, overrides=["env={episode_steps: 20, ramp_steps: 20}"]
    )
    check_env(env.unwrapped, skip_render_check=True)
    assert env.reset(seed=0)[0].shape == seen and env.action_space.shape == (actions,)
    assert [env.step(np.zeros(actions))[3] for _ in range(20)] == [False] * 19 + [True]


def test_overspeed_terminates():
    env = gymnasium.make(
        "wind_rllib/Pitch-v0", config="pitch-steady", overrides=["env.overspeed=1.02", "wind.speed=20"]
    )
    env.reset(seed=0)
    *_, terminated, truncated, info = next(
        step for step in (env.step(-np.ones(3)) for _ in range(300)) if step[2]
    )
    assert terminated and not truncated and info["rotor_speed"] > 1.02 * 0.9085
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.zeros(3))


def test_the_past_is_dilated_as_in_equation_3_8():
    np.testing.assert_allclose(dilation(3) @ np.arange(10), [0, 1.5, 4, 7.5])


def test_the_papers_signals_filter_and_reward():
    rng, seeing = (
        np.random.default_rng(0),
        observer("pitch-paper", "env={pitch_weight: 0.02, collective: true}"),
    )
    path = [signals(rng) for _ in range(50)]
    seeing.reset(np.array([True]), path[0])
    for one in path[1:]:
        seeing.offsets(np.array([[0.3, -0.4, 0.9, 0.0]]))
        seeing.update(one)
    moments, azimuth = (
        np.array(path)[:, 0, 5:8] / (3e7 / 0.908549),
        np.radians(path[-1][0, 10]) + 2 * np.pi / 3 * np.arange(3),
    )
    mean = moments.mean(axis=1)
    fixed = [signal.lfilter(*signal.bilinear([5, 0], [5, 1], 10), mean - mean[0])[-1]]
    fixed += [2 / 3 * moments[-1] @ wave(azimuth) for wave in (np.cos, np.sin)]
    np.testing.assert_allclose(seeing.observe()["local"][0, 0, COLEMAN : COLEMAN + 3], fixed, atol=1e-5)
    assert seeing.rewards()[0] == pytest.approx(1 - 7 * np.linalg.norm(fixed) - 0.02 * 0.5, abs=1e-4)


def test_coleman_actions_become_offsets_with_a_lead():
    seeing, now = observer("pitch-paper"), signals(np.random.default_rng(0))
    seeing.reset(np.array([True]), now)
    azimuth = np.radians(now[0, at.AZIMUTH]) + 2 * np.pi / 3 * np.arange(3) + 0.25
    np.testing.assert_allclose(
        seeing.offsets(np.array([[1, -0.5, 0.5]]))[0], 3 / 2**0.5 * (np.cos(azimuth) - np.sin(azimuth) / 2)
    )


@given(st.integers(0, 1000))
def test_blades_see_alike_whichever_is_numbered_first(seed):
    rng, seeing = np.random.default_rng(seed), observer("pitch-steady", count=2)
    for step in range(5):
        pair = np.repeat(signals(rng), 2, axis=0)
        pair[1, 2:5], pair[1, 5:8], pair[1, 10] = (
            np.roll(pair[0, 2:5], -1),
            np.roll(pair[0, 5:8], -1),
            pair[0, 10] + 120,
        )
        seeing.update(pair) if step else seeing.reset(np.ones(2, bool), pair)
    first, second = seeing.observe()["local"]
    np.testing.assert_allclose(second, np.roll(first, -1, axis=0), atol=1e-5)


@given(st.integers(0, 1000))
def test_running_scaling_is_that_of_all_rows_at_once(seed):
    rows, scaling = (
        np.random.default_rng(seed).normal(1e3, 0.1, (60, 2, 3)).astype(np.float32),
        Normalization(),
    )
    for part in np.split(rows, [1, 20]):
        scaling = Normalization.from_arrays(scaling.updated({"local": part}).as_arrays())
    np.testing.assert_allclose(
        [scaling.mean, scaling.variance], [rows.mean((0, 1), float), rows.var((0, 1), float)], rtol=1e-6
    )


@pytest.mark.parametrize(("preset", "cut"), [("pitch-steady", 0.7), ("pitch-turbulent", 0.08)])
@pytest.mark.slow
def test_the_tuned_ipc_is_a_real_opponent(preset, cut):
    task = task_of(preset, *QUICK, "evaluation.episode_steps=600")
    turbines, settings = EmbeddedTurbines(task.scenario, 6), task.config.evaluation
    controllers = (
        lambda _: Collective(),
        pd_controllers(task.scenario, as_vector(task.ipc_gains)),
        pd_controllers(task.scenario, as_vector(FIRST_GUESS[None])),
    )
    cpc, ipc, untuned = (roll_out(turbines, task.test, settings, one).figures for one in controllers)
    assert ipc["blade_del"].mean() < min(
        (1 - cut) * cpc["blade_del"].mean(), 1.02 * untuned["blade_del"].mean()
    )
    assert ipc["power"].mean() == pytest.approx(cpc["power"].mean(), rel=2e-3)


def test_a_pitch_run_learns_reports_and_deploys(tmp_path, local_ray):
    assert (
        main(
            [
                "train",
                "pitch-steady",
                *QUICK,
                "stop.iterations=40",
                "wandb.mode=disabled",
                "--out",
                str(tmp_path),
            ]
        )
        == 0
    )
    controllers = results_in(tmp_path)["controllers"]
    assert list(controllers) == ["policy", "cpc", "ipc", "ipc-2p", "best-classical"]
    assert len(pictures_in(tmp_path)) == 5
    recommended = controllers[results_in(tmp_path)["recommended"]]
    assert recommended["blade_del"] < 1.1 * controllers["ipc"]["blade_del"]
    travel = controllers["policy"]["pitch_del"]
    allowed = [one for one in results_in(tmp_path)["classical_curve"] if one["pitch_del"] <= travel]
    assert controllers["best-classical"]["blade_del"] == min(one["blade_del"] for one in allowed)
    assert controllers["best-classical"]["pitch_del"] > 0.85 * travel
    assert controllers["policy"]["against_best_classical_percent"] == pytest.approx(
        100 * (controllers["policy"]["blade_del"] / controllers["best-classical"]["blade_del"] - 1)
    )
    assert controllers["policy"]["blade_del"] < 0.5 * controllers["cpc"]["blade_del"]
    assert controllers["ipc-2p"]["blade_del"] < 1.01 * controllers["ipc"]["blade_del"]

    policy, env = (
        wr.load_policy(tmp_path),
        gymnasium.make("wind_rllib/Pitch-v0", config=tmp_path / "config.yaml"),
    )
    controller, (seen, info) = policy.controller(), env.reset(seed=0)
    for _ in range(30):
        action = policy.mean_action({"local": seen[None], "active": np.ones((1, 3), np.float32)})[0, :, 0]
        np.testing.assert_allclose(controller.step(info), 4 * action, atol=1e-4)
        seen, *_, info = env.step(action)
    with pytest.raises(wr.InputError, match="power: expected 1 finite"):
        controller.step(info | {"power": np.nan})
    assert (
        policy.weights["scaling/count"] > 0
        and "scaling/mean" in load_checkpoint(tmp_path / "checkpoints").learner
    )

    other = ["rotor={turbine: iea_3.4MW, actuator: turbine}", "evaluation.baselines=[]", GAINS]
    assert main(["evaluate", str(tmp_path), *other, "--out", str(tmp_path / "other")]) == 0
    assert json.loads((tmp_path / "other/results.json").read_text())["controllers"]["cpc"][
        "power"
    ] == pytest.approx(3.37e6, rel=0.01)
    assert main(["export", str(tmp_path), "--out", str(tmp_path / "table.csv")]) == 2


def calm_pitch(blades):
    return 1 - blades["pitch_rate"] ** 2 - blades["offset"] ** 2


def moment_and_azimuth(blades):
    return np.stack([blades["moment"] / 1e7, blades["azimuth"] / 360], axis=-1)


def wrong_shape(blades):
    return blades["moment"].sum(axis=1)


@pytest.mark.parametrize(("preset", "rows"), [("pitch-paper", 1), ("pitch-steady", 3)])
def test_a_users_reward_and_features_are_those_of_the_step(preset, rows):
    code = f"env={{reward: '{__name__}:calm_pitch', features: '{__name__}:moment_and_azimuth'}}"
    plain = observer(preset)
    own = observer(preset, code)
    rng = np.random.default_rng(0)
    before = signals(rng)
    after = signals(rng)
    for one in (plain, own):
        one.reset(np.array([True]), before)
        offsets = one.offsets(np.array([[0.3, -0.4, 0.9]]))
        one.update(after)
    rate = (after - before)[:, at.PITCH : at.PITCH + 3] / 0.1
    assert own.rewards()[0] == pytest.approx(1 - np.mean(rate**2 + offsets**2))
    added = np.column_stack([after[0, 5:8] / 1e7, (after[0, 10] + [0, 120, 240]) % 360 / 360])
    expected = np.hstack([plain.observe()["local"][0], added.reshape(rows, -1)])
    np.testing.assert_allclose(own.observe()["local"][0], expected, rtol=1e-6)
    with pytest.raises(wr.InputError, match=r"env.reward: .* must return an array of shape \(2, 3\)"):
        task_of(preset, f"env.reward={__name__}:wrong_shape")


def test_a_users_reward_chooses_the_policy_and_is_not_needed_to_load_it(tmp_path, local_ray):
    words = *QUICK, GAINS, "evaluation.baselines=[]", f"env.reward={__name__}:calm_pitch", "stop.iterations=1"
    results = wr.train("pitch-steady", [*words, "wandb.mode=disabled"], out=tmp_path).results
    earned = {name: one["own_reward"] for name, one in results["controllers"].items()}
    assert earned["ipc"] < 0 < earned["cpc"] < 1 and "own_reward" in results["learning_curve"][0]
    assert wr.load_policy(tmp_path).description.env.reward is None


def test_dels_are_combined_by_their_damage():
    def episodes(*loads):
        return Trajectories([np.zeros(0)] * len(loads), {"blade_del": np.array(loads)})

    uneven = episodes(*[1.0, 2.0] * 10)
    assert uneven.combined("blade_del") == pytest.approx(((1 + 2**10) / 2) ** 0.1)
    middle, (low, high) = change(uneven, episodes(*[2.0] * 20), "blade_del")
    assert middle == pytest.approx(100 * (uneven.combined("blade_del") / 2 - 1)) and low < middle < high < 0


def test_sac_learns_the_papers_task(tmp_path, local_ray):
    curve = train(
        tmp_path, "pitch-paper", *QUICK, GAINS, "network.width=48", "stop.iterations=28"
    ).learning_curve
    assert curve[-1]["blade_del_change_percent"] + 100 < 0.6 * (curve[0]["blade_del_change_percent"] + 100)


@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
@pytest.mark.parametrize("kind", ["temporal", "spatial"])
def test_caps_makes_actions_smoother(algorithm, kind, local_ray):
    losses, settings = [], f"training={{algorithm: {algorithm}, updates: 8, batch_steps: 64}}"
    for weight in (1e-6, 10.0):
        caps = (
            "training={temporal_smoothness: 0, spatial_smoothness: 0}",
            f"training.{kind}_smoothness={weight}",
        )
        with built("pitch-paper", settings, *caps, "network.width=32") as (learner, schedule):
            actor, draws = learner.learner_group._learner.networks.actor, torch.Generator().manual_seed(0)
            for weights in actor.parameters():  # a new actor is all but constant, and so already smooth
                weights.data += 0.03 * torch.randn(weights.shape, generator=draws)
            last = [iterate(learner, schedule.plan(i, 0.0))[1] for i in range(8)][-1]
        losses.append(last[f"{kind}_loss"] / weight)
    assert losses[1] < 0.5 * losses[0]
