"""Wind in the shapes that loggers, weather models, WAsP and windIO give it."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray
import yaml
from floris import WindRoseWRG
from scipy.special import gamma

import wind_rllib as wr
from wind_rllib.cli.main import main
from wind_rllib.files.settings import ReadSettings
from wind_rllib.site.build import build_site
from wind_rllib.tasks.loading import load_config
from wind_rllib.wind.fitted import FittedWind
from wind_rllib.wind.series_files import pywake_year, read_wind
from wind_rllib.wind.site import Hub

pytestmark = pytest.mark.filterwarnings("ignore::wind_rllib.Notice")
TIMES = pd.date_range("2022-11-12 03:00", periods=30, freq="h")
SPEED = 5 + np.arange(30) % 7 * 1.5
DIRECTION = np.arange(30) * 12.0
NRG_BLOCK = "Channel #\t{}\nDescription\t{}\nHeight\t{} m\nUnits\t{}\n\n"

# The header, and a row with the time t, the speed s at 100 m, the speed `low` at 50 m and the direction d.
SERIES = {
    "spaces": ("date time speed direction", "{t:%Y-%m-%d %H:%M}  {s} {d}"),
    "date parts": ("YEAR,MO,DY,HR,WS50M,WS100M,WD100M", "{t.year},{t.month},{t.day},{t.hour},{low},{s},{d}"),
    "day of year": ("Year,DOY,Hour,ws,wd", "{t.year},{t.dayofyear},{t.hour},{s},{d}"),
    "buoy": ("#YY MM DD hh mm WDIR WSPD\n#yr mo dy hr mn degT m/s", "{t:%Y %m %d %H %M} {d} {s}"),
    "components": ("valid_time,u10,v10,u100,v100", "{t},1,1,{u},{v}"),
    "serial dates": ("Zeitpunkt;ws;wd", "{serial:.5f};{s};{d}"),
    "unix time": ("t,ws,wd", "{unix},{s},{d}"),
    "unknown title": ("when,ws,wd", "{t:%a %d %b %Y %H:%M},{s},{d}"),
    "digits": ("STATIONS_ID;MESS_DATUM;F;D;eor", "44;{t:%Y%m%d%H};{s};{d};eor"),
    "dashes": ("time,ws,wd,flag\n--,m/s,°,–", "{t},{s},{d},1"),
    "units in cells": ("time,ws,wd", "{t},{kmh} km/h,{d}°"),
    "row of heights": ("time,speed,speed,direction\n,50 m,100 m,100 m", "{t},{low},{s},{d}"),
    "row for each height": ("time,height,ws,wd", "{t},50,{low},0\n{t},100,{s},{d}"),
    "plain v": ("time,V100m,Dir98m", "{t},{s},{d}"),
    "vortex": ("Lat=5  Hub-Height=100\n\nYYYYMMDD HHMM  M(m/s) D(deg)", "{t:%Y%m%d %H%M}   {s}  {d}"),
}
# These have a standard deviation that is a tenth of the speed.
MASTS = {
    "campbell": (
        '"TOA5","mast"\n"TIMESTAMP","RECORD","WS_100m_Avg","WS_100m_Std","WS_100m_Max","WD_D1_WVT","WD_SD1_WVT"\n'
        '"TS","RN","meters/second","meters/second","meters/second","Deg","Deg"\n"","","Avg","Std","Max","WVc","WVc"',
        '"{t}",1,{s},{std},30,{d},4',
    ),
    "windographer": (
        "Windographer 4\n\nDate/Time\tSpd50mN\tSpd100mN\tSpd50mNStd\tSpd100mNStd\tDir98mS\tDir98mSStd",
        "{t:%d/%m/%Y %H:%M}\t{low}\t{s}\t2\t{std}\t{d}\t4",
    ),
    "symphonie pro": (
        "Setting:\tvalue\n" * 300 + "Timestamp\tCh1_Anem_100.00m_S_Avg_m/s\tCh1_Anem_100.00m_S_SD_m/s\t"
        "Ch4_Anem___Avg_m/s\tCh15_Vane_97.00m_N_Avg_Deg",
        "{t}\t{s}\t{std}\t0.3\t{d}",
    ),
    "symphonie": (
        NRG_BLOCK.format(1, "#40C", 50, "m/s")
        + NRG_BLOCK.format(2, "#40C", 100, "m/s")
        + NRG_BLOCK.format(7, "#200P Vane", 98, "Degrees")
        + "Date & Time Stamp\tCH1Avg\tCH1SD\tCH2Avg\tCH2SD\tCH7Avg\tCH7SD",
        "{t:%m/%d/%Y %H:%M:%S}\t{low}\t2\t{s}\t{std}\t{d}\t4",
    ),
}


def text_of(header, row):
    lines = [
        row.format(
            t=t,
            s=s,
            d=d,
            low=s * 0.5**0.2,
            std=s / 10,
            kmh=3.6 * s,
            u=-s * np.sin(np.radians(d)),
            v=-s * np.cos(np.radians(d)),
            unix=int(t.timestamp()),
            serial=(t - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1),
        )
        for t, s, d in zip(TIMES, SPEED, DIRECTION, strict=True)
    ]
    return "\n".join([header, *lines, ""])


@pytest.fixture
def read(tmp_path):
    def read(content, name="wind.txt", hub=100.0, **settings):
        content = content if isinstance(content, str | bytes) else yaml.safe_dump({"wind_resource": content})
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_wind(tmp_path / name, settings=ReadSettings(**settings), hub=Hub(hub))

    return read


def assert_is_the_wind(series, factor=1.0):
    assert series.seconds.tolist() == TIMES.as_unit("s").asi8.tolist()
    np.testing.assert_allclose(series.wind.speed, factor * SPEED)
    np.testing.assert_allclose(np.cos(np.radians(series.wind.direction - DIRECTION)), 1)


def mean_speed(rose):
    return np.average(rose.bins.speed, weights=rose.weights)


def share_from(rose, direction):
    return rose.weights[rose.bins.direction == direction].sum() / rose.weights.sum()


@pytest.mark.parametrize("name", [*SERIES, *MASTS])
def test_each_shape_gives_the_same_wind(read, name):
    series = read(text_of(*(SERIES | MASTS)[name]))
    assert_is_the_wind(series)
    assert series.wind.turbulence_intensity == pytest.approx(0.1 if name in MASTS else 0.06)


def test_compressed_files_and_a_spreadsheets_errors(read, tmp_path):
    text = text_of("time,ws,wd", "{t},{s},{d}") + "2023-01-01 00:00:00,#DIV/0!,10\n"
    with zipfile.ZipFile(tmp_path / "packed", "w") as archive:
        archive.writestr("folder/wind.csv", text)
    for name, data in (
        ("w.csv.gz", gzip.compress(text.encode())),
        ("w.zip", (tmp_path / "packed").read_bytes()),
    ):
        with pytest.warns(wr.Notice, match="left out 1 of 31"):
            assert_is_the_wind(read(data, name))
        with pytest.raises(wr.InputError, match="whole compressed file"):
            read(data[:-30], name)


@pytest.mark.parametrize(
    "title", ["speed 25m", "WS_25", "Speed (25 m) [m/s]", "wind speed at 25m (m/s)", "Spd25mNW"]
)
def test_a_height_in_a_title_is_brought_to_the_hub(read, title):
    with pytest.warns(wr.Notice, match=r"25 m is brought to the hub height of 100 m with shear 0\.12"):
        assert_is_the_wind(read(text_of(f"time,{title},wd", "{t},{s},{d}")), 4**0.12)


def test_two_heights_give_the_shear(read):
    assert_is_the_wind(read(text_of(*MASTS["windographer"]), hub=120), 1.2**0.2)


@pytest.mark.parametrize(
    ("line", "hours"), [("Time Zone:\tUTC-05:00", -5), ("Timezone=05.5", 5.5), ("# Time zone: UTC", 0)]
)
def test_a_time_zone_above_the_header(read, line, hours):
    series = read(text_of(f"{line}\ntime,ws,wd", "{t},{s},{d}"))
    assert series.clock and series.seconds[0] == TIMES[0].timestamp() - 3600 * hours


def test_an_srw_file_with_two_heights(read):
    header = "1,town,XX,land,2014,0,0,0,1,30\nremark\n"
    header += "Speed,Direction,Speed,Direction\nm/s,deg,m/s,deg\n50,50,100,100"
    series = read(text_of(header, "{low},0,{s},{d}"), "w.srw", hub=90)
    np.testing.assert_allclose(series.wind.speed, SPEED * 0.9**0.2)
    assert series.wind.direction.tolist() == DIRECTION.tolist() and series.row_seconds == 3600


def test_netcdf_with_heights(tmp_path):
    speeds = (("time", "height"), SPEED[:, None] * [0.5, 1], {"units": "m s-1"})
    data = xarray.Dataset({"WS": speeds, "WD": ("time", DIRECTION)}, {"time": TIMES, "height": [10.0, 100.0]})
    data.to_netcdf(tmp_path / "w.nc")
    assert_is_the_wind(read_wind(tmp_path / "w.nc", hub=Hub(100)))


@pytest.mark.parametrize(
    "text",
    [
        "Direction,A [m/s],k,Frequency [%]\nN,6,2,10\nE,6,2,10\nS,6,2,20\nW,10,3,60\n",
        "sector;weibull_a;weibull_k;freq\n315-45;6;2;0,1\n45-135;6;2;0,1\n135-225;6;2;0,2\n225-315;10;3;0,6\n",
        "Sector,f,c,k\n1,1,6,2\n2,1,6,2\n3,2,6,2\n4,6,10,3\nAll,10,8,2\n",
        "Sector,0,90,180,270,All\nA,6,6,6,10,8\nk,2,2,2,3,2\nf,10,10,20,60,100\n",
    ],
)
def test_a_weibull_table(read, text):
    rose = read(text)
    assert mean_speed(rose) == pytest.approx(0.4 * 6 * gamma(1.5) + 0.6 * 10 * gamma(4 / 3), rel=1e-4)
    assert share_from(rose, 270) == pytest.approx(0.6)


def test_a_wasp_histogram_with_a_factor_and_an_offset(read):
    rose = read("Mast\n55 8 25\n2 2.0 10\n 25 75\n2 1000 0\n4 0 500\n6 0 500\n", "w.tab")
    assert share_from(rose, 190) == 0.75
    assert mean_speed(rose) == pytest.approx((0.25 * 2 + 0.75 * 8) * 4**0.12)


def test_a_wasp_grid_is_read_as_floris_reads_it(tmp_path):
    lines = ["2 2 0.0 0.0 1000.0"]
    for x, y, scale in ((0, 0, 70), (1000, 0, 90), (0, 1000, 70), (1000, 1000, 90)):
        sectors = "".join(f"{share:4d}{scale + share // 50:4d}{210:5d}" for share in (100, 200, 300, 400))
        lines.append(f"{'':10}{x:10d}{y:10d}{0:8d}{100:5d}{8:5.1f}{2:6.2f}{0:15d}{4:3d}{sectors}")
    path = tmp_path / "w.wrg"
    path.write_text("\n".join(lines) + "\n")
    theirs = WindRoseWRG(path).get_wind_rose_at_point(1000, 0, wind_speeds=np.arange(0, 40, 0.25))
    ours = read_wind(path, hub=Hub(100, positions=np.array([[990.0, 0]])))
    assert mean_speed(ours) == pytest.approx(theirs.freq_table.sum(axis=0) @ theirs.wind_speeds, rel=2e-3)
    assert share_from(ours, 270) == pytest.approx(0.4)


def over(dims, values):
    return {"data": values, "dims": dims.split()}


GRID = {"wind_direction": [90, 270], "wind_speed": [6, 10]}
SECTORS = {"sector_probability": over("wind_direction", [0.2, 0.8])}


@pytest.mark.parametrize(
    "keys",
    [
        {"probability": over("wind_direction wind_speed", [[0.1, 0.1], [0.2, 0.6]])},
        {"probability": over("wind_speed wind_direction", [[0.1, 0.2], [0.1, 0.6]])},
        {"probability": over("wind_direction wind_speed", [[0.1, 0.1], [0.2, 0.6]])} | SECTORS,
        {"probability": over("wind_direction wind_speed", [[0.5, 0.5], [0.25, 0.75]])} | SECTORS,
    ],
    ids=["joint", "transposed", "joint with sectors", "conditional"],
)
def test_windio_probabilities(read, keys):
    rose = read(GRID | keys, "w.yaml")
    assert rose.weights / rose.weights.sum() == pytest.approx([0.1, 0.1, 0.2, 0.6])


def test_windio_turbulence_follows_the_speed(read):
    weibull = {"weibull_a": over("", 8), "weibull_k": over("", 2)}
    rose = read(
        GRID | SECTORS | weibull | {"turbulence_intensity": over("wind_speed", [0.16, 0.08])}, "w.yaml"
    )
    expected = np.interp(rose.bins.speed, [6, 10], [0.16, 0.08])
    np.testing.assert_allclose(rose.bins.turbulence_intensity, expected)


@pytest.mark.parametrize(
    ("step", "units", "seconds"), [(3600, {}, 3600), (1, {"time": "h"}, 3600), (1, {}, 600)]
)
def test_windio_numeric_times(read, step, units, seconds):
    columns = {"wind_speed": over("time", SPEED.tolist()), "wind_direction": over("time", DIRECTION.tolist())}
    assert (
        read({"time": list(range(0, 30 * step, step))} | columns, "w.yaml", units=units).row_seconds
        == seconds
    )


def test_windio_shear_height_and_density_reach_the_wake_model(tmp_path):
    resource = {"wind_direction": [270], "wind_speed": [6], "probability": over("wind_direction", [1])}
    resource |= {"reference_height": 30, "shear": {"alpha": 0.25, "h_ref": 30}, "density": over("", 1.1)}
    (tmp_path / "w.yaml").write_text(yaml.safe_dump({"wind_resource": resource}))
    model, wind = build_site(load_config("smoke", [f"wind.file={tmp_path / 'w.yaml'}"]))
    theirs = wr.wake_model("floris", model.farm, shear=0.25, air_density=1.1, wind_height=30)
    np.testing.assert_allclose(
        model.solve(270, wind.source.bins.speed, 0.06).power[0, 0], theirs.solve(270, 6, 0.06).power[0, 0]
    )


@pytest.mark.parametrize("process", ["markov", "ornstein-uhlenbeck"])
def test_a_fitted_process_remembers_its_height(tmp_path, process):
    fitted = FittedWind.fit(pywake_year())
    speeds = []
    for height in (90, 10):
        site = fitted.site.model_copy(update={"height": height})
        (tmp_path / "fit.json").write_text(fitted.model_copy(update={"site": site}).model_dump_json())
        config = load_config("smoke", [f"wind.process={process}", f"wind.model={tmp_path / 'fit.json'}"])
        speeds.append(build_site(config)[1].paths(np.random.default_rng(0), 5, 3, 600, "test")[0].speed)
    np.testing.assert_allclose(speeds[1], speeds[0] * 9**0.12)


def test_check_gives_rows_step_height_and_means(tmp_path, capsys):
    (tmp_path / "w.txt").write_text(text_of(*MASTS["windographer"]))
    assert main(["check", "smoke", f"wind.file={tmp_path / 'w.txt'}", "farm.switched_off=[1]"]) == 0
    said = capsys.readouterr().out
    mean = f"mean wind {SPEED.mean() * 0.9**0.2:.2f} m/s"
    for fact in ("30 rows", "3600 s apart", "height of 90 m", mean, "intensity 0.100", "switched off: 1 ("):
        assert fact in said
