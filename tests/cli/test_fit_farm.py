"""`wind-rllib fit farm`."""

import json
from pathlib import Path

import numpy as np
import pytest
from conftest import FIXTURES
from simulated_scada import simulate

import wind_rllib as wr
from wind_rllib.cli.main import main
from wind_rllib.errors import Notice
from wind_rllib.fitting.farm.travel import travel_keys
from wind_rllib.plant.plant import Plant
from wind_rllib.scada.fitted import FittedFarm
from wind_rllib.tasks.loading import build_task, load_config

pytestmark = pytest.mark.slow
ROW = ((0.0, 700.0, 1400.0), (0.0, 0.0, 0.0))


@pytest.fixture(scope="module")
def truth():
    return simulate(ROW, 90)


def stored(folder):
    return json.loads((folder / "farm.json").read_text())


def test_a_folder_of_files_with_a_given_turbine_and_names_that_stay_text(
    truth, tmp_path, monkeypatch, capsys
):
    names = {"T01": "<b>1.5", "T02": "no", "T03": "$\\x$ 7"}
    (tmp_path / "in").mkdir()
    for month, rows in truth.table.groupby(truth.table.time.dt.month):
        rows.assign(turbine=rows.turbine.map(names), rpm=1).to_parquet(tmp_path / f"in/{month}.parquet")
    truth.layout.replace(names).assign(owner="us").to_csv(tmp_path / "in/farm.csv", index=False)
    monkeypatch.chdir(tmp_path)
    words = ["fit", "farm", "in", "farm.layout=in/farm.csv", "farm.turbine=nrel_5MW", "ignore=[Mast]"]
    assert main(words) == 0
    out = tmp_path / "in-farm-fit"
    said = capsys.readouterr().err
    assert said.count("'rpm'") == said.count("'owner'") == 1
    assert "<b>" not in (out / "report.html").read_text("utf-8")
    assert not (out / "turbine.yaml").exists()
    monkeypatch.chdir(out)
    config = load_config("config.yaml")
    assert config.sensors.northing == stored(out)["northing_degrees"]
    assert list(config.sensors.northing) == list(names.values())
    assert config.scada.ignore == ["Mast"]
    assert 0.1 < config.evaluation.toggle_resolution_percent == stored(out)["toggle_resolution_percent"] < 1.5
    build_task(config).check()
    monkeypatch.chdir(tmp_path)
    assert main(words) == 2
    assert "already holds" in capsys.readouterr().err


@pytest.mark.parametrize(("turbines", "times"), [(3, 1), (3, 200), (1, 5000)])
def test_too_little_data_claim_nothing_and_still_give_a_config(truth, tmp_path, capsys, turbines, times):
    words = truth.write(tmp_path)
    truth.layout[:turbines].to_csv(tmp_path / "farm.csv", index=False)
    rows = truth.table[: 3 * times]
    rows[rows.turbine.isin(truth.layout.name[:turbines])].to_csv(tmp_path / "scada.csv", index=False)
    assert main(["fit", "farm", *words, "--out", str(tmp_path / "out")]) == 0
    assert "No northing offset is claimed, because there is too little data" in capsys.readouterr().err
    assert list(stored(tmp_path / "out")["northing_degrees"].values()) == [None] * turbines
    config = load_config(tmp_path / "out/config.yaml")
    assert not config.sensors.northing
    assert config.physics.expansion == load_config("field").physics.expansion
    build_task(config).check()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["scada.csv"], "farm.layout: give"),
        (["farm.layout=farm.csv"], "Give the SCADA files"),
        (["absent.csv", "farm.layout=farm.csv"], "absent.csv: no such file"),
        (["scada.csv", "farm.layout=row-3"], "the layout lacks 'T01', 'T02', 'T03'"),
        (["scada.csv", "farm.layout=farm.csv", "colums.power=P"], "Did you mean 'columns'"),
        (["scada.csv", "farm.layout=farm.csv", "farm.turbine=V80"], "Check farm.turbine"),
        (["scada.csv", "farm.layout=mixed.csv"], "several sizes"),
        (["powers.csv", "farm.layout=farm.csv"], "cannot be derived"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(truth, tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    truth.table[:3000].to_csv("scada.csv", index=False)
    truth.table[:30].drop(columns="wind_speed").to_csv("powers.csv", index=False)
    truth.layout.to_csv("farm.csv", index=False)
    truth.layout.assign(rotor_diameter=[80, 126, 126]).to_csv("mixed.csv", index=False)
    assert main(["fit", "farm", *words, "--out", "out"]) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert not Path("out").exists()


def test_python_writes_what_the_command_writes_and_returns_a_config_that_trains(truth, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth.layout.to_csv("farm.csv", index=False)
    truth.table[:15_000].to_csv("a.csv", index=False)
    truth.table[15_000:].to_parquet("b.parquet")
    assert main(["fit", "farm", "a.csv", "b.parquet", "farm.layout=farm.csv", "--out", "a/a-farm-fit"]) == 0
    fit = wr.fit_farm([tmp_path / "a.csv", "b.parquet"], ["farm.layout=farm.csv"])

    assert isinstance(fit, wr.Fit) and fit.folder.resolve() == tmp_path / "a-farm-fit"
    ours, theirs = (
        {path.name: path.read_bytes() for path in one.iterdir()} for one in (fit.folder, Path("a/a-farm-fit"))
    )
    assert ours == theirs and len(ours) == 5
    assert fit.results == stored(fit.folder)
    assert np.abs(list(fit.results["northing_degrees"].values()) - truth.offsets[-1]).max() < 1
    assert build_task(load_config(fit.config)).config.sensors.northing == fit.results["northing_degrees"]

    layout = ["farm.layout=farm.csv"]
    for arguments, message in [
        (("a.csv", layout), "already holds farm.json"),
        (("a.csv", layout[0]), "give a list of words"),
        ((truth.table, layout), "not a table in memory"),
        (("a.csv", layout, "s3://bucket/fit"), "a local folder"),
    ]:
        with pytest.raises(wr.InputError, match=message):
            wr.fit_farm(*arguments)


def test_the_fitted_plant_travels_and_produces_as_the_farm_does(tmp_path):
    year = simulate(ROW, 365)
    words = year.write(tmp_path)
    hours = (year.table.time - year.table.time.min()).dt.total_seconds() / 3600
    year.table.assign(nacelle_position=20 * hours % 360).to_csv(words[0], index=False)
    config = load_config(wr.fit_farm(words[0], words[1:], tmp_path / "out").config)
    assert config.evaluation.annual_energy_mwh == pytest.approx(3 * 8.766 * year.table.power.mean(), rel=0.01)

    task = build_task(config)
    episodes = task.scenario.draw(np.random.default_rng(1), 500, "test")
    plant, standard = Plant(task.scenario, episodes), task.baseline("standard")(500)
    headings = []
    while not plant.done:
        plant.step(standard.step(plant.heading, plant.readings))
        headings.append(plant.headings[:, 0])
    means = np.unwrap(headings, period=360, axis=0).reshape(12, 10, 500, 3).mean(axis=1)
    windy = (episodes.wind.speed.min(axis=0) > 5)[:, None] & episodes.running.all(axis=0)
    assert 6 * np.abs(np.diff(means, axis=0))[:, windy].mean() == pytest.approx(20, rel=0.12)


def test_without_nacelle_positions_or_seasons_a_fit_says_what_it_cannot_match(truth, tmp_path, capsys):
    words = truth.write(tmp_path)
    truth.table[:5000].drop(columns="nacelle_position").to_csv(words[0], index=False)
    assert main(["fit", "farm", *words, "--out", str(tmp_path / "out")]) == 0
    said = capsys.readouterr()
    assert "too few nacelle positions" in said.err and "A year's energy" in said.out
    config = load_config(tmp_path / "out/config.yaml")
    assert config.evaluation.annual_energy_mwh is None
    assert config.physics.wander == stored(tmp_path / "out")["noise"]["wander"]


def test_a_travel_that_the_plant_cannot_match_gets_a_notice():
    fitted = FittedFarm.load(FIXTURES / "format-1/fitted")
    fitted = fitted.model_copy(update={"producing_yaw_degrees_per_hour": 0.0})
    with pytest.warns(Notice, match="comes no nearer"):
        assert travel_keys(fitted, wr.Farm.load("row-2"), {}) == {"physics.wander": 0.2}


def test_a_stored_fit_opens_whole(tmp_path):
    path = FIXTURES / "format-1/fitted/farm.json"
    fitted = FittedFarm.load(path)
    assert json.loads(fitted.model_dump_json()) == json.loads(path.read_text())
    assert fitted.wakes and fitted.northing_jumps
    (tmp_path / "farm.json").write_text(path.read_text().replace('"format": 1', '"format": 2'))
    with pytest.raises(wr.InputError, match="format"):
        FittedFarm.load(tmp_path)
