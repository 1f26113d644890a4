"""The analysis, on SCADA from FLORIS's other wake models."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulated_scada import START, scattered, simulate

import wind_rllib as wr
from wind_rllib.arrays import mean_direction, wrap
from wind_rllib.scada.calibration import calibrate
from wind_rllib.scada.cleaning import Cause, clean
from wind_rllib.scada.curves import Sizes, derived_turbine
from wind_rllib.scada.directions import with_direction
from wind_rllib.scada.fit import fit_farm
from wind_rllib.scada.patterns import Model, Pattern, Wakes
from wind_rllib.scada.records import Scada, quantile

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SIX = scattered(6)
ROW = ((0.0, 700.0, 1400.0), (0.0, 0.0, 0.0))
PAIR = ((0.0, 630.0), (0.0, 0.0))
TITLES = {
    "power": "power",
    "speed": "wind_speed",
    "direction": "wind_direction",
    "nacelle": "nacelle_position",
    "temperature": "temperature",
}


def as_scada(truth, without=(), rows=slice(None)):
    times = pd.date_range(START, periods=len(truth.speed), freq="10min")
    wide = truth.table.pivot(index="time", columns="turbine").reindex(times)[rows]
    signals = {key: wide[title].to_numpy(np.float32) for key, title in TITLES.items() if key not in without}
    signals |= {"power": 1e3 * signals["power"]} if "power" in signals else {}
    return Scada(wide.index.to_numpy("datetime64[s]").astype(float), 600.0, signals)


def farm_of(truth):
    return wr.Farm(truth.layout.x, truth.layout.y, names=truth.layout.name)


def fitted(truth, **options):
    return fit_farm(clean(as_scada(truth, **options)), farm_of(truth)).stored


def errors(stored, truth):
    return np.abs(wrap(np.array(list(stored.northing_degrees.values()), float) - truth.offsets[-1]))


def jumps(stored):
    return [
        (one.turbine, (pd.Timestamp(one.date) - START).days, one.degrees) for one in stored.northing_jumps
    ]


@pytest.fixture(scope="module")
def truth():
    return simulate(SIX, 150, jumps=[(2, 70, 12), (4, 20, 170), (4, 40, -170)])


@pytest.fixture(scope="module")
def cleaned(truth):
    return clean(as_scada(truth))


@pytest.fixture(scope="module")
def fit(truth, cleaned):
    return fit_farm(cleaned, farm_of(truth))


def test_offsets_are_within_a_degree_and_jumps_are_dated(truth, fit):
    assert errors(fit.stored, truth).max() < 0.5
    assert max(fit.stored.northing_error_degrees.values()) < 0.5
    expected = [("T05", 20, 170), ("T05", 40, -170), ("T03", 70, 12)]
    assert jumps(fit.stored) == [
        (name, pytest.approx(day, abs=1), pytest.approx(size, abs=1)) for name, day, size in expected
    ]


def test_faults_are_set_aside_under_their_own_names(truth, cleaned):
    windy = cleaned.causes != Cause.CALM
    for fault in ("downtime", "curtailment", "icing", "frozen_sensor", "missing", "normal"):
        found = cleaned.due_to(Cause[fault.upper()])
        assert found[windy & (truth.faults == fault)].mean() > (0.99 if fault == "normal" else 0.85)
        assert (truth.faults[found] == fault).mean() > 0.95
    assert sum(cleaned.percents().values()) == pytest.approx(100)
    assert clean(as_scada(truth, without=["temperature"])).percents()["icing"] is None


def test_flags_and_status_codes_set_aside_what_the_curve_cannot_see(truth, cleaned):
    first_week = np.broadcast_to(np.arange(len(truth.speed))[:, None] < 1008, truth.faults.shape)
    normal = cleaned.due_to(Cause.NORMAL)
    lightly = normal & (truth.faults == "curtailment")
    status = np.where(truth.faults == "curtailment", 7, cleaned.scada.signals["power"] > 4e6)
    for signal, values, expected, cause in (
        ("available", 600 * ~first_week, first_week, Cause.DOWNTIME),
        ("curtailed", first_week, first_week, Cause.CURTAILMENT),
        ("status", status, lightly, Cause.CURTAILMENT),
        ("vane", 25 * first_week + np.sin(truth.speed)[:, None], first_week, Cause.MISALIGNED),
    ):
        scada = replace(cleaned.scada, signals=cleaned.scada.signals | {signal: values.astype(np.float32)})
        found = clean(scada).due_to(cause)
        assert expected[normal].any()
        assert (found == expected)[normal].mean() > 0.9995


def test_the_free_stream_and_the_noise_are_those_that_were_simulated(truth, fit):
    windy = truth.speed > 5
    assert np.nanmean(fit.wind.speed[windy] / truth.speed[windy]) == pytest.approx(1, abs=0.015)
    assert np.nanstd(fit.wind.speed[windy] / truth.speed[windy]) < 0.03
    assert np.nanstd(wrap(fit.wind.direction - truth.direction)[windy]) < 2
    noise = fit.stored.noise
    assert noise.vane_noise_degrees == pytest.approx(2.5, rel=0.1)
    assert noise.own_vane_bias_degrees == pytest.approx(1.5, rel=0.2)
    assert noise.speed_noise == pytest.approx(np.hypot(0.02, 0.05 / 3), rel=0.15)
    moves = np.abs(wrap(np.diff(truth.table.query("turbine == 'T01' and power > 30").nacelle_position)))
    assert noise.yaw_degrees_per_hour == pytest.approx(6 * moves.mean(), rel=0.15)


def test_calibration_cuts_the_error_on_months_held_out(fit):
    wakes = fit.stored.wakes
    assert wakes.held_out.periods == ["2023-02", "2023-05"]
    error = wakes.held_out.error_percent
    assert error["calibrated"] < 0.8 * error["uncalibrated"] < 0.4 * error["no_wakes"]
    assert (
        2 < wakes.direction_spread_degrees.value < 4
    )  # 3.3°, and the difference in shape between the models
    assert wakes.turbulence_intensity.interval[0] < 0.07 < wakes.turbulence_intensity.interval[1]


def test_intervals_cover_the_constants_of_the_models_own_data():
    model = Model(wr.Farm(*SIX), np.array([8.0]))
    true = Wakes(1.3, 0.07, 3.0)
    pattern = model.pattern(true)
    covered = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        direction = rng.integers(360, size=6000)
        log_speed = pattern[direction] + rng.normal(0, 0.04, (6000, 6)) + rng.normal(2, 0.2, (6000, 1))
        log_speed[rng.random(log_speed.shape) < 0.1] = np.nan
        found = calibrate(
            Pattern.of(log_speed + rng.normal(0, 0.03, 6), direction, np.arange(6000) // 500), model, 0.07
        )
        covered += [
            low < getattr(true, name) < high < 1.25 * low for name, (low, high) in found.intervals.items()
        ]
    assert len(covered) == 40
    assert np.mean(covered) > 0.8


def test_the_derived_turbine_is_near_the_real_one(cleaned):
    real = wr.Farm(*SIX).turbines[0]
    with pytest.warns(wr.Notice, match="diameter is not given"):
        turbine = derived_turbine(cleaned.only("speed"), cleaned.only("power"), Sizes())
    speeds = np.array([6.0, 8, 10, 14, 20])
    assert turbine.diameter == pytest.approx(real.diameter, rel=0.05)
    np.testing.assert_allclose(turbine.power(speeds), real.power(speeds), rtol=0.05)
    np.testing.assert_allclose(turbine.thrust_coefficient(speeds), real.thrust_coefficient(speeds), atol=0.07)
    with pytest.raises(wr.InputError, match="power coefficient"):
        derived_turbine(cleaned.only("speed"), cleaned.only("power"), Sizes(diameter=63))
    with pytest.raises(wr.InputError, match=r"Check farm\.turbine"):
        fit_farm(cleaned, wr.Farm(*SIX, "iea_3.4MW"))


@pytest.mark.filterwarnings("ignore::wind_rllib.Notice")
@pytest.mark.parametrize("without", ["power", "speed"])
@pytest.mark.slow
def test_either_power_or_speed_is_enough(truth, without):
    assert errors(fitted(truth, without=[without]), truth).max() < 1


@pytest.mark.parametrize(
    ("positions", "model", "changes"),
    [
        (PAIR, "empirical-gauss", [(0, 60, 15)]),  # the vanes cannot tell which of two has jumped
        (SIX, "jensen", [(place, 50, 10) for place in range(6)]),  # nor see a jump that all share
        (SIX, "jensen", [(place, 50, 11 * place - 28) for place in range(6)]),
    ],
)
@pytest.mark.slow
def test_the_wakes_settle_jumps_that_the_vanes_cannot(positions, model, changes):
    truth = simulate(positions, 120, 1, model, changes)
    stored = fitted(truth)
    assert errors(stored, truth).max() < 1
    expected = [
        (f"T{place + 1:02d}", pytest.approx(day, abs=7), pytest.approx(size, abs=1.5))
        for place, day, size in changes
    ]
    assert jumps(stored) == expected


def test_offsets_of_any_size_are_found_but_none_for_a_vane_that_is_not_the_winds(truth, cleaned):
    added = np.array([180, -100, 75, 140, -170, 0], np.float32)
    direction = (cleaned.scada.signals["direction"] - added) % 360
    direction[:, 5] = np.random.default_rng(0).uniform(0, 360, len(direction))
    scada = replace(cleaned.scada, signals=cleaned.scada.signals | {"direction": direction})
    stored = fit_farm(clean(scada), farm_of(truth)).stored
    assert errors(stored, replace(truth, offsets=truth.offsets + added))[:5].max() < 1
    assert stored.northing_degrees["T06"] is None
    assert "T06" not in [one.turbine for one in stored.northing_jumps]


def assert_no_claim(stored, reason):
    assert set(stored.northing_degrees.values()) == {None}
    assert reason in stored.northing_doubt


@pytest.mark.parametrize("seed", range(4))
def test_no_offset_is_claimed_without_wakes(seed):
    assert_no_claim(fitted(simulate((PAIR, SIX)[seed % 2], 40, seed, has_wakes=False)), "wakes")


@pytest.mark.slow
def test_no_offset_is_claimed_from_too_little_or_from_a_wrong_layout(truth, cleaned):
    for rows in (1, 30, 400):
        assert_no_claim(fitted(truth, rows=slice(rows)), "too little data")
    layout = truth.layout
    assert_no_claim(fit_farm(cleaned, wr.Farm(20 * layout.x, 20 * layout.y)).stored, "too far apart")
    assert_no_claim(fit_farm(cleaned, wr.Farm(layout.y, layout.x)).stored, "wakes")
    row = simulate(ROW, 150)
    assert_no_claim(fitted(row, rows=np.abs(wrap(row.direction - 180)) < 50), "wakes")
    late = simulate(SIX, 60, jumps=[(place, 56, 15 * place - 50) for place in range(6)])
    assert_no_claim(fitted(late), "jump on 2023-02-26")


def test_quantiles_agree_with_numpys():
    values = np.random.default_rng(0).normal(size=(200, 7))
    values[values > 0.5] = np.nan
    values[:, 0] = 0.1
    for share, axis in ((0.5, 1), (0.85, 1), (0.995, 0)):
        np.testing.assert_allclose(quantile(values, share, axis), np.nanquantile(values, share, axis=axis))
    assert np.isnan(quantile(np.full(3, np.nan)))


def test_an_offset_that_all_turbines_share_drifts_as_much_as_it_was_made_to(truth):
    assert fitted(truth).shared_offset_drift_degrees < 1
    moved = simulate(SIX, 150, jumps=[(one, day, by) for one in range(6) for day, by in [(50, -9), (100, 5)]])
    expected = np.sqrt(np.mean((moved.offsets - moved.offsets[-1]) ** 2))
    assert fitted(moved).shared_offset_drift_degrees == pytest.approx(expected, abs=0.5)


def test_a_shared_offset_that_creeps_counts_as_drift_and_a_recalibration_does_not():
    creeping = simulate(SIX, 150, jumps=[(one, day, 0.5) for one in range(6) for day in range(15, 150, 15)])
    stored = fitted(creeping)
    claimed = np.mean(list(stored.northing_degrees.values()) - creeping.offsets, axis=1)
    assert stored.shared_offset_drift_degrees == pytest.approx(np.sqrt(np.mean(claimed**2)), abs=0.5)
    assert (
        fitted(simulate(SIX, 150, jumps=[(one, 70, 40) for one in range(6)])).shared_offset_drift_degrees < 1
    )


def fitted_from(signals, truth):
    """With the directions settled as the reader does, and its notices."""
    with pytest.warns(wr.Notice) as said:
        scada = with_direction(replace(as_scada(truth), signals=signals), Path("a.csv"), truth.layout.name)
    return fit_farm(clean(scada), farm_of(truth)).stored, " ".join(str(one.message) for one in said)


@pytest.mark.parametrize("copies", [6, 3])
def test_a_direction_that_is_copied_gives_no_offset_and_no_vane_noise(copies):
    truth = simulate(SIX, 40)
    signals = as_scada(truth, without=["nacelle"]).signals
    direction = signals["direction"].copy()
    direction[:, :copies] = (direction[:, :1] + 7 * np.arange(copies)) % 360  # each with its own correction
    stored, notices = fitted_from(signals | {"direction": direction}, truth)
    assert np.isnan(errors(stored, truth)[:copies]).all() and (errors(stored, truth)[copies:] < 2).all()
    if copies == 6:
        assert stored.noise.vane_noise_degrees is None and "the same for all" in stored.northing_doubt
    else:
        assert stored.noise.vane_noise_degrees == pytest.approx(2.6, abs=0.5) and "'T03', as when" in notices


@pytest.mark.parametrize("end", [0, 180])
def test_means_across_the_end_of_the_scale_are_set_aside(end):
    """The logger averages 30 samples, which scatter by 7°. Its scale ends in the prevailing wind."""
    truth = simulate(SIX, 90, seed=1)
    signals = as_scada(truth, without=["nacelle"]).signals
    turn = end - mean_direction(truth.direction)
    samples = signals["direction"] + turn + np.random.default_rng(0).normal(0, 7, (30, *truth.offsets.shape))
    logged = ((samples - end) % 360 + end).mean(axis=0).astype(np.float32)
    stored, notices = fitted_from(signals | {"direction": logged}, truth)
    assert errors(stored, replace(truth, offsets=truth.offsets - turn)).max() < 1
    assert stored.noise.vane_noise_degrees < 3.2 and "averaged across north" in notices
    assert 10 < stored.readings_percent["outlier"] < 60 and stored.readings_percent["missing"] < 3


def test_sound_directions_are_not_taken_for_copies_or_wrong_means(truth):
    scada = as_scada(truth, without=["nacelle"])
    for width in (0.1, 1, 10, 22.5):
        rounded = scada.signals | {"direction": width * np.round(scada.signals["direction"] / width)}
        found = with_direction(replace(scada, signals=rounded), Path("a.csv"), truth.layout.name)
        assert found.signals.keys() == scada.signals.keys()
