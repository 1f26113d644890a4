"""Real RLlib algorithms on a real local Ray."""

import numpy as np
import pytest
from helpers import built, iterate, same, task_of, train
from hypothesis import given
from hypothesis import strategies as st
from ray.rllib.core.columns import Columns

import wind_rllib as wr
from wind_rllib.core.task import Compute
from wind_rllib.tasks.yaw.config import EnvSettings
from wind_rllib.tasks.yaw.env.exploration import Oscillation, random_start
from wind_rllib.training.algorithms.advantages import advantages
from wind_rllib.training.algorithms.on_policy import GUIDE, GUIDED, SAMPLED
from wind_rllib.training.algorithms.replay import ReplayBuffer
from wind_rllib.training.checkpoints import TrainingState, load_checkpoint, load_replay
from wind_rllib.training.schedule import Schedule

# Three slow turbines that turn fast enough for short episodes.
SMALL = (
    "farm.layout=row-3",
    "env.yaw_rate=6",
    "env.episode_steps=16",
    "training.env_runners=0",
    "network.width=16",
)
SMALL += ("evaluation.episode_steps=100",)


def policy_of(learner, prefix="weights/networks.actor."):
    weights = {name.removeprefix(prefix): one for name, one in learner.items() if name.startswith(prefix)}
    return task_of("smoke").make_policy(weights)


def best_share(state):
    return max(point["share_of_serial_refine_percent"] for point in state.learning_curve)


@pytest.mark.parametrize(
    ("overrides", "share"),
    [
        ([], 90),
        (["network.actor=mlp", "training.ratio=joint", "env.credit=team", "env.baseline=zero-yaw"], 70),
        (["network.actor=genconv", "training.learning_rate=0.002", "wind.direction=[272, 278]"], 70),
        (["farm.layout=random-6", "wind.direction=[0, 360]"], 70),
        (["training.algorithm=reinforce", "training.distribution=beta", "training.learning_rate=0.01"], 60),
    ],
)
def test_centralised_variants_learn(tmp_path, overrides, share, local_ray):
    assert best_share(train(tmp_path, "smoke", *overrides, "stop.iterations=50")) > share


@pytest.mark.parametrize(
    "overrides",
    [
        [],
        ["network.shared_weights=true", "env.credit=neighbours"],
        ["network.critic=graph", "training.exploration=random-yaw"],
        ["schedule.order=upwind", "training.exploration=oscillating"],
    ],
)
def test_multi_agent_variants_learn(tmp_path, overrides, local_ray):
    assert (
        best_share(train(tmp_path, "ippo", *SMALL, "training.envs=24", "stop.iterations=30", *overrides)) > 85
    )


@pytest.mark.parametrize("algorithm", ["sac", "td3"])
def test_off_policy_algorithms_learn(tmp_path, algorithm, local_ray):
    settings = [
        f"training.algorithm={algorithm}",
        "network={actor: mlp, critic: mlp, width: 64}",
        "env.baseline=zero-yaw",
    ]
    dynamic = [
        "wind.direction=[272, 276]",
        "env={episode_steps: 10, yaw_rate: 15}",
        "evaluation.episode_steps=40",
    ]
    budget = ["training.envs=32", "training.learning_rate=[0.003, 0.0005]", "stop.iterations=25"]
    assert best_share(train(tmp_path, "smoke", *settings, *dynamic, *budget)) > 80


def test_ppo_learns_to_steer_wakes_that_arrive_late_with_a_privileged_critic(tmp_path, local_ray):
    site = ["farm.layout=row-2", "wind={direction: [272, 278], speed: [7, 9], process: fixed}"]
    critic = ["network.critic=graph", "sensors.grid.spacing=200", "evaluation.validation_episodes=12"]
    assert (
        best_share(train(tmp_path, "quasi-dynamic", *site, *critic, "training.envs=16", "stop.iterations=15"))
        > 80
    )


def test_two_learners_resume_and_two_workers_take_over_and_then_one(tmp_path, local_ray):
    train(tmp_path, "smoke", "training.learners=2", "stop.iterations=10")
    train(tmp_path, "smoke", "training.learners=2", "stop.iterations=20")
    ahead = train(tmp_path, "smoke", "training.workers=2", "stop.iterations=38")
    last = task_of("smoke").validator(Compute()).score(policy_of(ahead.learner))
    assert last["energy_gain_percent"] == ahead.learning_curve[-1]["energy_gain_percent"]
    state = train(tmp_path, "smoke", "stop.iterations=40")
    assert state.env_steps == 256 * (22 + 2 * 18)
    assert (
        best_share(state) > 85 and state.learner["adam/networks.actor.network.encode.0.bias/step"] == 4 * 40
    )


def test_a_seed_repeats_its_run_and_another_does_not(tmp_path, local_ray):
    first, again, other = (
        train(tmp_path / name, "smoke", f"seed={seed}", "stop.iterations=3")
        for name, seed in zip("abc", (1, 1, 2), strict=True)
    )
    assert same(first.learner, again.learner) and not same(first.learner, other.learner)


def test_resuming_is_the_same_as_never_stopping(tmp_path, local_ray):
    """Weights, Adam's moments, the counters and whose turn it is."""
    settings = [*SMALL, "schedule.order=upwind", "training.learning_rate=0.003", "training.noise=0.3"]
    whole = train(tmp_path / "whole", "ippo", *settings, "stop.iterations=5")
    train(tmp_path / "parts", "ippo", *settings, "stop.iterations=2")
    parts = train(tmp_path / "parts", "ippo", *settings, "stop.iterations=5")
    assert same(whole.learner, parts.learner)
    assert (parts.iterations, parts.env_steps) == (5, whole.env_steps)


def test_sac_resumes_with_its_targets_temperature_and_replay_buffer(tmp_path, local_ray):
    settings = [
        "training={updates: 2, batch_steps: 8}",
        "evaluation={validation_episodes: 4, episode_steps: 5}",
    ]
    before = train(tmp_path, "wind-tunnel-sac", *settings, "stop.iterations=2").learner
    after = train(tmp_path, "wind-tunnel-sac", *settings, "stop.iterations=3").learner
    assert (before["weights/networks.updates"], after["weights/networks.updates"]) == (4, 6)
    assert after["adam/networks.log_temperature/step"] == 6
    assert (
        len(load_replay(tmp_path / "checkpoints")["actions"])
        == load_checkpoint(tmp_path / "checkpoints").env_steps
    )


def test_the_saved_policy_is_the_best_and_old_checkpoints_go(tmp_path, local_ray):
    wild = [
        "training.learning_rate=[0.003, 0.5]",
        "evaluation.validate_every=1",
        "checkpoints.every_seconds=1e-9",
    ]
    state = train(tmp_path, "smoke", *wild, "stop.iterations=12")
    gains = [point["energy_gain_percent"] for point in state.learning_curve]
    saved = task_of("smoke").validator(Compute()).score(wr.load_policy(tmp_path))
    assert saved["energy_gain_percent"] == max(gains) > gains[-1]
    paths = sorted((tmp_path / "checkpoints").iterdir())
    assert [int(path.stem) for path in paths] == [10, 11, 12]

    paths[-1].write_bytes(paths[-1].read_bytes()[:100])
    with pytest.warns(wr.Notice, match="Trying the checkpoint before"):
        assert load_checkpoint(tmp_path / "checkpoints").iterations == 11
    assert load_checkpoint(tmp_path / "none") == TrainingState()


@pytest.mark.parametrize("update", ["ppo", "reinforce"])
def test_frozen_agents_keep_their_weights_and_optimiser_state(update, local_ray):
    with built("ippo", *SMALL, "schedule.order=upwind", f"training.algorithm={update}") as (
        algorithm,
        schedule,
    ):
        for iteration in range(7):
            before = algorithm.export_state()
            iterate(algorithm, schedule.plan(iteration, 0.0))
            moved = {
                name
                for name, values in algorithm.export_state().items()
                if not np.array_equal(values, before.get(name))
            }
            assert {name.split("agents.")[1][0] for name in moved} == {str(iteration % 3)}
            assert {name.split("/")[0] for name in moved} == {"weights", "adam"}


def test_others_face_the_wind_before_their_turn_then_act_on_their_means(local_ray):
    with built("ippo", *SMALL, "schedule.order=upwind") as (algorithm, schedule):
        iterate(algorithm, schedule.plan(0, 0.0))
        batch = algorithm.env_runner.sample(plan=schedule.plan(1, 0.0))[0]
    done, learning, waiting = batch[Columns.ACTIONS].reshape(16, -1, 3).transpose(2, 0, 1)
    assert (
        done.any()
        and np.ptp(done, axis=1).max() < 1e-6
        and np.ptp(learning, axis=1).min() > 0.05
        and not waiting.any()
    )


@pytest.mark.parametrize(
    "stops_at",
    [0, 2, 4, 5, 16],
    ids=["never-runs", "mid-fragment", "fragment-end", "fragment-start", "episode-end"],
)
def test_a_turbine_that_drops_out_breaks_nothing(stops_at, monkeypatch, local_ray):
    with built("ippo", *SMALL, "training.fragment_steps=4", "network.critic=graph") as (algorithm, schedule):
        runner, batches = algorithm.env_runner, []
        reset, sample = runner.envs.farm_env.reset, runner.sample

        def reset_with_outage(episodes, yaw):
            episodes.running[stops_at:, :, 1] = False
            reset(episodes, yaw)

        monkeypatch.setattr(runner.envs.farm_env, "reset", reset_with_outage)
        monkeypatch.setattr(runner, "sample", lambda **given: batches.append(sample(**given)) or batches[-1])
        states = []
        for iteration in range(4):
            losses = iterate(algorithm, schedule.plan(iteration, 0.0))[1]
            assert np.isfinite(list(losses.values())).all()
            states.append({name: w for name, w in algorithm.export_state().items() if "agents.1." in name})
    sampled, targets = (
        np.concatenate([b[key] for b, _ in batches]).reshape(16, -1, 3)
        for key in (SAMPLED, Columns.VALUE_TARGETS)
    )
    assert (
        sampled[:, 0, 1].tolist() == [step < stops_at for step in range(1, 17)] and sampled[..., [0, 2]].all()
    )
    assert not targets[stops_at:, :, 1].any()
    assert same(states[1], states[3]) == (stops_at < 16)


def test_oscillations_give_no_policy_gradient_and_point_at_the_best_response(local_ray):
    with built("alternating", *SMALL, "env={yaw_rate: 1, episode_steps: 90}", "training.envs=6") as (
        algorithm,
        schedule,
    ):
        batch, task = (
            algorithm.env_runner.sample(plan=schedule.plan(0, 0.0))[0],
            algorithm.env_runner.task.scenario,
        )
    guided = batch[GUIDED].any(axis=1)
    assert (
        guided.mean() == pytest.approx(1 / 3)
        and not batch[SAMPLED][guided].any()
        and batch[SAMPLED][~guided, 0].all()
    )
    angles = np.arange(-30.0, 31)
    power = task.model.solve(
        np.full(61, 270), 9, 0.06, np.column_stack([angles, 0 * angles, 0 * angles])
    ).power
    np.testing.assert_allclose(30 * batch[GUIDE][guided, 0, 0], angles[power.sum(axis=1).argmax()], atol=1e-4)


def test_oscillations_cover_the_range_at_the_drives_rate():
    oscillation = Oscillation(
        np.random.default_rng(0), np.array([True]), 3, EnvSettings(episode_steps=100, yaw_rate=1)
    )
    actions = np.zeros((100, 3, 1, 1))
    for step, action in enumerate(actions):
        oscillation.force(step, action, np.zeros((3, 1, 1)))
    yaw = 30 * actions[:, 0, 0, 0]
    assert (yaw.min(), yaw.max()) == pytest.approx((-30, 30)) and np.abs(
        np.diff(yaw, prepend=0)
    ) == pytest.approx(1)


def test_random_starts_are_even_and_for_learners_only():
    yaw = random_start(np.random.default_rng(0), np.array([True, False]), 6, 30)
    assert sorted(yaw[:, 0]) == [-30, -30, 0, 0, 30, 30] and not yaw[:, 1].any()


@pytest.mark.parametrize(
    ("order", "turns"),
    [
        ("upwind", [[0], [3], [1], [2], [5]]),
        ("reverse", [[2], [5], [1], [0], [3]]),
        ("cross", [[0], [1], [2], [3], [5]]),
        ("groups", [[0, 3], [1, 5], [2]]),
    ],
)
def test_turn_orders(order, turns):
    farm = ["farm.layout=grid-2x3", "farm.switched_off=[4]"]
    schedule = Schedule(task_of("ippo", *farm, f"schedule={{order: {order}, iterations_per_turn: 2}}"))
    seen = [
        schedule.plan(iteration, 0.0).learning.nonzero()[0].tolist()
        for iteration in range(1, 4 * len(turns), 2)
    ]
    assert seen == turns * 2


def test_stock_rllib_trains_on_the_pettingzoo_wrapper(monkeypatch, local_ray):
    from ray.rllib.algorithms.ppo import PPO, PPOConfig
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
    from ray.tune import register_env

    monkeypatch.setattr(PPO, "_setup_logdir", lambda self: None)  # it would write to the home folder
    register_env(
        "farm", lambda _: ParallelPettingZooEnv(wr.parallel_env("ippo", [*SMALL, "env.outages=0.3"]))
    )
    algorithm = (
        PPOConfig()
        .environment("farm")
        .env_runners(num_env_runners=0)
        .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
        .training(train_batch_size_per_learner=200, minibatch_size=100, num_epochs=1)
        .build_algo()
    )
    results = [algorithm.train() for _ in range(2)]
    algorithm.stop()
    assert results[-1]["env_runners"]["num_episodes"] > 5 and np.isfinite(
        results[-1]["learners"]["shared"]["total_loss"]
    )


@given(st.integers(0, 1000), st.floats(0, 0.99))
def test_advantages_against_their_closed_forms(seed, gamma):
    rewards, values = np.random.default_rng(seed).normal(size=(2, 7))
    rewards = rewards[:6]
    returns = [sum(gamma**k * r for k, r in enumerate([*rewards[t:], values[-1]])) for t in range(6)]
    np.testing.assert_allclose(advantages(rewards, values, gamma, 1.0), returns - values[:-1], atol=1e-9)
    np.testing.assert_allclose(
        advantages(rewards, values, gamma, 0.0), rewards + gamma * values[1:] - values[:-1]
    )


def test_the_replay_buffer_keeps_the_newest_rows_whole():
    buffer = ReplayBuffer(10)
    for start in range(0, 24, 4):
        buffer.add({"a": np.arange(start, start + 4), "obs": {"b": -np.arange(start, start + 4)[:, None]}})
    drawn = buffer.sample(500, np.random.default_rng(0))
    assert set(drawn["a"]) == set(range(14, 24)) and (drawn["obs"]["b"][:, 0] == -drawn["a"]).all()
