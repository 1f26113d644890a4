import gzip
import warnings

import numpy as np
import pandas as pd
import pytest

from wind_rllib.errors import InputError, Notice
from wind_rllib.files.settings import ScadaReading
from wind_rllib.scada import pieces
from wind_rllib.scada.reading import read_scada
from wind_rllib.scada.titles import Titles, name_key

NAMES = ["WTG-01", "WTG-02", "WTG-10"]
TIMES = pd.date_range("2024-03-29", periods=600, freq="10min", tz="UTC")
RNG = np.random.default_rng(0)
KILOWATTS = RNG.uniform(100, 2000, (600, 3)).round(1)
SPEED = RNG.uniform(4, 14, (600, 3)).round(2)
NACELLE = RNG.uniform(0, 360, (600, 3)).round(1)
VANE = RNG.normal(0, 4, (600, 3)).round(1)
DIRECTION = ((NACELLE + VANE) % 360).round(1)


def long(time="time", turbine="turbine", **columns):
    columns = columns or {"power": KILOWATTS, "wind_speed": SPEED, "wind_direction": DIRECTION}
    keys = {time: np.repeat(TIMES, 3), turbine: NAMES * 600}
    return pd.DataFrame(keys | {title: np.ravel(values) for title, values in columns.items()})


def wide(patterns, labels=NAMES):
    signals = zip(patterns, (KILOWATTS, SPEED, DIRECTION), strict=True)
    return pd.DataFrame(
        {"time": TIMES}
        | {
            title.format(label): values[:, place]
            for title, values in signals
            for place, label in enumerate(labels)
        }
    )


@pytest.fixture
def read(tmp_path):
    """Reads tables or files. What was said is in `read.notices`."""

    def read(*sources, **settings):
        paths = [
            tmp_path / f"{place}.csv" if isinstance(one, pd.DataFrame) else one
            for place, one in enumerate(sources)
        ]
        for path, source in zip(paths, sources, strict=True):
            if source is not path:
                source.to_csv(path, index=False)
        with warnings.catch_warnings(record=True, action="always") as said:
            scada = read_scada(paths, NAMES, ScadaReading(**settings))
        assert all(one.category is Notice for one in said)
        read.notices = " ".join(str(one.message) for one in said)
        return scada

    return read


def assert_is_the_farm(scada):
    assert scada.step == 600
    np.testing.assert_array_equal(scada.seconds, [time.timestamp() for time in TIMES])
    np.testing.assert_allclose(scada.signals["power"], 1e3 * KILOWATTS, rtol=1e-5)
    np.testing.assert_allclose(scada.signals["speed"], SPEED, rtol=1e-5)
    np.testing.assert_allclose(np.cos(np.radians(scada.signals["direction"] - DIRECTION)), 1, atol=1e-6)


@pytest.mark.parametrize(
    ("time", "turbine", "columns"),
    [
        (
            "Date_time",
            "Wind_turbine_name",
            {"P_avg": KILOWATTS, "Ws_avg": SPEED, "Ya_avg": NACELLE, "Va_avg": VANE},
        ),
        ("time", "asset_id", {"WTUR_W": KILOWATTS, "WMET_HorWdSpd": SPEED, "WMET_HorWdDir": DIRECTION}),
        (
            "TimeStamp",
            "StationId",
            {
                "wtc_ActPower_mean": 1e3 * KILOWATTS,
                "wtc_AcWindSp_mean": SPEED,
                "wtc_NacelPos_mean": DIRECTION,
            },
        ),
        (
            "Timestamp (UTC)",
            "Turbine",
            {
                "Active power [MW]": KILOWATTS / 1e3,
                "Wind speed (km/h)": 3.6 * SPEED,
                "Wind direction (rad)": np.radians(DIRECTION),
            },
        ),
        (
            "timestamp",
            "turbine_id",
            {
                "power_kW": KILOWATTS,
                "wind_speed_ms": SPEED,
                "nacelle_position_deg": NACELLE - 360,
                "vane_deg": VANE % 360,
            },
        ),
        ("time", "TurbID", {"Patv": KILOWATTS / 1e3, "Wspd": SPEED, "Wdir": VANE, "Ndir": NACELLE}),
        (
            "time",
            "WTG",
            {"ActivePowerMean": KILOWATTS, "WindSpeedMean": SPEED, "yaw": VANE, "WindDirection": DIRECTION},
        ),
    ],
)
def test_long_tables_of_many_makers(read, time, turbine, columns):
    assert_is_the_farm(read(long(time, turbine, **columns).sample(frac=1, random_state=0)))


@pytest.mark.parametrize(
    ("patterns", "labels"),
    [
        (["pow_{}", "ws_{}", "wd_{}"], ["000", "001", "002"]),
        (["{} Power (kW)", "{} Wind speed (m/s)", "{} Wind direction (°)"], NAMES),
        (["{}_power_kw", "{}.WindSpeed", "wind_direction_deg_{}"], ["wtg1", "wtg2", "wtg10"]),
        (["active_power_{}_avg", "wind_speed_{}_avg", "wind_direction_{}_avg"], [1, 2, 10]),
        (["('{}', 'power')", "Wind speed ({})", "Wind direction [deg] {}"], NAMES),
    ],
)
def test_wide_tables(read, patterns, labels):
    others = {
        "ws": 8,
        "power": 9000,
        "mast_wind_speed": 8,
        "mast_wind_direction": 9,
        "WTG-01_reactive_power": 1,
        "power_max_1": 1,
    }
    assert_is_the_farm(read(wide(patterns, labels).assign(**others)))
    assert all(f"'{title}'" in read.notices for title in others)


def test_greenbyte_files_of_one_turbine_each(read, tmp_path):
    for place, name in enumerate(["WTG_1", "WTG_2", "228"]):
        columns = {
            "# Date and time": TIMES.tz_localize(None),
            "Wind speed (m/s)": SPEED[:, place],
            "Wind speed, Standard deviation (m/s)": 0.1 * SPEED[:, place],
            "Wind speed, Maximum (m/s)": 30,
            "Wind speed Sensor 1 (m/s)": 1,
            "Wind speed Sensor 2 (m/s)": 1,
            "Wind direction (°)": DIRECTION[:, place],
            "Nacelle position (°)": NACELLE[:, place],
            "Vane position 1+2 (°)": VANE[:, place],
            "Lost Production to Curtailment (Total) (kWh)": 0,
            "Power, Standard deviation (kW)": 7,
            "Power (kW)": KILOWATTS[:, place],
            "Reactive power (kvar)": "NaN",
            "Nacelle ambient temperature (°C)": 3,
            "Blade angle (pitch position) A (°)": 0.5,
        }
        head = (
            "# This file was exported by Greenbyte\n#\n"
            + "# Turbine: WTG 10\n" * (place == 2)
            + "# Time zone: UTC\n#\n"
        )
        path = tmp_path / f"Turbine_Data_{name}_2024-01-02_-_2024-10-01.csv"
        path.write_text(head + pd.DataFrame(columns).to_csv(index=False), "utf-8")
    scada = read(*tmp_path.glob("Turbine*"))
    assert_is_the_farm(scada)
    np.testing.assert_allclose(scada.signals["turbulence_intensity"], 0.1, rtol=1e-4)
    assert scada.signals.keys() >= {"pitch", "temperature", "curtailed", "vane", "nacelle"}
    assert "'Wind speed Sensor 1 (m/s)'" in read.notices


def test_parquet_feather_gzip_and_local_times_with_decimal_commas(read, tmp_path):
    table = long()
    table[:500].set_index("time").to_parquet(tmp_path / "a.parquet")
    table[500:1000].astype({"turbine": "category"}).reset_index(drop=True).to_feather(tmp_path / "b.ftr")
    local = table[1000:].assign(time=table.time.dt.tz_convert("Europe/Berlin").dt.strftime("%d.%m.%Y %H:%M"))
    (tmp_path / "c.csv.gz").write_bytes(
        gzip.compress(local.to_csv(sep=";", decimal=",", index=False).encode())
    )
    paths = sorted(tmp_path.iterdir())
    assert_is_the_farm(read(*paths, time_zone="Europe/Berlin"))
    with pytest.raises(InputError, match=r"c\.csv\.gz: its times name no zone"):
        read(*paths)


def test_pieces_give_what_the_whole_file_does_and_count_its_lines(read, tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 20_000)
    table = long().assign(time=lambda rows: rows.time.dt.strftime("%d/%m/%Y %H:%M"))[
        ::-1
    ]  # 02/04 comes first
    lines = table.to_csv(index=False).splitlines(keepends=True)
    lines = ["An export\n", lines[0], ",,kW,m/s,deg\n", *lines[1:]]
    (tmp_path / "a.csv").write_text("".join(lines))
    assert_is_the_farm(read(tmp_path / "a.csv"))
    assert not read.notices
    lines[1500] = lines[1500].rpartition(",")[0] + ",north\n"
    (tmp_path / "a.csv").write_text("".join(lines))
    with pytest.raises(InputError, match=r"line 1501: wind_direction \[deg\] 'north' is not a number"):
        read(tmp_path / "a.csv")


def test_gaps_duplicates_markers_and_clocks_that_are_seconds_off(read):
    table = long()
    table.loc[table.turbine == "WTG-02", "time"] += pd.Timedelta(seconds=7)
    table.loc[9, "wind_speed"] = -999
    scada = read(pd.concat([table.drop([30, 31, 32, 40]), table[:3], table[3:4].assign(power=5)]))
    assert "4 rows repeat a turbine and time. 1 of them differ" in read.notices
    assert scada.shape == (599, 3)
    assert np.argwhere(np.isnan(scada.signals["power"])).tolist() == [[1, 0], [12, 1]]
    assert np.isnan(scada.signals["speed"][3, 0])


def test_users_map_titles_names_and_units(read):
    table = long("Zeitpunkt", "Nr", Abgabe=KILOWATTS / 1e3, power=KILOWATTS * 0, v=SPEED, Richtung=DIRECTION)
    table = pd.concat([table.replace("WTG-10", "Süd"), table[:3].assign(Nr="Mast")])
    columns = {"turbine": "Nr", "power": "Abgabe", "speed": "v", "direction": "Richtung"}
    assert_is_the_farm(
        read(table, columns=columns, units={"power": "MW"}, names={"Süd": "WTG-10"}, ignore=["Mast"])
    )
    assert "not used: 'power'" in read.notices
    assert_is_the_farm(read(wide(["Abgabe {}", "{}: v", "{} wd"]), columns={"power": "Abgabe", "speed": "v"}))


def test_the_column_of_turbines_is_known_by_its_names(read):
    assert_is_the_farm(read(long(turbine="Maschine").assign(id=range(1800))))


def test_a_masts_direction_gives_way_to_the_nacelles(read):
    mast = np.repeat(DIRECTION[:, 0], 3)
    assert_is_the_farm(read(long(power=KILOWATTS, ws=SPEED, wd=mast, nacelle=NACELLE, vane=VANE)))
    assert "the same for all turbines" in read.notices


def test_a_turbine_without_rows_is_named(read):
    scada = read(long().query("turbine != 'WTG-02'"))
    assert np.isnan(scada.signals["power"][:, 1]).all()
    assert "no direction for 'WTG-02'" in read.notices


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (long().replace({"WTG-02": "WTG-77", "WTG-10": "B7"}), {}, "the layout lacks 'B7', 'WTG-77'"),
        (
            wide(["{}_power", "{}_ws", "{}_wd"], ["WTG-01", "WTG-02", "WTG-77"]),
            {},
            "the layout lacks 'WTG-77'",
        ),
        (wide(["pow_{}", "ws_{}", "wd_{}"], ["000", "001", "003"]), {}, "the layout lacks '003'"),
        (long().drop(columns="turbine"), {}, "has no column of turbines"),
        (long().drop(columns="time"), {}, "Set columns.time"),
        (long().drop(columns="wind_direction"), {}, "no wind direction or nacelle position"),
        (long().drop(columns=["power", "wind_speed"]), {}, "neither power nor wind speed"),
        (long(a=SPEED), {}, "no column of power, wind speed or direction"),
        (long().assign(**{"Power (kW)": 1}), {}, "could all be the power"),
        (long().rename(columns={"power": "power (hp)"}), {}, "the unit 'hp'"),
        (long().assign(power=1e3 * KILOWATTS.ravel()), {"units": {"power": "kW"}}, "as no turbine's does"),
        (long().assign(power=-5), {}, "never above zero"),
        (long().assign(wind_direction=np.radians(DIRECTION).ravel()), {}, "as in radians"),
        (long().assign(vane=NACELLE.ravel()), {}, "not measured from the nacelle"),
        (long().assign(time=np.repeat(pd.date_range("2020", periods=600), 3)), {}, "24 hours apart"),
        (long(), {"columns": {"pitch": "Blatt"}}, "no file has a column 'Blatt'"),
        (long(), {"columns": {"powr": "P"}}, "Did you mean 'power'"),
        (long(), {"names": {"a": "WTG-3"}}, "the layout has no 'WTG-3'"),
        (
            wide(["{}_power", "{}_ws", "{}_wd"]).rename(columns={"WTG-01_power": "WTG-01_power_kW"}),
            {},
            "others do not",
        ),
        (long()[:0], {}, "at least one row"),
    ],
)
def test_what_is_unclear_is_refused(read, table, settings, message):
    with pytest.raises(InputError, match=message):
        read(table, **settings)


@pytest.mark.parametrize(
    "content", [b"", b"PAR1 cut short", gzip.compress(b"time,power\n" * 99, mtime=0)[:30], b"\0\1\2"]
)
def test_damaged_files_are_refused_by_name(read, tmp_path, content):
    (tmp_path / "broken").write_bytes(content)
    with pytest.raises(InputError, match="broken"):
        read(tmp_path / "broken")


def test_extremes_and_spreads_are_not_taken_for_means():
    titles = Titles({})
    for title in (
        "P_max",
        "P_std",
        "Wa_std",
        "Ws1_avg",
        "Reactive power",
        "Rotor speed (rpm)",
        "Power factor",
        "Power (max)",
        "Ambient temperature (converter) (°C)",
    ):
        assert all(meaning.label for meaning in titles.meanings(title))
    assert titles.meanings("Ws_std")[0].signal == "speed_std"
    assert name_key("WTG-01") == name_key("wtg 1") != name_key("WTG-10")
    assert name_key("A1-11") != name_key("A11-1")
