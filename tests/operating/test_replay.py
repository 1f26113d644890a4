"""Replaying SCADA whose truth the tests know."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import FIXTURES
from steered_farm import RUN, Loop, readings_of

import wind_rllib as wr
from wind_rllib.arrays import wrap
from wind_rllib.cli.main import main
from wind_rllib.operating.replay import shadow
from wind_rllib.operating.replay.feed import feed_of
from wind_rllib.scada.records import Scada

NAMES = ["T1", "=T2", "<b>3", "T4"]
NORTHING = np.array([20.0, -30, 0, 5])
START = pd.Timestamp("2031-03-01")
FARM = wr.Farm([0, 640, 0, 640], [0, 0, 640, 640])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = shutil.copytree(RUN, tmp_path_factory.mktemp("replay") / "run")
    pd.DataFrame({"name": NAMES, "x": FARM.x, "y": FARM.y}).to_csv(folder / "farm.csv", index=False)
    northing = json.dumps(dict(zip(NAMES, NORTHING, strict=True)))
    text = (folder / "config.yaml").read_text().replace("layout: grid-4x4", "layout: ./farm.csv")
    text = text.replace("northing: {}", f"northing: {northing}") + "scada: {columns: {power: Wirk}}\n"
    (folder / "config.yaml").write_text(text)
    return folder


def winds(rows):
    return 268 + 14 * np.sin(np.arange(rows) / 25)


def record(rows, seconds, seed=0):
    """A farm under its own yaw control, which logs angles without their northing. Arrays are (rows, 4)."""
    rng, heading, logged = np.random.default_rng(seed), np.full(4, 268.0), []
    for direction in winds(rows):
        readings = readings_of(rng, direction, heading, farm=FARM)
        angles = (readings["turbine_direction"] - NORTHING) % 360, (heading - NORTHING) % 360
        logged.append([*angles, readings["turbine_speed"], readings["turbine_power"]])
        heading = np.where(np.abs(direction - heading) > 8, direction, heading)
    signals = dict(zip(("direction", "nacelle", "speed", "power"), np.stack(logged, axis=1), strict=True))
    return Scada(START.timestamp() + seconds * np.arange(rows), seconds, signals)


def written(scada, path, leave_out=()):
    titles = {"direction": "wind_direction", "nacelle": "nacelle_position", "speed": "wind_speed"}
    table = pd.DataFrame(
        {"time": pd.to_datetime(scada.seconds, unit="s").repeat(4), "turbine": NAMES * len(scada.seconds)}
        | {titles.get(key, key): one.ravel() for key, one in scada.signals.items() if key not in leave_out}
    )
    table.rename(columns={"power": "Wirk"}).to_csv(path, index=False)
    return path


@pytest.mark.parametrize(("seconds", "name"), [(60, "policy"), (600, "closed-loop")])
def test_it_asks_what_the_deployed_controller_would_and_blames_no_nacelle(run, tmp_path, seconds, name):
    scada = record(80, seconds)
    scada = replace(scada, signals={key: one.astype(np.float32) for key, one in scada.signals.items()})
    results = wr.replay(
        run, written(scada, tmp_path / "s.csv"), out=tmp_path / "out", controller=name
    ).results
    commands = pd.read_csv(tmp_path / "out/commands.csv")
    controller, wanted, offsets = wr.load_controller(run, name), [], []
    for row, time in enumerate(scada.seconds):
        readings = {f"turbine_{key}": scada.signals[key][row] for key in ("direction", "speed", "power")}
        heading = scada.signals["nacelle"][row] + NORTHING
        wanted.append(controller.step(heading, readings, time, followed=False) - NORTHING)
        offsets.append(controller.status.offset)
        assert not controller.status.alarms
    assert np.abs(wrap(commands.heading_asked.to_numpy() - np.ravel(wanted))).max() < 0.05
    np.testing.assert_allclose(commands.offset_asked, np.ravel(offsets), atol=0.05)
    assert np.abs(offsets).max() > 12 and results["steering_percent"] > 95 and not results["alarms"]
    travel = np.abs(wrap(np.diff(scada.signals["nacelle"], axis=0)))
    assert results["farm_yaw_degrees_per_hour"] == pytest.approx(travel.mean() * 3600 / seconds, abs=0.01)
    assert results["farm_starts_per_hour"] == pytest.approx((travel > 0).mean() * 3600 / seconds, abs=0.01)
    assert any("10-minute means" in text for text in results["cannot_show"]) == (seconds == 600)


def test_travel_and_starts_are_those_of_a_farm_that_obeys(run):
    controller = wr.load_controller(RUN, "robust-table", FARM)
    feed = feed_of(record(240, 60), 60, NORTHING)
    trace = shadow.shadow(controller, feed)
    loop = Loop(controller, 268.0, FARM)
    for turn in np.diff(winds(240), prepend=268):
        loop.run(1, turn)
    assert np.abs(trace.obeying_turn).sum() == pytest.approx(loop.travel.sum(), rel=0.1)
    assert np.abs(wrap(trace.asked - feed.heading)).sum() > 3 * loop.travel.sum()  # it asks again and again


def test_faults_are_dated_across_stretches_and_gaps(run, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(shadow, "LONGEST_STRETCH", 110)
    monkeypatch.setattr(shadow, "LEAD_IN", 20)
    scada = record(300, 600)
    for key in ("direction", "nacelle"):
        scada.signals[key][72:216, 1] = (scada.signals[key][72:216, 1] + 150) % 360
    scada.signals["power"][250:260, 2] = 0
    scada.signals["available"] = np.ones((300, 4))
    scada.signals["available"][30:36, 3] = 0
    scada.seconds[280:] += 30 * 86_400
    out = tmp_path / "out"
    words = ["replay", run, written(scada, tmp_path / "s.csv"), "--out", out, "--controller", "robust-table"]
    assert main(list(map(str, words))) == 0
    results = json.loads((out / "results.json").read_text())
    (jump,) = results["encoder_jumps"]
    assert results["alarms"] == [jump] and jump["degrees"] == pytest.approx(150, abs=3)
    assert (jump["turbine"], jump["start"], jump["end"]) == (
        "=T2",
        "2031-03-01T12:00:00",
        "2031-03-02T11:50:00",  # the last faulty row
    )
    assert len(results["restarts"]) == 2 and results["rows"] == 300 and results["moves_beyond_limit"] == 0
    longest = {one["reason"]: one["longest"][0] for one in results["reasons"]}
    assert list(longest["it is not available"].values()) == [
        "T4",
        "2031-03-01T05:00:00",
        "2031-03-01T05:50:00",
        1,
    ]
    assert longest["it makes no power"]["start"] == "2031-03-02T17:40:00"

    commands = pd.read_csv(out / "commands.csv")
    yaw = wrap(scada.signals["direction"].ravel() - commands.heading_asked.to_numpy())
    assert np.abs(yaw).max() < 30.1 and set(commands.turbine) == {"T1", "'=T2", "<b>3", "T4"}
    assert "'=T2: its nacelle's encoder" in (out / "periods.csv").read_text()
    page = (out / "report.html").read_text()
    assert "&lt;b&gt;3" in page and "<b>3" not in page and "2031-03-01 12:00" in page
    assert main(list(map(str, words))) == 2 and "already holds" in capsys.readouterr().err


def test_a_move_beyond_the_limit_would_be_counted(monkeypatch):
    monkeypatch.setattr("wind_rllib.control.drive.Drive.allowed", lambda _, move, *__: move + 70)
    trace = shadow.shadow(wr.load_controller(RUN, "pooled", FARM), feed_of(record(5, 600), 60, NORTHING))
    assert trace.beyond_limit.all()


def test_fast_rows_are_averaged_into_steps():
    direction = np.array([[358.0], [4], [1], [10], [20], [30]])
    signals = {"direction": direction, "nacelle": np.array([[1.0], [2], [np.nan], [4], [5], [6]])}
    signals |= {"power": direction * 1e3, "available": np.array([[1.0], [1], [1], [1], [0], [1]])}
    feed = feed_of(Scada(20.0 * np.arange(6), 20.0, signals), 60, np.array([2.0]))
    assert (feed.seconds.tolist(), feed.interval, feed.steps) == ([0, 60], 60, 1)
    np.testing.assert_allclose(feed.readings["turbine_direction"].ravel(), [3, 22], atol=1e-3)
    assert feed.heading.ravel().tolist() == [4, 8]
    assert feed.readings["turbine_power"].ravel().tolist() == [121e3, 20e3]
    assert feed.readings["turbine_available"].ravel().tolist() == [1, 0]


def test_positions_that_are_true_bearings_get_no_northing():
    scada = record(5, 600)
    true = replace(scada, signals=scada.signals | {"nacelle": scada.signals["nacelle"] + NORTHING})
    np.testing.assert_allclose(*(feed_of(one, 60, NORTHING).heading for one in (scada, true)))


def test_without_nacelle_positions_the_farms_travel_is_not_claimed(run, tmp_path):
    path = written(record(20, 600), tmp_path / "s.csv", ["nacelle"])
    path.write_text(path.read_text().replace("T4", "vier"))
    results = wr.replay(run, path, ["names={vier: T4}"], tmp_path / "out", controller="pooled").results
    assert results["farm_yaw_degrees_per_hour"] is None and results["yaw_degrees_per_hour"] > 0
    assert results["steering_percent"] > 95 and "simulated nacelles" in " ".join(results["cannot_show"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"run": FIXTURES / "format-1/graph"}, "is a yaw run"),
        ({"overrides": ["farm.layout=row-3"]}, "farm.layout: a replay is of the run's own farm"),
        ({"overrides": ["colums.power=P"]}, "colums"),
        ({"overrides": ["columns.power=P"]}, "no file has a column 'P'"),
        ({"controller": "best"}, "no controller 'best'"),
        ({"scada": []}, "Give the SCADA"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(run, tmp_path, change, message):
    given = {"run": run, "scada": written(record(3, 600), tmp_path / "s.csv"), "controller": "standard"}
    with pytest.raises(wr.InputError, match=message):
        wr.replay(**given | change, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
