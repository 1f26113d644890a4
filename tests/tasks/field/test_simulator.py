"""A farm as a simulator, and learning from one."""

from dataclasses import replace
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import task_of

from wind_rllib.control.classical import Tuning
from wind_rllib.remote.simulators import LocalSimulators
from wind_rllib.tasks.field.values.kernel import OFFSETS

pytestmark = pytest.mark.slow
ROW = ["farm.layout=row-3", "wind.direction=[262,278]", "wind.speed=[7,9]", "env.episode_steps=40"]


def test_a_simulator_runs_the_very_episode_that_it_is_sent():
    task = task_of("field-grid-16", *ROW, "evaluation.test_episodes=1", "sensors.dropouts=0.2")
    make = partial(task.baselines.make, "pooled", Tuning())
    served = task.test.run_on(LocalSimulators(task.simulator_factory(), 1), make)
    direct = task.test.run(make)
    np.testing.assert_allclose(served.power, direct.power, rtol=1e-5)
    np.testing.assert_allclose(served.travel, direct.travel, rtol=1e-4)


def test_a_large_farm_is_learnt_from_in_parts_that_fit_the_observation_space():
    task = task_of("field", "env.episode_steps=2", "farm.switched_off=[0,1]")
    env = task.make_env(2)
    env.start_episodes(np.random.default_rng(0))
    assert task.num_agents == 20
    assert {name: values[0] for name, values in env.observe().items()} in task.observation_space
    assert task.test.episodes.running.shape[-1] == 80


def test_hindsight_finds_the_simulators_constants():
    served = task_of("field-grid-16", *ROW, "physics.expansion=1.6", "physics.deflection=0.5")
    env = task_of("field-grid-16", *ROW).make_env(8, LocalSimulators(served.simulator_factory(), 8))
    rng = np.random.default_rng(0)
    env.start_episodes(rng)
    values = (-0.01 * (OFFSETS - rng.uniform(-20, 20, (8, 3, 1))) ** 2).astype(np.float32)
    for _ in range(40):
        last = env.step(values, values)
    targets, weights = env.value_targets(values, 0.9, 0.5)
    assert last.truncated.all() and targets.shape == (40, 8, 3, len(OFFSETS)) and weights.mean() > 0.1
    env.start_episodes(rng)
    expansion, deflection = env.hindsight.constants[:2]
    assert 1.2 < expansion < 1.8  # from 0.95; a wider start of the wake explains the rest
    assert deflection == pytest.approx(0.5, abs=0.2)


def test_controllers_meet_the_same_turbulence_in_dynamiks():
    pytest.importorskip("dynamiks")
    task = task_of("field-dynamiks", "farm.layout=row-2", "env.episode_steps=4", "evaluation.test_episodes=1")
    make = partial(task.baselines.make, "pooled", Tuning())
    first = task.test.run(make)
    np.testing.assert_array_equal(task.test.run(make).power, first.power)
    reseeded = replace(task.test, episodes=replace(task.test.episodes, noise_seed=5)).run(make)
    assert 0.002 < np.abs(reseeded.power / first.power - 1).max() < 0.8


def test_the_preset_in_dynamiks_is_a_valid_gymnasium_environment():
    pytest.importorskip("dynamiks")
    env = gymnasium.make("wind_rllib/Field-v0", config="field-dynamiks", overrides=["env.episode_steps=4"])
    check_env(env.unwrapped, skip_render_check=True)
