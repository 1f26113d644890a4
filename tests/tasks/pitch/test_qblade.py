"""The QBlade back end, against a stand-in with the same C interface. None of this has met QBlade itself."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from helpers import results_in, task_of
from stand_ins import compiled

from wind_rllib.cli.main import main
from wind_rllib.errors import InputError
from wind_rllib.rotor import kernel_types as at
from wind_rllib.rotor.coleman import blade_azimuths, to_fixed
from wind_rllib.training.cluster.pool import pool_of

pytestmark = pytest.mark.slow


def stand_in(folder, *flags):
    library = compiled(Path(__file__).with_name("qblade_stand_in.c"), folder / "libQBlade.so", *flags)
    (folder / "turbine.qpr").touch()
    return str(library), str(folder / "turbine.qpr")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return stand_in(tmp_path_factory.mktemp("qblade"))


def keys(files):
    return [f"rotor.qblade_library={files[0]}", f"rotor.qblade_project={files[1]}"]


def test_a_policy_learns_through_the_whole_chain(tmp_path, local_ray):
    """Workers draw their own episodes, and a trainer fills its slots with those that happen to be ready.

    So the run repeats only because it has one slot, and every episode is the same.
    """
    repeatable = [*keys(stand_in(tmp_path, "-DSAME_START")), "wind={speed: 16, yaw: [0]}", "training.envs=1"]
    small = [
        "remote.workers=3",
        "env={episode_steps: 200, ramp_steps: 10}",
        "training={fragment_steps: 200, learning_rate: [0.002, 0.0005], noise: 0.3, gamma: 0.7}",
        "evaluation={settle_steps: 100, episode_steps: 150, validation_episodes: 1, test_episodes: 3}",
        "evaluation={baselines: [], ipc_gains: [5, 2, 0.2, 1]}",
        "stop.iterations=14",
        "wandb.mode=disabled",
    ]
    assert main(["train", "pitch-steady", *repeatable, *small, "--out", str(tmp_path / "run")]) == 0
    controllers = results_in(tmp_path / "run")["controllers"]
    # The stand-in's sine.
    assert controllers["cpc"]["blade_del"] == pytest.approx(8e6 * (8.676 / 60) ** 0.1, rel=0.02)
    assert (
        max(controllers[name]["blade_del"] for name in ("policy", "ipc"))
        < 0.6 * controllers["cpc"]["blade_del"]
    )


def test_turbulence_our_actuator_and_a_failing_step(files, local_ray):
    task = task_of("pitch-turbulent", *keys(files), "remote.workers=1", "env.ramp_steps=3")
    with pool_of(task) as pool, closing(pool.simulators("pitch", 1)) as simulators:
        simulators.fill(np.random.default_rng(0))
        start, path = simulators.outputs["signals"][0].copy(), []
        while not (ends := simulators.step({"offsets": np.array([[4.0, -4.0, 0]])})).over[0]:
            path.append(simulators.outputs["signals"][0, 2] - start[2])
        assert ends.terminated[0] and 0.8 < path[0] <= 1 and len(path) == 3  # at 10° a second
        assert start[at.FORE_AFT] == 1e8 and simulators.fill(np.random.default_rng(0))[0]


@pytest.mark.parametrize("flags", [(), ("-DOLD",)], ids=["new", "old"])
@pytest.mark.parametrize("intensity", [0.0, 0.12])
def test_the_rotor_turns_in_the_episodes_yaw_and_shear(tmp_path, monkeypatch, flags, intensity):
    task = task_of("pitch-steady", *keys(stand_in(tmp_path, *flags)), "remote.workers=1", "env.ramp_steps=2")
    monkeypatch.setenv("LD_LIBRARY_PATH", task.worker_environment()["LD_LIBRARY_PATH"])
    wind = {"speed": 16, "turbulence_intensity": intensity, "shear": 0.35, "yaw": 8, "azimuth": 0, "steps": 9}
    with closing(task.simulator_factory()()) as simulator:
        before = simulator.reset(0, {name: np.array(value) for name, value in wind.items()})["signals"]
        reply = simulator.step({"offsets": np.zeros(3)})
    signals = reply.outputs["signals"]
    rated = task.scenario.machine.rotor.ratings.speed
    assert not reply.terminated and signals[at.SPEED] == pytest.approx(rated)
    assert signals[at.AZIMUTH] - before[at.AZIMUTH] == pytest.approx(np.degrees(rated) * at.STEP_SECONDS)
    assert signals[at.SIDE_SIDE] == pytest.approx(8e6, rel=0.01)
    tilt = to_fixed(signals[at.MOMENT : at.MOMENT + 3], blade_azimuths(signals[at.AZIMUTH]))[1]
    assert tilt == pytest.approx(0.35 * 2e7, rel=0.02)


def test_a_library_that_cannot_start_is_named(files, monkeypatch):
    monkeypatch.setenv("STAND_IN_HAS_NO_LICENCE", "1")
    with pytest.raises(InputError, match="could not create an instance"):
        task_of("pitch-steady", *keys(files), "remote.workers=1").simulator_factory()()


def test_the_self_check_passes_and_fails(files, capsys):
    assert main(["qblade", *files]) == 0, capsys.readouterr().out
    assert main(["qblade", *files, "rotor.turbine=iea_3.4MW"]) == 1
    assert "stand-in: steady wind" in capsys.readouterr().err
