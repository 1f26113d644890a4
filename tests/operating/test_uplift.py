"""`wind-rllib uplift`, against toggle tests whose truth is known from FLORIS."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import pictures_in
from simulated_toggle import DAY, simulate

from wind_rllib.api.uplift import uplift
from wind_rllib.cli.main import main
from wind_rllib.errors import InputError, Notice
from wind_rllib.operating.uplift.results import analyse
from wind_rllib.operating.uplift.settings import UpliftSettings
from wind_rllib.operating.uplift.turbines import Roles
from wind_rllib.wind.conditions import Wind

REFERENCES = [6, 7]
WORD = "references=[T07,T08]"


@pytest.fixture(scope="module")
def test():
    return simulate(20, 3, extra=0.04)


def analysed(test, references=REFERENCES, long_term=None, **signals):
    """The results for a test with other signals. A signal of None is left out."""
    signals = {key: values for key, values in (test.signals | signals).items() if values is not None}
    places = np.arange(len(test.names))
    roles = Roles(test.names, np.isin(places, references), places < 0, places < 0)
    return analyse(*replace(test, signals=signals).arrays(), roles, UpliftSettings(), long_term)


def covers(results, truth):
    return results["uplift_interval"][0] < truth < results["uplift_interval"][1]


def test_the_command_writes_the_uplift_of_all_turbines_but_the_references(test, tmp_path, capsys):
    words = ["uplift", *test.write(tmp_path), WORD, "--out", str(tmp_path / "out")]
    assert main(words) == 0
    results = json.loads((tmp_path / "out/results.json").read_text())
    assert results["uplift_interval"][0] > 0 and covers(results, test.truth(REFERENCES))
    assert list(results["by_turbine"]) == test.names[:6]
    assert sum(results["readings_percent"].values()) == pytest.approx(100)
    for parts in (results["by_direction"], results["by_speed"]):
        assert sum(part["energy_share_percent"] for part in parts) == pytest.approx(100)
    assert results["reference_checks"].keys() == {"T07", "T08"} and not results["warnings"]
    assert len(pictures_in(tmp_path / "out")) == 2
    assert f"{results['uplift_percent']:+.2f}" in capsys.readouterr().out
    assert main(words) == 2 and "already holds" in capsys.readouterr().err


@pytest.mark.parametrize("references", [REFERENCES, [7], []], ids=["two", "one that is waked", "none"])
def test_steering_that_moves_anemometers_and_vanes_does_not_bias_it(references):
    """A test and its inverse have opposite noise, so their mean shows the bias."""
    errors = [
        analysed(one, references)["uplift_percent"] - one.truth(references)
        for seed in range(3)
        for one in (simulate(30, seed, is_inverted=inverted) for inverted in (False, True))
    ]
    assert abs(np.mean(errors)) < 0.12


def test_a_toggled_turbines_anemometer_and_vane_do_not_move_it(test):
    on = (test.signals["toggle"] == 1) & (np.arange(8) < 6)
    speed, direction = test.signals["speed"] * (1 + 0.1 * on), (test.signals["direction"] + 25 * on) % 360
    moved = analysed(test, speed=speed, direction=direction)
    assert moved["uplift_percent"] == pytest.approx(analysed(test)["uplift_percent"], abs=0.15)


def test_a_reference_is_not_used_while_steering_reaches_it(test):
    behind = (np.abs(test.direction - 265) < 8)[:, None] & (np.arange(8) == 7) & (test.signals["toggle"] == 1)
    assert behind.sum() > 40
    helped = analysed(test, power=test.signals["power"] * (1 + 0.2 * behind))
    assert helped["uplift_percent"] == pytest.approx(analysed(test)["uplift_percent"], abs=0.1)


@pytest.mark.parametrize("flag", [None, "curtailed", "power_limit"])
def test_curtailment_in_one_state_is_dropped(test, flag):
    held = (np.arange(20 * DAY) // DAY % 3 == 0)[:, None] & (test.signals["toggle"] == 1) & (np.arange(8) < 2)
    signals = {"power": np.where(held, np.minimum(test.signals["power"], 6e5), test.signals["power"])}
    if flag:
        signals[flag] = held * 1.0 if flag == "curtailed" else np.where(held, 6e5, np.nan)
        signals["speed"] = None
    assert covers(analysed(test, **signals), test.truth(REFERENCES))


def test_without_references_it_is_the_whole_farms_and_untoggled_turbines_narrow_it(test):
    alone = analysed(test, [])
    marked = analysed(test, [], toggle=test.signals["toggle"] * (np.arange(8) < 6))
    for results in (alone, marked):
        assert len(results["by_turbine"]) == 8
    assert covers(marked, test.truth())
    assert "no references" in alone["warnings"][0] and marked["normalised_by"] == ["T07", "T08"]
    assert np.ptp(marked["uplift_interval"]) < 0.7 * np.ptp(alone["uplift_interval"])


def test_it_is_weighted_by_the_long_term_wind(test):
    is_west = np.abs(test.direction - 240) < 45
    power = test.signals["power"] * (1 + 0.1 * is_west[:, None] * test.signals["toggle"] * (np.arange(8) < 6))
    speed = np.nan_to_num(test.signals["speed"][:, 6], nan=8.0)
    west, others = (
        analysed(test, long_term=Wind(test.direction[rows], speed[rows], 0 * speed[rows]), power=power)
        for rows in (is_west, ~is_west)
    )
    assert west["uplift_percent"] - others["uplift_percent"] > 6


def test_a_long_term_rose_is_read_from_a_file(test, tmp_path):
    (tmp_path / "rose.csv").write_text("wind_direction,wind_speed,frequency\n28,8,1\n30,8,1\n")
    words = test.write(tmp_path)
    results = uplift(
        words[0], [words[1], WORD, f"wind.file={tmp_path / 'rose.csv'}"], tmp_path / "out"
    ).results
    shares = [one["by_direction"][1]["energy_share_percent"] for one in (results, analysed(test))]
    assert shares[0] > 3 * shares[1]


def test_references_that_were_toggled_too_get_no_figure(test):
    with pytest.raises(InputError, match=r"T05's mean angle .* toggled too"):
        analysed(test, [4, 6])
    with pytest.raises(InputError, match="says that 'T01' was toggled too"):
        analysed(test, [0], toggle=test.signals["toggle"] * (np.arange(8) < 6))
    with pytest.raises(InputError, match="says that 'T07' was toggled too"):
        analysed(test, steering=test.signals["toggle"] * (np.arange(8) < 7))
    with pytest.raises(InputError, match="power changes"):
        analysed(test, power=test.signals["power"] * (1 + 0.04 * test.signals["toggle"]))


@pytest.mark.parametrize(
    ("toggle", "message"),
    [
        (lambda rows: rows // (3 * DAY) % 2, "6 switches have usable readings"),
        (lambda rows: rows * 0 + 1, "too few blocks"),
        (lambda rows: rows % 2, "settle_minutes drops the first 10"),
        (lambda rows: rows % 3, "has the value 2"),
    ],
)
def test_a_toggle_that_cannot_be_used_gets_no_figure(test, toggle, message):
    with pytest.raises(InputError, match=message):
        analysed(test, toggle=np.repeat(toggle(np.arange(20 * DAY))[:, None], 8, axis=1))


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("references=[T99]", "references: the layout has no turbine 'T99'"),
        ("references=[T1,T2,T3,T4,T5,T6,T7,T8]", "no turbine is left"),
        ("reference=[T07]", "references"),
        ("settle_minutes=-1", "settle_minutes"),
    ],
)
def test_bad_keys_are_refused_and_nothing_is_written(test, tmp_path, word, message):
    scada, layout = test.write(tmp_path, test.table()[:80])
    with pytest.raises(InputError, match=message):
        uplift(scada, [layout, word], tmp_path / "out")
    assert not (tmp_path / "out/results.json").exists()


def test_a_controllers_log_of_minutes_is_read_as_it_is(test, tmp_path):
    table = test.table()[: 8 * 1440].copy()
    table["time"] = (table.time.min() + (table.time - table.time.min()) / 10).dt.strftime(
        "%Y-%m-%dT%H:%M:%SZ"
    )
    steering = table.toggle * ~table.turbine.isin(["T07", "T08"])
    table = table.assign(available=1, power_limit_w=np.nan, steering=steering, reason="")
    scada, layout = test.write(tmp_path, table)
    with warnings.catch_warnings(action="ignore", category=Notice):
        results = uplift(scada, [layout, "settle_minutes=1"], tmp_path / "out").results
    assert results["step_seconds"] == 60 and results["normalised_by"] == ["T07", "T08"]
    assert covers(results, test.truth())


def test_a_wide_table_may_have_one_toggle_in_words(test, tmp_path):
    long = test.table()
    wide = long.pivot(index="time", columns="turbine", values=["power_w", "wind_speed", "wind_direction"])
    wide.columns = [f"{turbine} {signal}" for signal, turbine in wide.columns]
    wide["Toggle"] = long.groupby("time").toggle.first().map({0: "off", 1: "ON"})
    scada, layout = test.write(tmp_path, wide.reset_index())
    results = uplift(scada, [layout, WORD], tmp_path / "out").results
    assert results["uplift_percent"] == pytest.approx(
        analysed(test, nacelle=None)["uplift_percent"], abs=0.02
    )


def test_without_a_toggle_it_plans_a_test_that_resolves_what_a_real_one_does(tmp_path, capsys):
    unsteered = simulate(40, 5, unsteered=range(8))
    scada, layout = unsteered.write(tmp_path, unsteered.table().drop(columns="toggle"))
    assert main(["uplift", scada, layout, WORD, "gain_percent=0.05", "--out", str(tmp_path / "out")]) == 0
    results = json.loads((tmp_path / "out/results.json").read_text())
    plan = results["plan"]
    assert results["uplift_percent"] is None and results["uplift_interval"] is None
    real = np.ptp(analysed(unsteered)["uplift_interval"]) / 2
    assert plan["resolution_percent"] * (365 / 40) ** 0.5 == pytest.approx(real, rel=0.35)
    assert plan["months"] == pytest.approx(
        12 * (2.8 / 1.96 * plan["resolution_percent"] / 0.05) ** 2, rel=0.01
    )
    assert "cannot be proved" in capsys.readouterr().out and len(pictures_in(tmp_path / "out")) == 1
    assert len(analysed(unsteered, [], toggle=None)["references"]) == 2
    with pytest.raises(InputError, match="too few to plan"):
        analysed(simulate(2), toggle=None)


def test_names_stay_text_in_the_report(test, tmp_path):
    scada, layout = test.write(tmp_path, test.table().astype({"turbine": str}).replace("T01", "<b>$1"))
    pd.read_csv(tmp_path / "farm.csv").replace("T01", "<b>$1").to_csv(tmp_path / "farm.csv", index=False)
    page = (uplift(scada, [layout, WORD], tmp_path / "out").folder / "report.html").read_text("utf-8")
    assert "&lt;b&gt;$1" in page and "<b>$1" not in page
