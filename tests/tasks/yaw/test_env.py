from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import configured, started_env
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test, parallel_seed_test

import wind_rllib as wr
from wind_rllib.arrays import wrap
from wind_rllib.control.drive import turn_towards
from wind_rllib.plant.episodes import Episodes
from wind_rllib.tasks.loading import PRESETS, load_config
from wind_rllib.tasks.yaw.config import EnvSettings
from wind_rllib.tasks.yaw.env.credit import credit, delayed_credit
from wind_rllib.wakes.graph import STRENGTH, WEAKEST, overlap, wake_graph
from wind_rllib.wind.conditions import Wind


@pytest.mark.parametrize(
    "preset", [name for name in PRESETS if load_config(name).task in ("yaw", "lifetime")]
)
@pytest.mark.slow
def test_every_farm_preset_is_a_valid_gymnasium_environment(preset):
    check_env(
        gymnasium.make("wind_rllib/Yaw-v0", config=preset).unwrapped,
        skip_render_check=preset != "quasi-dynamic",
    )


@pytest.mark.parametrize("baseline", ["zero-yaw", "none"])
def test_gymnasium_reward_is_the_gain_in_floris(baseline):
    wind = [
        "wind.direction=270",
        "wind.speed=8",
        "wind.turbulence_intensity=0.06",
        f"env.baseline={baseline}",
    ]
    env = gymnasium.make("wind_rllib/Yaw-v0", config="smoke", overrides=wind)
    env.reset(seed=0)
    _, reward, terminated, truncated, info = env.step(np.array([0.8, 0.5, 0], np.float32))
    steered, facing = (
        wr.wake_model("floris", wr.Farm.load("row-3"))
        .solve([270, 270], 8, 0.06, [[24, 15, 0], [0, 0, 0]])
        .power
    )
    assert reward == pytest.approx((steered.sum() - facing.sum() * (baseline != "none")) / 5e6, abs=2e-3)
    assert terminated and not truncated
    np.testing.assert_allclose(info["yaw"], [24, 15, 0], atol=1e-5)


def test_render_draws_the_wake_downwind_of_its_turbine():
    env = gymnasium.make(
        "wind_rllib/Yaw-v0", render_mode="rgb_array", overrides=["farm.layout=row-1", "wind.direction=180"]
    )
    env.reset(seed=0)
    red, _, blue = np.moveaxis(env.render().astype(int), -1, 0)
    rotor, wake = (np.argwhere(mask).mean(axis=0) for mask in (red - blue > 100, blue - red > 100))
    assert wake[0] < rotor[0] - 50 and abs(wake[1] - rotor[1]) < 10  # a south wind: straight up the picture


@pytest.mark.parametrize("overrides", [[], ["env.outages=0.5", "env.credit=own"], ["env.episode_steps=1"]])
def test_pettingzoo_api(overrides):
    parallel_api_test(wr.parallel_env("ippo", overrides), num_cycles=150)
    parallel_seed_test(lambda: wr.parallel_env("ippo", overrides), num_cycles=20)


def test_agents_share_the_team_reward_or_get_their_own():
    rewards = {}
    for kind in ("team", "own"):
        env = wr.parallel_env("ippo", [f"env.credit={kind}", "env.yaw_rate=30"])
        env.reset(seed=0)
        rewards[kind] = env.step({agent: [0.8 * (agent == "turbine_0")] for agent in env.agents})[1]
    assert rewards["own"]["turbine_0"] < 0 < rewards["own"]["turbine_1"]
    assert list(rewards["team"].values()) == pytest.approx([sum(rewards["own"].values())] * 9)


@given(st.floats(-180, 180), st.floats(-200, 200), st.floats(0.1, 20))
def test_the_drive_keeps_its_rate_and_returns_as_fast_as_it_can(yaw, target, rate):
    turn = turn_towards(np.array(target), np.array(yaw), EnvSettings(yaw_rate=rate))
    assert abs(turn) <= rate
    if abs(yaw) > 30 + rate:
        assert turn == -np.sign(yaw) * rate
    else:
        assert abs(yaw + turn) <= 30 + 1e-9


def test_a_nacelle_keeps_its_heading_when_the_wind_jumps_across_north():
    env = started_env("ippo", farms=1)
    direction = np.array([340.0] + [20.0] * 100)[:, None]
    env.reset(replace(env.plant.episodes, wind=replace(env.plant.episodes.wind, direction=direction)))
    yaws = []
    for _ in range(13):
        env.step(np.full((1, 9), 1.0 if env.plant.moment else 0.0))
        yaws.append(env.plant.yaw[0, 0])
    assert yaws == pytest.approx([*range(40, 29, -1), 30, 30])


@pytest.mark.parametrize(("encoding", "action"), [("wind", 0.2), ("change", 0.6), ("absolute", -4 / 180)])
def test_the_three_encodings_can_ask_for_the_same_turn(encoding, action):
    env = started_env("ippo", "wind.direction=280", "env.yaw_rate=10", f"env.action={encoding}")
    step = env.step(np.full((4, 9), action))
    np.testing.assert_allclose([env.plant.yaw, env.plant.heading - 268, np.abs(step.turned[:, 0])], 6)


def test_travel_cost_comes_off_the_reward():
    free, costly = (
        started_env("ippo", f"env.travel_cost={cost}").step(np.ones((4, 9))) for cost in (0, 0.01)
    )
    np.testing.assert_allclose(free.rewards - costly.rewards, 0.01)
    np.testing.assert_array_equal(free.power, costly.power)


@pytest.mark.parametrize("preset", ["grid-16", "quasi-dynamic"])
def test_the_mean_action_earns_nothing_over_itself(preset):
    env, rng = started_env(preset), np.random.default_rng(0)
    while not env.plant.done:
        action = rng.uniform(-1, 1, env.plant.yaw.shape)
        assert not env.step(action, action).rewards.any()


def test_nobody_steers_in_a_storm():
    env = started_env("smoke", "wind.speed=26")
    assert not env.step(np.ones((4, 3))).power.any() and np.abs(env.plant.yaw).max() < 1e-9


def test_nan_actions_are_refused():
    with pytest.raises(FloatingPointError):
        started_env("smoke").step(np.full((4, 3), np.nan))


@given(st.integers(0, 10_000), st.integers(1, 4))
def test_the_graph_holds_the_strongest_pairs(seed, k):
    rng = np.random.default_rng(seed)
    x, y, active = rng.uniform(0, 30, (1, 12)), rng.uniform(0, 5, (1, 12)), rng.random((1, 12)) < 0.8
    neighbours, edges = wake_graph(x, y, active, k)
    strength = np.vectorize(overlap)(x - x.T, y - y.T) * active * active.T
    for half, rows in ((slice(0, k), strength), (slice(k, None), strength.T)):
        for i, row in enumerate(rows):
            expected = [j for j in np.argsort(-row)[:k] if row[j] > WEAKEST]
            assert neighbours[0, i, half][edges[0, i, half, STRENGTH] > 0].tolist() == expected


def test_neighbour_credit_is_own_reward_and_that_downstream():
    seen = started_env("ippo", farms=1).observe()
    assert credit("neighbours", 10.0 ** np.arange(9)[None], seen)[0, :3].tolist() == [111, 110, 100]


def test_delayed_credit_hands_a_reward_back_to_the_step_that_caused_it():
    env = started_env("smoke", "farm.layout=row-2", "wind.direction=270", farms=12)  # as 12 steps of one farm
    rewards = np.zeros((12, 1, 2))
    rewards[7, 0, 1] = 1.0
    total, known = delayed_credit(rewards, env.observe(), np.full((12, 1), 5 / 4.001), gamma=0.7)
    assert total[:, 0, 0] == pytest.approx(np.eye(12)[3], abs=1e-3)
    assert known[:, 0, 0].tolist() == [True] * 7 + [False] * 5 and known[:, 0, 1].all()


def test_noise_bias_and_ranges():
    noisy = [
        "sensors.lidars.bias={direction: 3}",
        "sensors.farm.noise=0.2",
        "wind.process=fixed",
        "wind.model=null",
    ]
    env = started_env(
        "noisy-sensors", *noisy, "wind.direction=0", "wind.speed=9", "env.episode_steps=1", farms=4000
    )
    readings = env.plant.readings
    error = wrap(readings["lidar_direction"])
    assert (error.mean(), error.std()) == pytest.approx((3, 18), abs=0.5)
    assert readings["lidar_speed"].std(axis=0) == pytest.approx([1, 1, 1], abs=0.05)
    assert readings["lidar_direction"].min() >= 0 and readings["farm_turbulence_intensity"].min() == 0


def test_masts_and_lidars_read_the_flow_where_they_stand():
    masts = "sensors.masts.positions=[[-300, 0], [380, 0], [380, 900]]"
    env = started_env("ippo", "farm.layout=row-2", masts, "sensors.lidars.measures=[speed]", farms=1)
    (upwind, waked, aside), (front, back) = (
        env.plant.readings["mast_speed"][0],
        env.plant.readings["lidar_speed"][0],
    )
    assert (upwind, aside, front) == pytest.approx((9, 9, 9))
    assert waked < back < 7


def test_the_filter_is_a_first_order_lag_and_history_looks_back():
    scenario = configured("ippo", "sensors.filter_seconds=10", "sensors.history=[10]")[1]
    env, direction = scenario.make_env(), np.array([359.0] * 51 + [1.0] * 50)[:, None]
    steady = Episodes.steady(scenario.farm, Wind.checked(0, 9, 0.06), 100)
    env.reset(replace(steady, wind=replace(steady.wind, direction=direction)))
    while env.plant.moment < 60:
        env.step(np.zeros((1, 9)))
    past_direction = env.observe()["turbines"][0, 0, -3]
    assert env.observer.wind.direction[0] == pytest.approx(1 - 2 / np.e, abs=1e-3)
    assert 5 * past_direction == pytest.approx(-2 * (1 - 1 / np.e), abs=1e-3)


@pytest.mark.parametrize("encoding", ["wind", "change", "absolute"])
def test_no_back_door_to_the_true_wind(encoding):
    """Two worlds whose readings are the same must look and respond the same, bounds included."""
    seen, headings = [], []
    for true, bias in ((270, 0), (262, 8)):
        settings = [
            f"wind.direction={true}",
            f"sensors.farm.bias={{direction: {bias}}}",
            f"env.action={encoding}",
        ]
        env = started_env("ippo", *settings, "env.yaw_rate=20", "sensors.history=[1]")
        seen.append(env.observe())
        for _ in range(3):
            env.step(np.full((4, 9), 0.99))
        seen.append(env.observe())
        headings.append(env.plant.heading)
    for first, second in zip(seen[:2], seen[2:], strict=True):
        for name in first:
            np.testing.assert_allclose(first[name], second[name], atol=1e-6)
    np.testing.assert_allclose(*headings)


def test_starting_headings_tell_no_more_than_the_first_reading():
    env = started_env("smoke", "sensors.noise=0.05", farms=50)
    np.testing.assert_allclose(wrap(env.plant.heading - env.plant.readings["farm_direction"]), 0, atol=1e-9)
    assert env.plant.yaw.std() > 10


def test_privileged_readings_are_exact_and_kept_apart():
    shared = ("ippo", "sensors.noise=0.05")
    plain = started_env(*shared).observe()
    seen = started_env(
        *shared, "sensors.grid.spacing=400", "sensors.masts={positions: [[0, -900]], privileged: true}"
    ).observe()
    assert all(np.array_equal(seen[name], plain[name]) for name in plain)
    assert seen["privileged"].shape == (4, 9, 2 + 4 * 3)


def test_every_episode_starts_with_all_agents_and_one_that_stands_still_ends_at_once():
    env = wr.parallel_env("ippo", ["env={episode_steps: 3, outages: 0.9}"])
    from_the_start = 0
    for seed in range(5):
        assert list(env.reset(seed=seed)[0]) == env.agents == env.possible_agents
        still = [
            agent for agent, runs in zip(env.agents, env._env.plant.cases.active[0], strict=True) if not runs
        ]
        _, rewards, terminated, *_ = env.step(dict.fromkeys(env.agents, np.zeros(1)))
        assert all(terminated[agent] and rewards[agent] == 0 for agent in still)
        from_the_start += len(still)
    assert from_the_start
