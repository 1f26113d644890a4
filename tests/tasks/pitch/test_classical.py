"""The classical controllers that a policy must beat at equal pitch travel."""

import numpy as np
import pytest
from helpers import task_of

from wind_rllib.rotor import kernel_types as at
from wind_rllib.rotor.blade_pd import ClassicalGains
from wind_rllib.rotor.coleman import blade_azimuths
from wind_rllib.tasks.pitch.bench import Bench
from wind_rllib.tasks.pitch.classical import ClassicalSearch
from wind_rllib.tasks.pitch.curve import Classical, best_within, trace_curve
from wind_rllib.tasks.pitch.env.turbines import EmbeddedTurbines
from wind_rllib.tasks.pitch.evaluation import Trajectories, roll_out
from wind_rllib.tasks.pitch.family import FIRST_GUESSES, as_vector, pd_controllers

IPC = np.array([[14, 3, 0.6, 0.8]])
RATED = np.array([[0.9085, 1e7, 9, 9, 9, 2e7, 2e7, 2e7, 1e8, 1e7, 180]])


@pytest.fixture(scope="module")
def task():
    return task_of("pitch-turbulent", "evaluation={settle_steps: 300, episode_steps: 800, test_episodes: 9}")


def point(travel, load, stopped=0.0):
    figures = {"pitch_del": travel, "blade_del": load, "stopped": stopped}
    return Classical(
        "blade-pd", {}, Trajectories([], {name: np.array([one]) for name, one in figures.items()})
    )


@pytest.mark.parametrize("gains", [IPC, np.vstack([IPC, [5, 1, 1.1, 0.5]])])
def test_the_ipc_is_a_pi_controller_in_the_coleman_frame(task, gains):
    """Against that law in real numbers, with a tilt and a yaw axis for each harmonic."""
    ratings = task.scenario.machine.rotor.ratings
    member = pd_controllers(task.scenario, as_vector(gains))(np.arange(1))
    filtered, slope, integral = np.zeros((3, len(gains), 2))
    for signals in RATED * np.random.default_rng(0).uniform(0.97, 1.03, (30, 1, at.MEASURED)):
        signals[0, at.AZIMUTH] *= 20
        azimuths = blade_azimuths(signals[0, at.AZIMUTH])
        moments = signals[0, at.MOMENT : at.MOMENT + 3] / ratings.moment
        expected = np.zeros(3)
        for row, (proportional, gain, lead, corner) in enumerate(gains):
            angles = (row + 1) * azimuths
            fixed = 2 / 3 * np.array([np.cos(angles), np.sin(angles)]) @ moments
            pace = corner * ratings.speed * at.STEP_SECONDS
            slope[row] += pace * (fixed - filtered[row] - 1.4 * slope[row])
            filtered[row] += pace * slope[row]
            integral[row] += gain * at.STEP_SECONDS * filtered[row]
            tilt, yaw = integral[row] + proportional * filtered[row]
            expected += tilt * np.cos(angles + lead) + yaw * np.sin(angles + lead)
        np.testing.assert_allclose(member.step(signals)[0], expected, atol=1e-12)
    assert np.abs(expected).max() > 0.001


def test_the_pd_answers_a_step_in_one_blades_moment(task):
    gains = ClassicalGains(proportional=12, derivative=1, memory=0)
    vector = gains.as_vector()
    assert ClassicalGains.of(vector) == gains
    controller = pd_controllers(task.scenario, vector)(np.arange(1))
    assert not controller.step(RATED).any()
    gust = RATED.copy()
    gust[0, at.MOMENT] += 0.03 * task.scenario.machine.rotor.ratings.moment
    imbalance = np.array([0.02, -0.01, -0.01])
    assert controller.step(gust)[0] == pytest.approx((12 + 1 / at.STEP_SECONDS) * imbalance, rel=1e-3)
    assert controller.step(gust)[0] == pytest.approx(12 * imbalance, rel=1e-3)


def test_a_residual_of_zero_is_the_classical_controller_in_every_episode():
    task = task_of("pitch-residual", "env={episode_steps: 15, ramp_steps: 20}")
    env = task.make_env(2)
    rng = np.random.default_rng(0)
    sent = []
    step = env.simulators.step
    env.simulators.step = lambda inputs: sent.append(inputs["offsets"]) or step(inputs)
    for _ in range(2):
        assert env.start_episodes(rng)
        alone = pd_controllers(task.scenario, task.config.env.residual_on.as_vector())(np.arange(2))
        for _ in range(15):
            expected = alone.step(env.simulators.outputs["signals"])
            env.step(np.zeros((2, 3, 1)), np.zeros((2, 3, 1)))
            np.testing.assert_allclose(sent[-1], expected)
    assert np.abs(sent[-1]).max() > 0.1


@pytest.mark.slow
def test_the_search_beats_the_ipc_and_the_plain_pd_in_turbulence(task):
    settings = task.config.evaluation
    search = ClassicalSearch(Bench(task.scenario), settings, IPC)
    tuned = search.tune(search.best_start([as_vector(IPC)], 2.0), 2.0, rounds=2)
    ipc, plain, found = (
        roll_out(EmbeddedTurbines(task.scenario, 9), task.test, settings, pd_controllers(task.scenario, one))
        for one in (as_vector(IPC), FIRST_GUESSES[0], tuned)
    )
    assert found.combined("blade_del") < min(0.9 * ipc.combined("blade_del"), plain.combined("blade_del"))
    assert found.combined("pitch_del") < 2.4 * ipc.combined("pitch_del")


@pytest.mark.parametrize("slope", [0.3, 0.5, 0.9])
@pytest.mark.parametrize("travel", [0.85, 1.2])
def test_the_gains_are_scaled_until_they_use_the_policys_travel(slope, travel):
    def untuned(starts, travel, rounds, choose):
        return starts[0]

    def test(vector):
        return point(vector[0] ** slope, 1 / vector[0])

    found = trace_curve(untuned, [np.ones(16)], test, travel, ipc_travel=0.5, rounds=1)
    assert 0.98 * travel <= best_within(found, travel).travel <= travel


def test_the_best_has_no_more_travel_and_no_overspeed():
    points = [point(0.2, 9.0), point(0.9, 5.0), point(0.95, 4.0, stopped=1.0), point(1.01, 3.0)]
    assert best_within(points, 1.0).travel == 0.9
    assert best_within(points, 0.1).travel == 0.2
