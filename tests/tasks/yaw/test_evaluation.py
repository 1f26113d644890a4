from dataclasses import replace

import numpy as np
import pytest
from helpers import configured, task_of

from wind_rllib.control.offsets import OffsetController
from wind_rllib.errors import Notice
from wind_rllib.files.text import write_atomically
from wind_rllib.plant.comparison import Comparison
from wind_rllib.tasks.yaw import baselines
from wind_rllib.tasks.yaw.baselines import OPTIMIZERS, best_constant_offsets
from wind_rllib.tasks.yaw.evaluation.comparison import compare, metrics
from wind_rllib.tasks.yaw.evaluation.effort import chosen_baselines


def test_held_out_wind_is_the_same_for_every_seed_and_apart_from_the_rest():
    test, same, validation = (
        getattr(task_of("random-layouts", f"seed={seed}"), split)
        for seed, split in ((0, "test"), (7, "test"), (0, "validation"))
    )
    assert np.array_equal(test.x, same.x) and np.array_equal(test.wind.speed, same.wind.speed)
    assert (
        not np.isin(test.wind.speed, validation.wind.speed).any() and not np.isin(test.x, validation.x).any()
    )


def test_the_optimum_is_solved_again_when_a_turbine_stops_and_keeps_to_the_drives():
    task = task_of("ippo", "farm.layout=row-2", "evaluation.episode_steps=100")
    episodes = task.test
    episodes.running[50:, 0, 1] = False
    best = baselines.static_optimum(task.scenario, episodes, OPTIMIZERS["optimum"], map)
    assert (best.yaw[:49, 0, 0] > 15).all() and not best.yaw[49:].any()
    driven, instant = (
        baselines.follow_optimum(task.scenario, episodes, best, instantly) for instantly in (False, True)
    )
    assert np.abs(np.diff(driven.yaw[:, 0, 0], prepend=0)).max() == pytest.approx(1)
    np.testing.assert_allclose(instant.power, best.power)
    figures = metrics(task.scenario, Comparison(episodes, {"optimum": driven}, "optimum"))["optimum"]
    assert figures["yaw_travel_degrees_per_step"] == pytest.approx(2 * best.yaw[0, 0, 0] / 149)


def test_a_dead_band_waits_then_turns_all_the_way():
    task = task_of("ippo", "farm.layout=row-1", "evaluation.episode_steps=30")
    episodes = task.test
    ramp = 270 + 0.5 * np.minimum(np.arange(31.0), 10)[:, None]
    episodes = replace(episodes, wind=replace(episodes.wind, direction=ramp))
    yaw = baselines.run_offsets(
        OffsetController(lambda wind: np.zeros(1), dead_band=4.2), task.scenario, episodes
    ).yaw[:, 0, 0]
    assert yaw[:16] == pytest.approx([*np.arange(0.5, 4.6, 0.5), 4, 3, 2, 1, 0, 0, 0])


def test_constant_offsets_in_constant_wind_are_the_optimum():
    task = task_of("ippo", "farm.layout=row-3", "evaluation.episode_steps=2")
    episodes = task.validation
    power = task.scenario.model.farm_power(
        episodes.at(1), best_constant_offsets(task.scenario, episodes)[None]
    )
    assert power == pytest.approx(
        baselines.static_optimum(task.scenario, episodes, OPTIMIZERS["optimum"], map).power[0], rel=1e-3
    )


@pytest.mark.slow
def test_in_noise_tuning_rescues_the_lookup_table_and_face_wind_is_untouched():
    site = ("ippo", "farm.layout=row-2", "wind.direction=273", "table.direction_step=1")
    small = "evaluation={test_episodes: 6, validation_episodes: 4, episode_steps: 150}"
    found = {}
    for noise in (0, 0.02):
        task = task_of(*site, small, f"sensors.noise={noise}", "sensors.ranges={speed: [0, 20]}")
        episodes = task.test
        comparison = compare(
            task.config,
            task.scenario,
            episodes,
            task.validation,
            {"face-wind": baselines.face_wind(task.scenario, episodes)},
            map,
        )
        found[noise] = metrics(task.scenario, comparison)
    exact, noisy = found.values()
    assert exact["lookup-table"]["share_of_optimum_percent"] == pytest.approx(100)
    assert (
        noisy["lookup-table"]["filter_seconds"] > 0 and noisy["lookup-table"]["share_of_optimum_percent"] > 80
    )
    assert (
        noisy["lookup-table"]["yaw_travel_degrees_per_hour"]
        < noisy["proportional"]["yaw_travel_degrees_per_hour"] / 2
    )
    assert noisy["face-wind"]["annual_energy_mwh"] == exact["face-wind"]["annual_energy_mwh"]


def test_baselines_too_slow_for_the_farm_are_left_out_unless_asked_for():
    slow = ("horns-rev", "env={episode_steps: 10, yaw_rate: 1}")
    with pytest.warns(Notice, match="Leaving out constant-offsets, proportional, lookup-table:"):
        assert chosen_baselines(*configured(*slow)) == [
            "random",
            "serial-refine",
            "optimum",
            "instant-optimum",
        ]
    assert chosen_baselines(*configured(*slow, "evaluation.baselines=[lookup-table]")) == ["lookup-table"]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "a", "old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        write_atomically(tmp_path / "a", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]
