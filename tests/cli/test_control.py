"""`wind-rllib control`, against a client that speaks as ROSCO does."""

import queue
import re
import shutil
import subprocess
import sys
import threading
from contextlib import closing

import numpy as np
import pytest
from conftest import FIXTURES
from stand_ins import as_rosco, real_openfast

import wind_rllib as wr
from wind_rllib.cli.main import main
from wind_rllib.remote.openfast.simulation import Model, Simulation
from wind_rllib.remote.rosco import HeadingAdapter, Measurements, serve
from wind_rllib.rotor import kernel_types as at
from wind_rllib.rotor.library import load_rotor
from wind_rllib.rotor.simulator import Inflow, Machine, Simulator
from wind_rllib.tasks.pitch.rosco import PitchAdapter

RUN_MAIN = "from wind_rllib.cli.main import main; raise SystemExit(main())"
RUNS = FIXTURES / "format-1"
CALM = Measurements._make([1, 1] + [0] * 15)
MACHINE = Machine(load_rotor("iea_10MW"))


def as_measured(time, signals):
    moments = {name: signals[at.SIGNALS.index(name)] for name in ("moment_1", "moment_2", "moment_3")}
    return CALM._replace(
        time=time,
        wind_speed=16.0,
        rotor_speed=signals[at.SPEED],
        power=signals[at.POWER],
        azimuth=np.radians(signals[at.AZIMUTH]),
        **moments,
    )


class Recorder:
    """Pitches blade 1 by two degrees."""

    def __init__(self):
        self.signals = []

    def step(self, signals):
        self.signals.append([signals[name] for name in at.SIGNALS[: at.MEASURED]])
        return np.array([2.0, -1.0, -1.0])


def test_what_rosco_does_not_send_is_estimated():
    recorder = Recorder()
    adapter = PitchAdapter(lambda: recorder, MACHINE)
    recorder.signals.clear()
    simulator = Simulator(MACHINE, 1, 400)
    only = np.arange(1)
    steady = Inflow(*np.array([[16.0], [0.0], [0.0], [0.0], [0.0]]), seed=only)
    true = [simulator.start(only, steady, 300)[0]]
    for step in range(20):
        offsets = adapter.answer(as_measured(step / 10, true[-1])).pitch
        true.append(simulator.run(only, np.array([offsets]))[0, 0])
    seen = np.array(recorder.signals)
    true = np.array(true)[:-1, : at.MEASURED]
    np.testing.assert_allclose(seen[:, 2] - seen[:, 3], true[:, 2] - true[:, 3], atol=0.01)
    np.testing.assert_allclose(seen[:, 2:5], true[:, 2:5], atol=0.5)
    np.testing.assert_allclose(seen[:, [0, 1, 5, 6, 7, 10]], true[:, [0, 1, 5, 6, 7, 10]])
    assert seen[:, at.FORE_AFT].mean() == pytest.approx(true[:, at.FORE_AFT].mean(), rel=0.2)
    with pytest.raises(wr.InputError, match=r"called after 1 s\. Set its ZMQ_UpdatePeriod to 0\.1"):
        adapter.answer(as_measured(2.9, true[-1]))


@pytest.mark.slow
def test_the_command_serves_a_pitch_run_until_the_simulation_ends():
    run = RUNS / "pitch-blades"
    expected = PitchAdapter(lambda: wr.load_controller(run), MACHINE)
    signals = np.array([0.9, 1e7, 0, 0, 0, 2e7, 1e7, 1.5e7, 0, 0, 30])
    words = [sys.executable, "-c", RUN_MAIN, "control", run, "--bind", "tcp://127.0.0.1:0"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().split()[-1]
            for step in range(4):
                measured = as_measured(step / 10, signals)
                degrees = expected.answer(measured).pitch
                wanted = [0, 0, *np.radians(degrees), 1, 1, 1]
                assert as_rosco(address, measured) == pytest.approx(wanted, abs=1e-6)
            assert np.abs(degrees).max() > 1e-3
            as_rosco(address, measured._replace(status=-1))
            assert server.wait(30) == 0
        finally:
            server.kill()


def test_rosco_itself_pitches_the_blades_as_it_is_told(tmp_path):
    path, library = real_openfast()
    shutil.copytree(path.parent, tmp_path, dirs_exist_ok=True)
    model = Model(tmp_path / path.name, library)
    if b"zmq_connect" not in model.controller.read_bytes():
        pytest.skip("the model's ROSCO was built without ZeroMQ")
    machine = Machine(load_rotor("iea_3.4MW"))
    recorder = Recorder()
    adapter = PitchAdapter(lambda: recorder, machine)
    bound = queue.SimpleQueue()
    server = threading.Thread(target=serve, args=("tcp://127.0.0.1:0", adapter, bound.put), daemon=True)
    server.start()
    address = bound.get(timeout=20)
    settings = model.servo.file("DLL_InFile")
    text = settings.read_text()
    for name, value in {"ZMQ_Mode": 1, "ZMQ_UpdatePeriod": 0.1, "ZMQ_CommAddress": f'"{address}"'}.items():
        text = re.sub(rf"(?m)^\S+(?=\s+! {name}\b)", str(value), text)
    settings.write_text(text)
    wind = Inflow(*np.array([[16.0], [0.0], [0.2], [0.0], [0.0]]), seed=np.arange(1))
    with closing(Simulation(model, machine, wind, 40)) as simulation:
        true = np.array([simulation.step(np.zeros(3)) for _ in range(40)])
    as_rosco(address, CALM._replace(turbine=0, status=-1))
    assert true[-1, at.PITCH] - true[-1, at.PITCH + 1] == pytest.approx(3, abs=0.05)
    sent = [at.SPEED, at.POWER, at.MOMENT, at.MOMENT + 1, at.MOMENT + 2, at.AZIMUTH]
    assert np.array(recorder.signals[-1])[sent] == pytest.approx(true[-1, sent], rel=0.05)


@pytest.mark.filterwarnings("ignore:ROSCO calls every")
def test_a_yaw_policy_steers_by_the_turbines_own_readings():
    controller = wr.load_controller(RUNS / "graph")
    adapter = HeadingAdapter(controller, 3)
    for time in (0, controller.step_seconds, 1.5 * controller.step_seconds):
        speeds = {1: 8.0 + time, 2: 5.0, 3: 5.0}
        yaw = [
            adapter.answer(CALM._replace(turbine=n, time=time, wind_speed=s)).yaw for n, s in speeds.items()
        ]
    first = np.array([8.0, 8.0 + controller.step_seconds])
    readings = {
        "farm_direction": [270],
        "farm_speed": [first.mean()],
        "farm_turbulence_intensity": [first.std() / first.mean()],
    }
    wanted = wr.load_controller(RUNS / "graph").step([270] * 3, readings)
    assert yaw == pytest.approx(270 - wanted) and np.abs(yaw).max() > 0.01


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["pitch-blades", "--bind", "tcp://0.0.0.0:5555"], "loopback only"),
        (["pitch-blades", "--controller", "ipc"], "has no controller 'ipc'"),
        (["lifetime"], "cannot feed the controller of a lifetime run"),
    ],
)
def test_what_cannot_be_served_is_refused(words, message, capsys):
    assert main(["control", str(RUNS / words[0]), *words[1:]]) == 2
    assert message in capsys.readouterr().err
