"""`standard` stands for the turbines' own yaw control, so the farm controller's step must not change it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from conftest import FIXTURES
from helpers import task_of

from wind_rllib.control.classical import Tuning

STORED = FIXTURES / "field-1/config.yaml"  # without events, whose times would have to be thinned out too


def task_with(seconds, *overrides):
    steps = f"env.step_seconds={seconds}", f"env.episode_steps={3600 // seconds}"
    sizes = "evaluation.test_episodes=80", "evaluation.validation_episodes=1"
    return task_of(STORED, "farm.layout=row-3", *steps, *sizes, *overrides)


def test_standard_does_not_wait_for_a_controller_with_long_steps():
    quick, slow = task_with(60), task_with(600)
    expected, standard = (task.test.run(task.baseline("standard")) for task in (quick, slow))
    np.testing.assert_array_equal(standard.power, expected.power)
    np.testing.assert_array_equal(standard.travel, expected.travel)
    often, seldom = (
        task.test.run(partial(task.baselines.make, "pooled", Tuning())) for task in (quick, slow)
    )
    assert seldom.starts.max() <= 6 < often.starts.mean()
    assert seldom.power.mean() < often.power.mean()


@pytest.mark.parametrize(("noise", "tolerance"), [("0", 0.05), ("[1.5,4.5]", 0.2)])
def test_standard_turns_and_gains_alike_with_short_steps(noise, tolerance):
    """Noise that changes smoothly leaves a little less behind the filter than noise that is drawn afresh."""
    lasting = f"sensors.vane_noise_seconds={task_of('field-grid-16').config.sensors.vane_noise_seconds}"
    episodes = task_with(10, lasting).test.episodes
    varied = episodes.variation
    rollouts = []
    for seconds in (60, 10):
        kept = slice(None, None, seconds // 10)
        thinned = replace(varied, deviation=varied.deviation[kept], speed_factor=varied.speed_factor[kept])
        same_wind = replace(
            episodes, wind=episodes.wind[kept], running=episodes.running[kept], variation=thinned
        )
        task = task_with(seconds, lasting, f"sensors.vane_noise={noise}")
        rollouts.append(replace(task.test, episodes=same_wind).run(task.baseline("standard")))
    usual, short = rollouts
    assert short.travel.mean() == pytest.approx(usual.travel.mean(), rel=tolerance)
    assert short.power.mean() == pytest.approx(usual.power.mean(), rel=0.001)
