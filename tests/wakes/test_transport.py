import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from helpers import cases_of, started_env

import wind_rllib as wr


def simulate(farm, seconds, steps):
    """`steps` are pairs of cases and yaw. Returns power (steps, cases, turbines), and the simulation."""
    simulation = wr.wake_model("quasi-dynamic", farm).simulation(seconds)
    return np.array(
        [simulation.advance(cases, np.array(yaw, float)[:, None]).power[:, 0] for cases, yaw in steps]
    ), simulation


@pytest.mark.parametrize("layout", ["grid-3x3", "marincioni-8", "marincioni-16"])
def test_settles_to_the_steady_model_after_any_past(layout):
    farm, rng = wr.Farm.load(layout), np.random.default_rng(0)
    wind = np.append(rng.uniform(0, 360, 18), [270, 0]), rng.uniform(4, 14, 20), 0.06
    yaw = rng.uniform(-30, 30, (20, len(farm)))
    past = [(cases_of(farm, wind[0] + turn, rng.uniform(0, 12, 20), 0.1), -yaw) for turn in range(-60, 0, 3)]
    power, _ = simulate(farm, 10, past + [(cases_of(farm, *wind), yaw)] * 150)
    assert np.isfinite(power).all()
    np.testing.assert_allclose(power[-1], wr.wake_model("gch", farm).solve(*wind, yaw).power, atol=1)


@pytest.mark.parametrize(("speed", "seconds", "direction"), [(8, 10, 270), (5, 4, 180), (11, 1, 45)])
def test_a_yaw_change_arrives_after_distance_over_speed(speed, seconds, direction):
    behind = -np.array([0, 756, 1512]) * np.exp(1j * np.radians(90 - direction))
    farm = wr.Farm(behind.real, behind.imag)
    cases = cases_of(farm, direction, speed)
    power = simulate(farm, seconds, [(cases, [[0, 0, 0]])] * 3 + [(cases, [[25, 0, 0]])] * (400 // seconds))[
        0
    ][:, 0]
    felt = seconds * ((np.abs(power - power[0]) > 1).argmax(axis=0) - 3)
    # Interpolation brings a change forward by up to a step at each turbine that passes it on.
    early = np.array([0, 756, 1512]) / speed - felt
    assert (early >= 0).all() and (early <= seconds * np.arange(3)).all()


def test_the_wake_of_a_stopped_turbine_is_still_on_its_way():
    farm = wr.Farm([0, 800], [0, 0])
    running = cases_of(farm, 270, 8)
    stopped = replace(running, active=np.array([[False, True]]))
    power = simulate(farm, 10, [(running, [[0, 0]])] * 2 + [(stopped, [[0, 0]])] * 15)[0][:, 0]
    np.testing.assert_allclose(power[:11, 1], power[0, 1])
    assert power[-1].tolist() == pytest.approx([0, power[0, 0]])


def test_wakes_drift_with_the_wind_that_blew():
    farm = wr.Farm([0], [0])
    west, south_west = ((cases_of(farm, direction, 10), [[0]]) for direction in (270, 240))
    simulation = simulate(farm, 10, [west] * 10 + [south_west] * 3)[1]
    across = np.arange(-400.0, 400)[None]
    # The last three steps took all air 300 m towards 60°, which is 150 m north.
    assert across[0, simulation.speed_at(np.full_like(across, 500), across).argmin()] == pytest.approx(
        150, abs=8
    )


def test_memory_does_not_grow_over_an_episode():
    env = started_env("quasi-dynamic", "env.episode_steps=900", farms=8)
    tracemalloc.start()
    used = []
    while not env.plant.done:
        env.step(np.zeros((8, 8)))
        if env.plant.moment in (300, 900):
            used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[1] - used[0] < 300_000  # one point more for each turbine and step would be 7 MB
