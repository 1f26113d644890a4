"""The pitch task in OpenFAST, against a stand-in with its C interface."""

from contextlib import closing

import numpy as np
import pytest
from conftest import FIXTURES
from helpers import results_in, task_of
from stand_ins import openfast_stand_in

from wind_rllib.cli.main import main
from wind_rllib.training.cluster.pool import pool_of

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    model, library = openfast_stand_in(tmp_path_factory.mktemp("openfast"))
    return [f"rotor.openfast={model}", f"rotor.openfast_library={library}", "env.ramp_steps=3"]


def test_a_pool_survives_a_crash_and_a_divergence(keys, local_ray):
    task = task_of("pitch-turbulent", *keys, "remote.workers=1", "env.episode_steps=20")
    rng = np.random.default_rng(0)
    with pool_of(task) as pool, closing(pool.simulators("pitch", 1)) as simulators:
        for offsets, expected in (([4, -4, 0], "lost"), ([-4, 4, 0], "terminated"), ([1, 0, 0], "truncated")):
            simulators.fill(rng)
            while not (ends := simulators.step({"offsets": np.array([offsets], float)})).over[0]:
                pass
            assert [name for name, where in vars(ends).items() if where[0]] == [expected]
            assert np.isfinite(simulators.outputs["signals"]).all()


def test_a_stored_policy_is_judged_in_openfast(keys, tmp_path, local_ray):
    small = (
        "evaluation={settle_steps: 100, episode_steps: 150, test_episodes: 2, baselines: [], "
        "ipc_gains: [5, 2, 0.2, 1]}"
    )
    run = FIXTURES / "format-1/pitch-blades"
    assert main(["evaluate", str(run), *keys, small, "remote.workers=2", "--out", str(tmp_path)]) == 0
    controllers = results_in(tmp_path)["controllers"]
    stand_ins_sine = 8e6 * (8.676 / 60) ** 0.1
    assert controllers["cpc"]["blade_del"] == pytest.approx(stand_ins_sine, rel=0.02)
    assert controllers["ipc"]["blade_del"] < 0.6 * stand_ins_sine
    assert "OpenFAST" in (tmp_path / "report.html").read_text()


def test_validation_needs_a_worker_beside_the_training(keys, tmp_path, capsys):
    assert main(["train", "pitch-steady", *keys, "remote.workers=1", "--out", str(tmp_path / "run")]) == 2
    printed = capsys.readouterr()
    assert "training needs at least 2" in printed.err and "Starting Ray" not in printed.out + printed.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "Set remote.workers"),
        (["remote.workers=1", "rotor.turbine=iea_3.4MW"], "Name the same turbine in both"),
        (["remote.workers=1", "rotor.openfast=none.fst"], "none.fst"),
        (["remote.workers=1", "rotor.openfast_library=none.so"], "none.so"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(keys, words, message, capsys):
    assert main(["check", "pitch-steady", *keys, *words]) == 2
    assert message in capsys.readouterr().err
