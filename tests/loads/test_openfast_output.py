"""Reading OpenFAST's output files, and making a load model's rows of them."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from wind_rllib.cli.main import main
from wind_rllib.errors import InputError, Notice
from wind_rllib.loads.dataset import FEWEST_ROWS
from wind_rllib.loads.model import OPENFAST_TRENDS, LoadModel
from wind_rllib.loads.openfast import is_openfast_folder, read_openfast_runs, read_output
from wind_rllib.loads.rainflow import combine_loads, equivalent_load

WRITTEN_BY_OPENFAST = Path(__file__).parents[1] / "fixtures/openfast"  # half a second, by version 4.0.5
TIME = np.arange(0, 70, 0.25)


def write_run(path, speed=8.0, direction=0.0, nacelle=0.0, **changes):
    """Each load is a sine of 1 Hz, so its DEL is its range. The tower sways fore-aft three times as much."""
    wave = np.sin(2 * np.pi * TIME)
    wind = speed * (1 + 0.1 * np.sqrt(2) * wave) * np.exp(1j * np.radians(direction))
    tower = (1j * 3000 * wave + 1000 * wave) * np.exp(1j * np.radians(nacelle))
    columns = {
        "Time (s)": TIME,
        "Wind1VelX (m/s)": wind.real,
        "Wind1VelY (m/s)": wind.imag,
        "NacYaw (deg)": nacelle + 0 * TIME,
        "GenPwr (kW)": 1500 + 0 * TIME,
        "RootMyb1 (kN-m)": 500 * wave + 9000 * (TIME < 10),
        "RootMxb1 (kN-m)": 2000 * wave,
        "YawBrMzp (kN-m)": 400 * wave,
        "TwrBsMyt (kN-m)": tower.imag,
        "TwrBsMxt (kN-m)": tower.real,
    }
    columns = {title: changes.get(title.split()[0], values) for title, values in columns.items()}
    columns = {title: values + 0 * TIME for title, values in columns.items() if values is not None}
    names, units = zip(*map(str.split, columns), strict=True)
    head = "\n".join(["A run", "", "\t".join(names), "\t".join(units)])
    np.savetxt(path, np.column_stack(list(columns.values())), "%.6e", header=head, comments="")


def test_openfasts_text_and_binary_files_agree():
    text, binary = (read_output(WRITTEN_BY_OPENFAST / name) for name in ("run.out", "run.outb"))
    assert text.keys() == binary.keys() and text["rootmyb1"][-1] == 3.191e6 and text["wind1velx"][0] == 8
    for name, values in text.items():
        assert binary[name][: len(values)] == pytest.approx(values, rel=1e-3, abs=1e-3 * np.abs(values).max())


@pytest.mark.parametrize("name", ["run.out", "run.outb"])
def test_a_file_that_is_cut_short_is_refused(name, tmp_path):
    whole = (WRITTEN_BY_OPENFAST / name).read_bytes()
    for length in (0, 9, 300, len(whole) - 40):
        (tmp_path / name).write_bytes(whole[:length])
        with pytest.raises(InputError, match="not a whole output file"):
            read_output(tmp_path / name)


def test_runs_become_rows_in_the_nacelles_frame(tmp_path):
    for number in range(FEWEST_ROWS):
        write_run(tmp_path / f"{number:02}.out", 5 + number / 4, direction=-5, nacelle=number - 20)
    write_run(tmp_path / "parked.out", GenPwr=0)
    (tmp_path / "00.MD.out").write_text("A module's own file")
    with pytest.warns(Notice, match="does not give the shear"):
        data = read_openfast_runs(tmp_path)
    assert is_openfast_folder(tmp_path) and data.operating.tolist() == [True] * FEWEST_ROWS + [False]
    assert data.inputs[0] == pytest.approx([5, 0.1, 0, -15], abs=1e-4)
    assert data.outputs[0, 0] == 1.5e6 and np.isnan(data.outputs[0, 1])
    assert data.outputs[0, 2:] == pytest.approx([1e6, 4e6, 0.8e6, 6e6, 2e6], rel=0.01)


def test_of_fast_farms_files_the_turbines_are_the_runs(tmp_path):
    for number in range(1, FEWEST_ROWS + 1):
        write_run(tmp_path / f"farm.T{number}.out", 5 + number / 4)
    for name in ("farm.out", "farm.T1.MD.out", "farm.FarmMD.MD.out"):
        (tmp_path / name).write_text("The farm's own file, or a module's")
    with pytest.warns(Notice):
        speeds = read_openfast_runs(tmp_path).inputs[:, 0]
    assert sorted(speeds) == pytest.approx(5 + np.arange(1, FEWEST_ROWS + 1) / 4, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"TwrBsMxt": None}, "a.out: has no channel TwrBsMxt"),
        ({"RootMyb1": np.nan}, "RootMyb1 is not finite"),
        ({"Time": TIME / 2}, "less than 30 s"),
        ({"YawBrMzp": 1.0}, "never changes"),
        ({}, "needs 40 runs of an operating turbine, not 1"),
    ],
)
def test_runs_that_cannot_be_used_are_named(changes, message, tmp_path):
    write_run(tmp_path / "a.out", **changes)
    with pytest.raises(InputError, match=message):
        read_openfast_runs(tmp_path)


def test_the_command_fits_a_folder_of_runs(tmp_path, capsys):
    (tmp_path / "runs").mkdir()
    for number, (speed, yaw) in enumerate(itertools.product(range(5, 15), range(-20, 21, 10))):
        flap = 50 * speed * (1 - yaw / 100) * np.sin(2 * np.pi * TIME)
        write_run(tmp_path / f"runs/{number}.out", speed, nacelle=yaw, RootMyb1=flap)
    assert main(["fit", "loads", str(tmp_path / "runs"), "--out", str(tmp_path / "fit")]) == 0
    assert "50 OpenFAST runs" in capsys.readouterr().out
    fitted = LoadModel.load(str(tmp_path / "fit")).predict(np.array([[9.5, 0.1, 0, 15]]), np.array([True]))
    assert fitted[0, 2] == pytest.approx(1e5 * 9.5 * 0.85, rel=0.03)


@pytest.mark.parametrize("name", OPENFAST_TRENDS)
def test_openfasts_yaw_trends_replace_ours_and_nothing_else(name):
    plain = LoadModel.load(name)
    corrected = LoadModel.load(f"{name}-openfast")
    inputs = np.array([(8, 0.1, 0.2, yaw) for yaw in (0, 25, -25, 25)], dtype=float)
    operating = np.array([True, True, True, False])
    before = plain.predict(inputs, operating)
    after = corrected.predict(inputs, operating)
    np.testing.assert_allclose(after[[0, 3]], before[[0, 3]], rtol=1e-5)
    np.testing.assert_allclose(after[:, :2], before[:, :2])
    linear, square = np.transpose(OPENFAST_TRENDS[name][8])
    np.testing.assert_allclose(
        after[1:3, 2:] / after[0, 2:], [1 + linear + square, 1 - linear + square], 1e-5
    )
    assert after[2, 2] > after[1, 2]  # In shear, a negative yaw adds to the blades' load at the top.


def test_openfasts_trends_go_by_wind_speed_and_those_of_stored_runs_do_not():
    inputs = np.array([(speed, 0.1, 0.2, yaw) for speed in (8, 14.5, 22) for yaw in (0, 25)], dtype=float)
    by_speed = {speed: 1 + np.sum(trends, axis=1) for speed, trends in OPENFAST_TRENDS["iea_3.4MW-2"].items()}
    expected = {
        "iea_3.4MW-2-openfast": [by_speed[8], (by_speed[12] + by_speed[17]) / 2, by_speed[17]],
        "iea_3.4MW-openfast": [[0.995, 0.953, 0.945, 0.892, 1.182]] * 3,
    }
    for name, factors in expected.items():
        loads = LoadModel.load(name).predict(inputs, np.ones(6, bool))[:, 2:]
        np.testing.assert_allclose(loads[1::2] / loads[::2], factors, rtol=1e-5)


def test_combined_dels_are_the_del_of_the_runs_joined():
    runs = np.outer([1.0, 2.0, 5.0], np.sin(np.pi / 2 * np.arange(4000)))
    combined = combine_loads([equivalent_load(run, 10, 0.1) for run in runs], 10)
    assert combined == pytest.approx(equivalent_load(runs.ravel(), 10, 0.1), rel=1e-3)
