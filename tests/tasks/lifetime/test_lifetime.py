import gymnasium
import numpy as np
import pandas as pd
import pytest
from conftest import FIXTURES
from gymnasium.utils.env_checker import check_env
from helpers import configured, pictures_in, results_in, task_of
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import wind_rllib as wr
from wind_rllib.cli.main import main
from wind_rllib.core.task import Compute
from wind_rllib.files.clock import YEAR
from wind_rllib.loads.model import COMPONENTS, EXPONENTS, LoadModel
from wind_rllib.tasks.lifetime.baselines import baseline_yaw, optimal_yaw
from wind_rllib.tasks.lifetime.config import LifetimeSettings
from wind_rllib.tasks.lifetime.evaluation.accounts import HeldOutCases
from wind_rllib.tasks.lifetime.evaluation.life import default_stride, simulate_lives
from wind_rllib.tasks.lifetime.prices import PriceSeries, PriceTable
from wind_rllib.tasks.lifetime.wear import Wear, paid_share
from wind_rllib.wind.conditions import Wind

ROW = [
    "farm.layout=row-3",
    "wind={process: fixed, direction: [260, 280], speed: [5, 14], turbulence_intensity: 0.08}",
]
CURVES = ["dense", "sparse", "exponential-shifted", "exponential-scaled"]


@given(st.sampled_from(CURVES), st.floats(0.01, 100), st.integers(0, 100))
def test_every_cost_curve_pays_one_replacement_over_a_life(curve, exponent, seed):
    wear = Wear(
        LifetimeSettings(cost_curve=curve, cost_exponent=exponent), np.zeros(5), np.random.default_rng(seed)
    )
    paid, broken, step = 0, np.zeros(5, bool), np.full(5, 0.013)
    while not broken.all():
        assert (wear.cost(step) >= -1e-6).all()
        paid, broken = paid + wear.cost(step) * ~broken, broken | wear.advance(step, 600)
    np.testing.assert_allclose(paid, LifetimeSettings().replacement_costs, rtol=1e-6)


@pytest.mark.parametrize("exponent", [0.5, 1.25, 1.3, 6])
def test_the_shifted_curve_is_the_integral_of_its_rate(exponent):
    shift = (
        np.exp(exponent)
        - np.diff(paid_share("exponential-shifted", exponent, np.array([1 - 1e-7, 1])))[0] / 1e-7
    )
    expected = quad(
        lambda damage: max(np.exp(exponent * damage) - shift, 0),
        0,
        0.97,
        points=[np.log(max(shift, 1)) / exponent],
    )[0]
    assert paid_share("exponential-shifted", exponent, np.array(0.97)) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", ["iea_3.4MW", "iea_3.4MW-2"])
def test_the_shipped_load_model_is_accurate_and_physical(name):
    model = LoadModel.load(name)
    assert (
        model.held_out["power"]["r2"] > 0.99 and min(model.held_out[name]["r2"] for name in COMPONENTS) > 0.94
    )
    calm, rough, parked = model.predict(
        np.array([[14, 0.06, 0.2, 0], [14, 0.16, 0.2, 0], [14, 0.16, 0.2, 0]]), np.array([1, 1, 0], bool)
    )
    assert calm[0] == pytest.approx(3.37e6, rel=0.02) and (rough[2:] > calm[2:]).all()
    assert parked[0] == 0 and (parked[1:] < rough[1:]).all()


@pytest.mark.slow
def test_loads_are_fitted_to_a_table_in_its_own_units(tmp_path, capsys):
    speed, ti, yaw = np.random.default_rng(0).uniform([4, 4, -30], [24, 20, 30], (300, 3)).T
    loads = {
        name: (1 + i) * (500 + speed * ti * (1 + yaw / 100))
        for i, name in enumerate(["DEL_BLFW", "DEL_BLEW", "DEL_TTYAW", "DEL_TBFA", "DEL_TBSS"])
    }
    table = pd.DataFrame(
        {"ws": speed, "TI (%)": ti, "yaw": yaw, "Power [MW]": 3.3 * np.tanh(speed / 9) ** 4} | loads
    )
    table.to_csv(tmp_path / "runs.csv", sep=";", decimal=",", index=False)
    assert main(["fit", "loads", str(tmp_path / "runs.csv"), "--out", str(tmp_path)]) == 0
    found = LoadModel.load(str(tmp_path)).predict(np.array([[12, 0.1, 0.2, 10]]), np.array([True]))[0]
    np.testing.assert_allclose(found[[0, 2, 6]], [3.3e6 * np.tanh(4 / 3) ** 4, 632e3, 5 * 632e3], rtol=0.02)
    assert (
        "will not wear" in capsys.readouterr().err
        and "runs.csv" in task_of("lifetime", f"lifetime.loads={tmp_path}").describe()[3]
    )


@pytest.mark.slow
def test_loads_are_fitted_to_our_simulator(tmp_path, monkeypatch):
    monkeypatch.setattr("wind_rllib.loads.dataset.RUN_STEPS", 400)
    monkeypatch.setattr("wind_rllib.training.cluster.WORTH_SPREADING", 1e9)
    assert main(["fit", "loads", "--points", "64", "--out", str(tmp_path)]) == 0
    assert (
        LoadModel.load(str(tmp_path)).held_out["power"]["r2"] > 0.8 and (tmp_path / "loads_fit.png").exists()
    )


def test_facing_the_wind_components_last_their_design_life():
    task = task_of("lifetime", *ROW, "lifetime={design_years: 20, horizon_years: 100}")
    held_out = HeldOutCases(task.scenario, task.test)
    metrics = held_out.metrics(held_out.facing, {})
    np.testing.assert_allclose([metrics[f"{name}_years"] for name in COMPONENTS], 20, rtol=0.1)
    life = simulate_lives(
        task.scenario, {"face-wind": lambda episodes: 0 * episodes.x}, default_stride(task.scenario), 0
    )["face-wind"]
    # 15 lives, less what is left at the end.
    assert all(11 <= count <= 16 for count in life.breakdowns.values())
    assert life.profit[-1] == pytest.approx(300 * metrics["turbine_profit_per_year"], rel=0.04)


def test_a_step_is_miners_rule_and_plain_money():
    task = configured(
        "lifetime", *ROW, "lifetime={scatter_years: 0, loads: iea_3.4MW-2}", "env.yaw_limit_by_speed={}"
    )[1]
    env, economy, episodes = (
        task.make_env(),
        task.economy,
        task.draw(np.random.default_rng(0), 1, "training"),
    )
    env.reset(episodes)
    step, wind, money = env.step(np.array([[0.5, -0.2, 0]])), episodes.wind[0], []
    for yaw in (np.zeros(3), np.array([15.0, -6, 0])):
        flow = task.model.solve(*wind.arrays, yaw)
        inputs = np.column_stack([flow.wind_speed[0], flow.turbulence_intensity[0], np.full(3, 0.2), yaw])
        damage = (
            600
            * (economy.loads.predict(inputs, np.ones(3, bool))[:, 2:] / economy.ultimate_loads) ** EXPONENTS
        )
        money.append(flow.power[0] / 6e6 * episodes.price[0, 0] - damage @ economy.settings.replacement_costs)
    np.testing.assert_allclose(env.wear.damage - episodes.damage, damage[None], rtol=1e-4)
    np.testing.assert_allclose(step.rewards[0] * 3.37 / 6 * 54.7, money[1] - money[0], rtol=1e-3, atol=1e-5)


def test_a_broken_turbine_is_paid_for_parks_casts_no_wake_and_returns():
    task = configured(
        "lifetime",
        *ROW,
        "wind={direction: 270, speed: 8}",
        "env.episode_steps=6",
        "lifetime={cost_curve: sparse, downtime_hours: [0.5, 1, 1, 1, 1]}",
    )[1]
    env, episodes = task.make_env(), task.draw(np.random.default_rng(0), 1, "training")
    episodes.damage[:], episodes.damage[0, 0, 0] = 0.5, 1 - 1e-12
    env.reset(episodes)
    steps = [env.step(np.zeros((1, 3))) for _ in range(6)]
    powers = [step.power[0] for step in steps]
    costs = [step.info["cost"].sum() for step in steps]
    assert costs == pytest.approx([120_901.57, 0, 0, 0, 0, 0]) and [bool(power[0]) for power in powers] == [
        1,
        0,
        0,
        0,
        1,
        1,
    ]
    assert powers[1][1] == powers[0][0] > 1.5 * powers[0][1] and env.wear.damage[0, 0, 0] < 1e-4
    assert env.observe()["turbines"][0, 0, -5] == pytest.approx(-0.5, abs=1e-3)


def test_gymnasiums_checker():
    env = gymnasium.make("wind_rllib/Lifetime-v0", overrides=["farm.layout=row-2"])
    check_env(env.unwrapped, skip_render_check=True)
    env.reset(seed=0)
    *_, terminated, truncated, info = env.step(np.zeros(2))
    assert not (terminated or truncated) and info["damage"].shape == (2, 5)


def test_each_objectives_optimum_is_best_at_its_own_aim():
    task = task_of("lifetime", *ROW, "evaluation.test_episodes=150")
    held_out = HeldOutCases(task.scenario, task.test)
    greedy, careful, informed = (
        held_out.accounts(optimal_yaw(task.scenario, held_out.cases, "optimum", name, map))
        for name in ("greedy", "risk-averse", "informed")
    )
    assert greedy.revenue.sum() > informed.revenue.sum() > held_out.facing.revenue.sum()
    assert careful.cost.sum() < min(informed.cost.sum(), held_out.facing.cost.sum())
    assert informed.profit.sum() > max(
        greedy.profit.sum(), careful.profit.sum(), held_out.facing.profit.sum()
    )


def test_prices_follow_the_calendar_and_replay_in_other_years():
    seconds = pd.date_range("2023-01-01", periods=8760, freq="h").as_unit("s").asi8.astype(float)
    series = PriceSeries(seconds, np.arange(8760.0) % 24 - 100 * (np.arange(8760) < 744), "test")
    moments = np.array(
        [seconds[5] + 1800, 5.5 * 3600, 40 * 86_400 + 7 * 3600, 30 * YEAR + 12 * 3600 + 86_400]
    )
    for prices in (series, PriceTable.fit(series)):
        assert prices.at(moments).tolist() == [-95, -95, 7, -100]
    assert "synthetic" in PriceTable.synthetic().describe() and PriceTable.synthetic().mean == pytest.approx(
        54.7
    )


def test_a_lifetime_run_learns_reports_exports_and_deploys(tmp_path, local_ray):
    small = [
        "evaluation={test_episodes: 300, validation_episodes: 200, life_stride: 311}",
        "training.envs=256",
        "wandb.mode=disabled",
    ]
    assert main(["train", "lifetime", *ROW, *small, "stop.iterations=80", "--out", str(tmp_path)]) == 0
    policy, facing = (results_in(tmp_path)["controllers"][name] for name in ("policy", "face-wind"))
    assert policy["share_of_optimum_percent"] > 80 and policy["horizon_profit"] > facing["horizon_profit"]
    html = (tmp_path / "report.html").read_text("utf-8")
    assert "own aeroelastic simulator" in html and "synthetic" in html and len(pictures_in(tmp_path)) == 3
    assert "measured in OpenFAST" in html and facing["other_loads_profit_gain_percent"] == 0
    assert policy["other_loads_cost_change_percent"] != pytest.approx(policy["cost_change_percent"], abs=0.1)

    saved, farm = wr.load_policy(tmp_path), configured("lifetime", *ROW)[1].farm
    cheap, dear = saved.yaw(farm, [272, 272], 8, 0.08, price=[5, 90])
    controller = saved.controller(farm)
    readings = {
        "farm_direction": 272,
        "farm_speed": 8,
        "farm_turbulence_intensity": 0.08,
        "price": 90,
        "elapsed": 0.5,
        "damage": np.full((3, 5), 0.5),
    }
    np.testing.assert_allclose(272 - controller.step([272] * 3, readings), dear, atol=1e-3)
    assert np.abs(cheap - dear).max() > 0.1
    with pytest.raises(wr.InputError, match="damage must be"):
        saved.yaw(farm, 272, 8, 0.08, damage=2)

    assert (
        main(
            [
                "export",
                str(tmp_path),
                "table={price: 90, speeds: [8], direction_step: 4}",
                "--out",
                str(tmp_path / "t.csv"),
            ]
        )
        == 0
    )
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "t.csv").query("wind_direction == 272 and wind_speed == 8").iloc[0, 3:],
        dear,
        atol=0.01,
    )
    assert main(["optimize", "lifetime", *ROW, small[0], "--out", str(tmp_path / "table")]) == 0
    assert results_in(tmp_path / "table")["controllers"]["table"]["share_of_optimum_percent"] > 60


LIMITS = "env.yaw_limit_by_speed={8: [-10, 20], 12: 0}"


def assert_within_limits(yaw, speed):
    share = np.interp(speed, [8, 12], [1, 0])[:, None]
    assert (yaw >= -10 * share - 1e-6).all() and (yaw <= 20 * share + 1e-6).all()


@pytest.mark.parametrize("name", ["random", "serial-refine", "optimum", "greedy-optimum"])
def test_every_baseline_keeps_the_limits_by_wind_speed(name):
    task = task_of("lifetime", *ROW, LIMITS, "evaluation.test_episodes=60")
    cases = HeldOutCases(task.scenario, task.test).cases
    yaw = baseline_yaw(name, task.scenario, cases, 0, map)
    assert_within_limits(yaw, cases.wind.speed)
    assert yaw.max() > 15 and yaw.min() < -8


def test_a_stored_policy_keeps_the_limits_whatever_it_asks(tmp_path):
    task = task_of("lifetime", *ROW, LIMITS)
    stored = wr.load_policy(FIXTURES / "format-1/lifetime")
    env = task.config.env
    description = stored.description.model_copy(update={"env": env, "format": task.policy_fields()["format"]})
    type(stored)(description, stored.weights).save(tmp_path)
    policy, speed = wr.load_policy(tmp_path), np.linspace(5, 14, 10)
    assert policy.description.format == 2 and "by_speed" not in stored.description.model_dump_json()
    for action in (-1.0, 1.0):
        wind = Wind.checked(270, speed, 0.08)
        yaw = policy.steady_yaw(task.scenario.farm, wind, act=lambda _, one=action: np.full((10, 3), one))
        np.testing.assert_allclose(
            yaw[:, 0], np.interp(speed, [8, 12], [20 if action > 0 else -10, 0]), atol=1e-6
        )


def test_each_training_episode_wears_by_the_load_model_that_it_drew():
    def cost(*words):
        scenario = configured("lifetime", *ROW, *words)[1]
        env, episodes = scenario.make_env(), scenario.draw(np.random.default_rng(0), 400, "training")
        env.reset(episodes)
        return env.step(np.full((400, 3), -0.7)).info["cost"], episodes.is_second, scenario

    plain = "lifetime.scatter_years=0"
    drawn, is_second, scenario = cost(plain)
    first, second = (cost(plain, f"lifetime.loads=iea_3.4MW-2{end}")[0] for end in ("", "-openfast"))
    np.testing.assert_allclose(drawn, np.where(is_second[:, None], second, first), rtol=1e-4)
    assert is_second.mean() == pytest.approx(0.7, abs=0.07) and np.abs(second / first - 1).mean() > 0.05
    assert scenario.draw(np.random.default_rng(0), 5, "test").is_second is None


def test_validation_weighs_both_load_models_for_the_policy_and_for_serial_refine():
    policy = wr.load_policy(FIXTURES / "format-1/lifetime")

    def gains(*words):
        validator = task_of("lifetime", *ROW, "evaluation.validation_episodes=40", *words).validator(
            Compute()
        )
        score = validator.score(policy)
        return score["objective_gain_percent"], score["share_of_serial_refine_percent"]

    found = [gains(f"lifetime.second_share={share}") for share in (0, 1, 0.7)]
    first, second, mixed = (np.array([gain, 100 * gain / share]) for gain, share in found)
    np.testing.assert_allclose(mixed, 0.3 * first + 0.7 * second, rtol=1e-6)
    assert found[0] == pytest.approx(gains("lifetime.loads=iea_3.4MW-2")) and first[1] > second[1]
