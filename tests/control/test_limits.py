"""The limits that makers set hold in controllers, in tables and in the Gymnasium environment."""

import shutil
from functools import partial

import gymnasium
import numpy as np
import pytest
import yaml
from helpers import task_of
from steered_farm import RUN, Loop

import wind_rllib as wr
from wind_rllib.cli.main import main
from wind_rllib.control.classical import Baselines, Tuning
from wind_rllib.control.deployed import FieldController
from wind_rllib.control.settings import FieldEnvSettings, PhysicsSettings
from wind_rllib.control.site import Site
from wind_rllib.core.config.save import save_config
from wind_rllib.tasks.loading import load_config

ROW = wr.Farm.load("row-4", uncontrolled=["2"])
LIMITS = {
    "yaw_limit": [-10, 20],
    "yaw_limit_by_speed": {9: 30, 11: 0},
    "yaw_limit_by_turbine": {"1": [0, 12]},
}
LOWEST, HIGHEST = np.array([[-10, 0, 0, -10], [20, 12, 0, 20]])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = shutil.copytree(RUN, tmp_path_factory.mktemp("limits") / "run")
    config = yaml.safe_load((folder / "config.yaml").read_text("utf-8"))
    config["farm"] |= {"layout": "row-4", "uncontrolled": ["2"]}
    config["env"] |= LIMITS
    (folder / "config.yaml").write_text(yaml.safe_dump(config), "utf-8")
    return folder


@pytest.mark.parametrize("name", ["robust-table", "policy"])
def test_offsets_keep_to_each_limit(run, name):
    controller = wr.load_controller(run, name)
    for direction, least in ((273.0, 10), (267.0, -10)):
        controller.reset()
        loop = Loop(controller, direction, ROW)
        asked = loop.run(20)
        assert (asked > np.minimum(LOWEST, -8) - 3).all() and (asked < np.maximum(HIGHEST, 8) + 3).all()
        assert (loop.status.offset >= LOWEST).all() and (loop.status.offset <= HIGHEST).all()
        assert loop.yaw[0] > least
        assert loop.status.steering.tolist() == [True, True, False, True] and not loop.status.alarms
    loop = Loop(controller, 273.0, ROW)
    loop.speed = 12
    loop.run(15)
    assert np.abs(loop.yaw).max() < 8 and not loop.status.offset.any()


def test_an_exported_table_keeps_to_them_between_its_rows_too(run, tmp_path):
    assert main(["export", str(run), "--out", str(tmp_path / "t.csv")]) == 0
    table = wr.load_table(tmp_path / "t.csv")
    offsets = np.stack(table.yaw_angles_opt)
    assert (offsets >= LOWEST).all() and (offsets <= HIGHEST).all()
    assert offsets[:, 0].min() < -5 and offsets[:, 0].max() > 12 and offsets[:, 1].max() > 6
    largest = table.assign(size=np.abs(offsets).max(axis=1)).groupby("wind_speed")["size"].max()
    speeds = np.linspace(3, 20, 171)
    assert (np.interp(speeds, largest.index, largest) <= np.interp(speeds, [9, 11], [30, 0]) + 1e-9).all()


def test_the_wake_of_an_uncontrolled_turbine_is_steered_around():
    """The second turbine wakes nothing, so the first gains from an offset only if the second counts."""
    site = Site(
        wr.Farm([0, 630], [0, 0], uncontrolled=["1"]), FieldEnvSettings(yaw_limit=10), PhysicsSettings()
    )
    offsets = Baselines(site).table(Tuning()).yaw
    assert 5 < np.abs(offsets[:, 0]).max() <= 10 and not offsets[:, 1].any()


def test_a_budget_of_starts_holds():
    starts = {}
    for budget in (None, 4):
        site = Site(ROW, FieldEnvSettings(start_budget=budget, travel_budget=200), PhysicsSettings())
        make = partial(Baselines(site).make, "pooled", Tuning())
        loop = Loop(FieldController("pooled", make, np.zeros(4)), 300.0, ROW)
        for step in range(120):
            loop.run(1, turning=0.9 * np.cos(step / 4))  # own yaw control would sit this out
        starts[budget] = loop.starts[ROW.controlled]
    assert starts[4].max() <= 8 and starts[4].min() > 2 and starts[None].min() > 16


def test_the_gymnasium_environment_keeps_to_the_limits():
    overrides = ["farm.layout=row-3", "farm.uncontrolled=['1']", "env.yaw_limit=[-10,20]", "physics.wander=0"]
    env = gymnasium.make("wind_rllib/Field-v0", config=RUN / "config.yaml", overrides=overrides).unwrapped
    env.reset(seed=0)
    for action, lowest, highest in ((1, 8, 20), (-1, -10, -2)):
        for _ in range(30):
            observation = env.step(np.full(3, action, np.float32))[0]
        assert lowest < 20 * observation["yaw"][0] < highest
        assert observation["active"].tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("preset", "override", "message"),
    [
        ("field-grid-16", "env.yaw_limit=[5,20]", "env.yaw_limit: give degrees"),
        ("field-grid-16", "env.yaw_limit=45", "env.yaw_limit: give degrees"),
        ("field-grid-16", "env.yaw_limit=0", "env.yaw_limit: must allow"),
        ("field-grid-16", "env.yaw_limit_by_speed={12: -3}", "env.yaw_limit_by_speed"),
        ("field-grid-16", "env.yaw_limit_by_turbine={T99: 3}", "no turbine 'T99'"),
        ("field-grid-16", "farm.uncontrolled=[T99]", "uncontrolled: no turbine 'T99'"),
        ("lifetime", "farm.uncontrolled=[0]", "farm.uncontrolled: only a field task"),
    ],
)
def test_limits_that_cannot_work_are_refused(preset, override, message):
    with pytest.raises(wr.InputError, match=message):
        task_of(preset, override)


def test_limits_with_a_point_in_their_keys_are_stored_and_replaced_whole(tmp_path):
    words = ["env.yaw_limit_by_speed={10: 20, 13.5: 0}", "env.yaw_limit_by_turbine={WTG.01: 5}"]
    save_config(tmp_path, load_config("field", words))
    stored = load_config(tmp_path / "config.yaml").env
    assert stored.yaw_limit_by_speed == {10: 20, 13.5: 0} and stored.yaw_limit_by_turbine == {"WTG.01": 5}
    changed = load_config(tmp_path / "config.yaml", ["env.yaw_limit_by_speed={8: 10}"]).env
    assert changed.yaw_limit_by_speed == {8: 10}
