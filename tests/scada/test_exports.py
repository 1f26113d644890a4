"""SCADA in the forms that farms deliver. Each must give the farm's readings, and account for every file."""

import re
import shlex
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

from wind_rllib.cli.main import main
from wind_rllib.errors import InputError
from wind_rllib.fitting.farm import inputs
from wind_rllib.scada import pieces

NAMES = ["WT01", "WT02", "WT03", "WT04"]
NUMBERS = ["1", "2", "3", "4"]
ROWS = 288
TITLES = {"power": "Power (kW)", "speed": "Wind speed (m/s)", "direction": "Wind direction (°)"}
TAGS = {"power": "ActivePower", "speed": "WindSpeed", "direction": "WindDirection"}


def farm(start="2022-04-13", rows=ROWS, step="10min", seed=0):
    rng = np.random.default_rng(seed)
    wind = np.repeat(200 + np.cumsum(rng.normal(0, 4, rows)), 4)
    columns = {
        "time": np.repeat(pd.date_range(start, periods=rows, freq=step), 4),
        "turbine": NAMES * rows,
        "power": rng.uniform(100, 2000, 4 * rows).round(1),
        "speed": rng.uniform(4, 14, 4 * rows).round(2),
        "direction": ((wind + rng.normal(0, 3, 4 * rows)) % 360).round(1),
    }
    return pd.DataFrame(columns)


FARM = farm()
LONG = FARM.rename(columns=TITLES)


def each(table=LONG):
    return [(name, rows.drop(columns="turbine")) for name, rows in table.groupby("turbine")]


def wide(pattern, table=FARM, signals=TAGS):
    columns = {
        pattern.format(name=name, signal=signal): rows[key].to_numpy()
        for name, rows in each(table)
        for key, signal in signals.items()
    }
    return pd.DataFrame({"time": table.time.unique()} | columns)


def tag_rows(pattern="{name}.{signal}"):
    return wide(pattern).melt("time", var_name="TagName", value_name="Value")


def levels(order):
    table = LONG.set_index(["time", "turbine"]).unstack()
    return table if order == "signal" else table.swaplevel(axis=1).sort_index(axis=1)


def one_minute(table):
    """Ten rows for each, whose means are its own."""
    fine = table.loc[table.index.repeat(10)].reset_index(drop=True)
    minute = np.tile(np.arange(10), len(table))
    fine["time"] += pd.to_timedelta(minute, unit="min")
    for title, swing in zip(TITLES.values(), (10, 0.1, 5), strict=True):
        fine[title] += swing * (minute - 4.5)
    fine[TITLES["direction"]] %= 360
    return fine


def with_cells(table, title, cells):
    """The cells stand in rows of their own, at a time that is then empty."""
    extra = table[: len(cells)].astype(object).assign(time=table.time.iloc[0], **{title: cells})
    return pd.concat([extra, table])


def energy(title="Energy (kWh)", values=LONG[TITLES["power"]] / 6):
    return LONG.drop(columns=TITLES["power"]).assign(**{title: values})


def counter():
    before = farm("2022-04-12 23:50", 1).rename(columns=TITLES)
    table = pd.concat([before.assign(**dict.fromkeys(TITLES.values(), np.nan)), LONG], ignore_index=True)
    produced = table.pop(TITLES["power"]).fillna(0).groupby(table.turbine).cumsum() / 6
    return table.assign(**{"Energy counter (kWh)": 4e7 + produced})


MAST = pd.DataFrame(
    {"time": FARM.time.unique(), "Wind speed": 8.0, "Wind direction": FARM.direction[::4].values}
)
SIDE_FILES = {
    "Status_WT01.csv": "Time start,Time end,Status,Code\n2022-04-13 02:11,2022-04-13 02:12,Stop,7\n",
    "Met mast 1.csv": MAST,
    "Mast near WT01.csv": MAST,
    "sensors.csv": MAST.assign(name="Hill"),
    "Status_WT02_2022.csv": "# Turbine: WT02\n#\nTimestamp start,Timestamp end,Duration,Status,Code,Message\n"
    + '2022-04-13 02:11:05,-,-,Informational,0,"Wind < start wind, power low"\n' * 9,
    "met/2022.csv": MAST,
    "Grid meter.csv": MAST[["time"]].assign(**{"Active power (kW)": 5000}),
    "readme.txt": "The data of our farm.\n\nColumns: time, power, wind speed, direction\nAsk us, please.\n",
    "README.md": "# Data",
    "header only.csv": "time,turbine,power,wind speed\n",
    "empty.csv": "",
    "logger.dat": "\0\1\2\3",
    "site.pdf": "%PDF",
    "power curve.csv": "Wind speed (m/s),Power (kW)\n4,100\n5,200\n6,400\n",
    "weather.csv": MAST[["time"]].assign(temperature=280),
    "in UTC.csv": MAST[["time"]].assign(time=MAST.time.dt.tz_localize("UTC"), temperature=9),
    "daily.csv": farm(rows=9, step="1D", seed=1).rename(columns=TITLES),
    "alarms.csv": LONG[::28].assign(time=LONG.time[::28] + pd.to_timedelta(np.arange(42) ** 3 % 577, "s")),
}
# By its name, each form's files; and after a "+", the layout's names or words for the command.
FORMS = {
    "folder of all kinds": {"a.csv": LONG[:400], "b.ods": LONG[400:800], "c.dat": LONG[800:]},
    "side files": {f"Turbine_Data_{name}_2022-01-01.csv": rows for name, rows in each()} | SIDE_FILES,
    "an archive of side files": {"all.zip": {f"2022/{name}.csv": rows for name, rows in each()} | SIDE_FILES},
    "months in numbered folders": {f"{name[-1]}/2022_04.csv": rows for name, rows in each()} | {"+": NUMBERS},
    "a name of another month": {f"{name[-1]}/2022-01.csv": rows for name, rows in each()} | {"+": NUMBERS},
    "a logger's file": {
        f"{name}_Table10.dat": '"TOA5","CR1000"\n"TIMESTAMP","Power","WS","WD"\n"TS","kW","m/s","deg"\n'
        + '"","Avg","Avg","Avg"\n'
        + rows.to_csv(index=False, header=False)
        for name, rows in each()
    },
    "days, hours and minutes": {
        "2022-04.csv": LONG.drop(columns="time").assign(
            Day=LONG.time.dt.day, Hour=LONG.time.dt.hour, Minute=LONG.time.dt.minute
        )
    },
    "dates and clocks with spaces": {
        "a.csv": LONG.assign(date=LONG.time.dt.strftime("%d %m %Y"), time=LONG.time.dt.strftime("%H:%M"))
    },
    "words among decimal commas": {
        "a.csv": with_cells(FARM, "speed", ["Comm Fail"])
        .map(lambda cell: str(cell).replace(".", ","))
        .to_csv(sep=";", index=False)
    },
    "rows of tags with units": {
        "a.csv": tag_rows().assign(
            Unit=lambda rows: rows.TagName.str[5:].map(
                dict(zip(TAGS.values(), ("kW", "m/s", "deg"), strict=True))
            )
        )
    },
    "rows of tags in German": {
        "a.csv": tag_rows().rename(columns={"time": "Zeit", "TagName": "Tag", "Value": "Wert"})
    },
    "two levels without an index name": {
        "a.csv": levels("turbine").rename_axis(None).rename_axis([None, None], axis=1)
    },
    "energy in a wide table": {
        "a.csv": wide("{name} {signal}", FARM.assign(power=FARM.power / 6), TAGS | {"power": "Energy [kWh]"})
    },
    "months under years": {f"{name[-1]}/2022/04.csv": rows for name, rows in each()} | {"+": NUMBERS},
    "numbered files in a month": {f"04/{name[-1]}.csv": rows for name, rows in each()} | {"+": NUMBERS},
    "days and parts": {f"{name[-1]}/part_2.csv": rows for name, rows in each()} | {"+": NUMBERS},
    "faster first": {
        "a.csv": one_minute(LONG[LONG.turbine == "WT02"]),
        "b.csv": LONG[LONG.turbine != "WT02"],
    },
    "faster last": {"b.csv": one_minute(LONG[LONG.turbine == "WT02"]), "a.csv": LONG[LONG.turbine != "WT02"]},
    "faster in one file": {"a.csv": pd.concat([one_minute(LONG[::4]), LONG[LONG.turbine != "WT01"]])},
    "faster from a day on": {"a.csv": pd.concat([LONG[:576], one_minute(LONG[576:])])},
    "stray dates": {"a.csv": pd.concat([farm("1970-01-01", 2), FARM, farm("2099-01-01", 1)])},
    "a day in 2000": {"a.csv": pd.concat([farm("2000-01-01", 100), FARM])},
    "zeros among Unix times": {
        "a.csv": pd.concat([FARM[:4].assign(time=0), FARM.assign(time=FARM.time.dt.as_unit("s").astype(int))])
    },
    "markers": {
        "a.csv": with_cells(with_cells(FARM, "power", [32767, 65535, -32768]), "speed", [327.67, 6553.5])
    },
    "words": {
        "a.csv": with_cells(FARM, "power", ["I/O Timeout", "Bad", "[-11059] No Good Data", "Shutdown"])
    },
    "tags under a farm": {"a.csv": wide("PARK.{name}.{signal}")},
    "tags in a tree": {"a.csv": wide(r"\\PI1\Site 2/{name}/Grid/{signal}.Value")},
    "tags with underscores": {"a.csv": wide("NW_{name}_{signal}")},
    "rows of tags": {"a.csv": tag_rows("PARK.{name}.{signal}")},
    "rows of tags with a quality": {
        "a.csv": pd.concat([tag_rows().assign(Quality="Good"), tag_rows()[:9].assign(Value=0, Quality="Bad")])
    },
    "rows of turbine, signal and value": {
        "a.csv": FARM.rename(columns=TAGS).melt(["time", "turbine"], var_name="Signal")
    },
    "a file for each tag": {
        f"{tag}.csv": rows[["time", "Value"]] for tag, rows in tag_rows().groupby("TagName")
    },
    "a sheet for each signal": {
        "a.xlsx": {
            title.partition(" (")[0]: wide("{name}", signals={key: ""})
            for key, title in TITLES.items()
            if key != "direction"
        }
        | {"Wind direction": wide("{name}", signals={"direction": ""})}
    },
    "a sheet for each turbine": {"a.xlsx": {"Notes": pd.DataFrame({"By": ["us"]})} | dict(each())},
    "spaced dates": {"a.csv": LONG.assign(time=LONG.time.dt.strftime("%d %m %Y %H:%M"))},
    "spaced dates from the year": {"a.csv": LONG.assign(time=LONG.time.dt.strftime("%Y %m %d %H:%M:%S"))},
    "numbered days": {
        "2022-04.csv": LONG.drop(columns="time").assign(
            Day=LONG.time.dt.day, Clock=LONG.time.dt.strftime("%H:%M")
        )
    },
    "a time with blanks": {"a.csv": LONG.assign(logged=LONG.time, time=LONG.time.where(LONG.index % 9 > 0))},
    "one word before every title": {
        f"{name}.csv": rows.rename(
            columns={
                "power": "WEC: ava. Power",
                "speed": "WEC: ava. windspeed",
                "direction": "WEC: ava. Nacel position including cable twisting",
            }
        ).assign(**{"WEC: max. Power": 2100, "WEC: max. windspeed": 20, "WEC: ava. reactive Power": 3})
        for name, rows in each(FARM)
    },
    "turbines above signals": {"a.csv": levels("turbine")},
    "signals above turbines": {"a.csv": levels("signal")},
    "merged cells": {"a.xlsx": {"Data": levels("turbine")}},
    "merged signals": {"a.xlsx": {"Data": levels("signal")}},
    "energy": {"a.csv": energy()},
    "energy by its key": {
        "a.csv": energy("Abgabe [MWh]", FARM.power / 6e3),
        "+": ["columns.power=Abgabe [MWh]"],
    },
    "a counter of energy": {"a.csv": counter()},
}
# Each is refused, with advice. Where that leaves a choice, the last entry fills it in.
ADVISED = {
    "an unknown tag": ({"a.csv": wide("PARK.{name}.{signal}", FARM.replace("WT04", "N.07"))}, "WT04"),
    "an unknown name": ({"a.csv": LONG.replace("WT04", "Süd: 010")}, "WT04"),
    "an unknown file": ({f"{name}.csv".replace("WT04", "old one"): rows for name, rows in each()}, "WT04"),
    "a month for a name": (
        {f"{name[-1]}.csv".replace("3", "2022_04"): rows for name, rows in each()} | {"+": NUMBERS},
        "3",
    ),
    "energy without a unit": ({"a.csv": energy("Production")}, "kwh"),
    "an unknown unit": ({"a.csv": FARM.rename(columns={"power": "Power (kilowatt)"})}, "kw"),
    "a time that is mostly blank": (
        {
            "a.csv": LONG.assign(
                at=FARM.time.dt.as_unit("s").astype(int), time=LONG.time.where(LONG.index < 40)
            )
        },
        "at",
    ),
}


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name, one in content.items():
                archive.writestr(name, one if isinstance(one, str) else one.to_csv(index=False))
    elif path.suffix in (".xlsx", ".ods"):
        with pd.ExcelWriter(path) as book:
            for name, one in (content if isinstance(content, dict) else {"Sheet1": content}).items():
                one.to_excel(book, sheet_name=name, index=one.columns.nlevels > 1)
    else:
        text = content if isinstance(content, str) else content.to_csv(index=content.columns.nlevels > 1)
        path.write_text(text, "utf-8")


def words_for(files, folder):
    more = files.get("+", [])
    names = NUMBERS if more == NUMBERS else NAMES
    write(folder / "farm.csv", pd.DataFrame({"name": names, "x": [0, 500, 0, 500], "y": [0, 0, 500, 500]}))
    for name, content in files.items():
        if name != "+":
            write(folder / "data" / name, content)
    return [f"farm.layout={folder / 'farm.csv'}", *more * (more != NUMBERS)]


def read(folder, words):
    """The SCADA, and the notices."""
    with warnings.catch_warnings(record=True, action="always") as said:
        settings = inputs.read_settings(words)
        paths = inputs.scada_files([folder / "data"], settings.farm)
        scada = inputs.read_records(paths, *inputs.known_farm(settings.farm), settings)
    return scada, " ".join(str(one.message) for one in said)


def assert_is_the_farm(scada):
    scada = scada.during(np.isfinite(scada.signals["speed"]).any(axis=1))
    assert scada.step == 600
    np.testing.assert_array_equal(scada.seconds, [time.timestamp() for time in FARM.time.unique()])
    for key, factor in (("power", 1e3), ("speed", 1), ("direction", 1)):
        np.testing.assert_allclose(scada.signals[key].ravel(), factor * FARM[key], rtol=1e-4)


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_farms_readings_and_every_file_is_used_or_named(form, tmp_path, capsys):
    words = words_for(FORMS[form], tmp_path)
    assert_is_the_farm(read(tmp_path, words)[0])
    assert main(["check", str(tmp_path / "data"), *words]) == 0
    shown, notices = capsys.readouterr()
    described = re.findall(r"(?m)^(.*)\n  Turbines: '.*\n  Period: +\d{4}.*\n  Signals: .*from", shown)
    for name, content in FORMS[form].items():
        for one in content if isinstance(content, dict) and len(content) > 1 else [name] * (name != "+"):
            is_used = any(path.endswith(one) for path in described)
            assert is_used != (one in SIDE_FILES or one == "Notes") and (
                is_used or one.split("/")[-1] in notices
            )


@pytest.mark.parametrize("form", ADVISED)
def test_advice_works_when_it_is_followed(form, tmp_path):
    files, choice = ADVISED[form]
    words = words_for(files, tmp_path)
    with pytest.raises(InputError) as refusal:
        read(tmp_path, words)
    message = str(refusal.value)
    if naming := re.search(r"set ('names\..*?'|names\.\S*?=NAME_IN_LAYOUT)", message):
        advice = shlex.split(naming[1])[0].replace("NAME_IN_LAYOUT", choice)
    else:
        advice = f"{re.search(r'(units|columns)[.][a-z]+', message)[0]}={choice}"
        assert advice.startswith("columns") or choice in message
    assert_is_the_farm(read(tmp_path, [*words, advice])[0])
    if ignoring := re.search(r"or ('?ignore=.*)\.$", message):
        power = read(tmp_path, [*words, *shlex.split(ignoring[1])])[0].signals["power"]
        assert np.isnan(power).all(axis=0).tolist() == [False, False, False, True]


@pytest.mark.parametrize("form", ["side files", "months in numbered folders", "rows of tags", "faster last"])
def test_check_needs_no_layout(form, tmp_path, capsys):
    words_for(FORMS[form], tmp_path)
    assert main(["check", str(tmp_path / "data")]) == 0
    assert "288 times of 4 turbines, 600 s apart, from 2022-04-13 to 2022-04-14" in capsys.readouterr().out


def test_without_a_layout_a_folder_after_the_months_number_is_a_turbine_too(tmp_path, capsys):
    words_for({f"{int(name[-1]) + 2}/2022_04.csv": rows for name, rows in each()}, tmp_path)
    assert main(["check", str(tmp_path / "data")]) == 0 and "Turbines: '6'" in capsys.readouterr().out


def test_rows_of_tags_may_change_from_piece_to_piece(tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 20_000)
    assert_is_the_farm(read(tmp_path, words_for(FORMS["rows of tags"], tmp_path))[0])


def test_a_historians_irregular_samples_are_averaged(tmp_path):
    rng = np.random.default_rng(0)
    samples = pd.concat([tag_rows()] * 3)
    samples["time"] += pd.to_timedelta(rng.integers(600, size=len(samples)), "s")
    scada, notices = read(tmp_path, words_for({"a.csv": samples}, tmp_path))
    assert_is_the_farm(scada)
    assert "(at irregular times)' are averaged over 600 s" in notices


def test_side_tables_add_their_signals(tmp_path):
    hours = pd.DataFrame({"time": FARM.time.unique()[::6], "toggle": np.arange(48) % 2})
    own = FARM[["time", "turbine"]].assign(temperature=FARM.speed - 3)[FARM.turbine != "WT04"]
    files = {
        "a.csv": LONG,
        "t.csv": own,
        "site.csv": MAST[["time"]].assign(temperature=20),
        "test.csv": hours,
    }
    signals = read(tmp_path, words_for(files, tmp_path))[0].signals
    expected = np.where(FARM.turbine == "WT04", 20, FARM.speed - 3)
    np.testing.assert_allclose(signals["temperature"].ravel(), expected, rtol=1e-5)
    assert signals["toggle"].ravel().tolist() == np.repeat(hours.toggle, 24).tolist()


def test_a_real_reading_that_looks_like_a_marker_is_kept(tmp_path):
    table = LONG.assign(**{TITLES["power"]: 1.7 * FARM.power})
    table.loc[5, [TITLES["power"], TITLES["direction"]]] = 3276.7, 199.99
    scada, notices = read(tmp_path, words_for({"a.csv": table}, tmp_path))
    assert scada.signals["power"][1, 1] == pytest.approx(3276.7e3) and not notices


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.csv": LONG, "b.csv": LONG.to_csv(index=False) + "2022-05-01,WT01\n"}, "b.csv, line 1154"),
        ({"a.csv": LONG, "WT07.csv": each()[0][1]}, "'WT07' is not one of the layout's"),
        ({"2/3.csv": each()[0][1], "+": NUMBERS}, "could be of several turbines"),
        ({"a.csv": wide("A.{name}.{signal}").merge(wide("B.{name}.{signal}"))}, "the layout lacks 'A.WT01'"),
        (SIDE_FILES, "hold SCADA"),
    ],
)
def test_a_turbines_file_that_is_in_doubt_stops_the_folder(files, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, words_for(files, tmp_path))


def test_another_farms_tags_can_be_ignored(tmp_path):
    both = wide("A.{name}.{signal}").merge(wide("B.{name}.{signal}", farm(seed=1)))
    assert_is_the_farm(read(tmp_path, [*words_for({"a.csv": both}, tmp_path), "ignore=[B]"])[0])


def test_a_mast_of_the_layout_may_have_rows_in_the_scada(tmp_path):
    words = words_for({"a.csv": pd.concat([LONG, LONG[::4].assign(turbine="Hill")])}, tmp_path)
    assets = pd.read_csv(tmp_path / "farm.csv").assign(type="turbine")
    assets.loc[4] = ["Hill", 250, 250, "tower"]
    write(tmp_path / "farm.csv", assets)
    scada, notices = read(tmp_path, words)
    assert_is_the_farm(scada)
    assert "left out what is no turbine: Hill" in notices
