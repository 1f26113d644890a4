"""The farm behind the rehearsal server."""

import asyncio

import numpy as np
import pytest
from rehearsal import NORTHING, farm_of, small_run

from wind_rllib.arrays import wrap
from wind_rllib.operating.opcua.rehearsed_farm import Chained
from wind_rllib.operating.opcua.server import RehearsalServer
from wind_rllib.operating.opcua.signals import Commands
from wind_rllib.tasks.loading import load_config, task_class
from wind_rllib.wind.processes import Fixed


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return small_run(tmp_path_factory.mktemp("opcua") / "run")


def test_turbines_hold_an_offset_or_a_heading_until_the_heartbeat_stops(run):
    farm = farm_of(run)
    logged = farm.readings()["heading"]
    np.testing.assert_allclose(wrap(farm.plant.headings[0, 0] - logged), list(NORTHING.values()))
    commands = Commands(np.array([0, 0, 1, 0]) > 0, np.array([20.0, -20, 0, 0]), logged + 25)
    for _ in range(5):
        farm.step(commands, 0)
    assert not farm.has_heartbeat and np.abs(farm.plant.yaw).max() < 9
    for beat in range(1, 20):
        farm.step(commands, beat)
    np.testing.assert_allclose(farm.plant.yaw[0, [0, 1, 3]], [20, -20, 0], atol=8)
    assert wrap(farm.readings()["heading"] - logged)[2] == pytest.approx(25)
    alive = []
    for _ in range(8):
        farm.step(commands, 19)
        alive.append(farm.has_heartbeat)
    assert alive == [True] * 2 + [False] * 6 and np.abs(farm.plant.yaw).max() < 9


def test_chained_wind_never_jumps_and_keeps_the_climate(run):
    config = load_config(run / "config.yaml", ["wind.direction=[0,360]", "wind.speed=[5,13]"])
    process = task_class("field")(config).scenario.wind
    assert isinstance(process, Fixed)
    wind, _ = Chained(process, 120).paths(np.random.default_rng(0), 2, 100_000, 60, "test")
    turns = np.abs(wrap(np.diff(wind.direction, axis=0)))
    assert wind.speed.shape == (100_001, 2) and turns.max() <= 1.5 and 60 * turns.mean() < 30
    assert np.abs(np.diff(wind.speed, axis=0)).max() < 0.07
    shares = np.bincount((wind.direction // 90).astype(int).ravel()) / wind.direction.size
    assert np.abs(shares - 0.25).max() < 0.04 and wind.speed.mean() == pytest.approx(9, abs=0.2)


def test_a_seed_repeats_a_farm_and_long_steps_are_simulated_by_the_minute(run):
    first, again, other = (farm_of(run, "env.step_seconds=300", seed=seed) for seed in (1, 1, 2))
    assert first.step_seconds == 60 and first.plant.episodes.steps == 720
    powers = [farm.readings()["power"].tolist() for farm in (first, again, other)]
    assert powers[0] == powers[1] != powers[2]


@pytest.mark.slow
def test_at_its_own_pace_the_server_runs_to_its_end_without_a_client(run):
    server = RehearsalServer(farm_of(run, days=0.01), 60_000)

    async def serve():
        async with server.listening(0):
            await server.run()

    asyncio.run(serve())
    assert server.farm.plant.done and server.endpoint.startswith("opc.tcp://127.0.0.1:")
