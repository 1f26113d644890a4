"""What a layout says of its turbines is used, or named."""

import json
import zipfile

import numpy as np
import pyproj
import pytest
import yaml

import wind_rllib as wr
from wind_rllib.farm.turbine_files import load_turbine
from wind_rllib.site.build import build_site
from wind_rllib.tasks.loading import load_config

pytestmark = pytest.mark.filterwarnings("ignore::wind_rllib.Notice")
EARTH = pyproj.Geod(ellps="WGS84")
LONGITUDE, LATITUDE, _ = EARTH.fwd([9.0] * 3, [57.0] * 3, [0, 90, 90], [0, 600, 1200])  # 600 m apart


@pytest.fixture
def load(tmp_path):
    def load(text, *turbine, name="farm.csv", **options):
        (tmp_path / name).write_text(text, "utf-8")
        return wr.Farm.load(tmp_path / name, *turbine, **options)

    return load


def assert_600_metres_apart(farm):
    np.testing.assert_allclose(np.diff(farm.x + 1j * farm.y), 600, atol=0.5)


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("Rotor Diameter [m],Rated power [MW],Hub height", "112,3.3,94"),
        ("t_rd,t_cap,t_hh,p_cap", "112,3300,94,6.6"),
        ("rotor_diameter_m,rated_power,hub_height_m", "112,3300000,94"),
        ("Rotordurchmesser,Nennleistung,Nabenhöhe,turbine_type", "112,3.3,94,V112-3.3"),
    ],
)
def test_a_stand_in_has_the_layouts_rotor_and_rating(load, titles, cells):
    with pytest.warns(wr.Notice, match=r"112 m and 3\.3 MW: those of .*, scaled"):
        (kind,) = load(f"x,y,{titles}\n0,0,{cells}\n560,0,{cells}\n").types
    assert (kind.diameter, kind.hub_height, kind.rated_power) == pytest.approx((112, 94, 3.3e6))
    assert 0.4 < kind.power(8) / (1.225 / 8 * np.pi * 112**2 * 8**3) < 0.5
    assert kind.operating_speeds[1] == 25


def test_models_are_recognised_and_missing_sizes_are_filled(load):
    rows = (
        "0,0,Vestas V80-2.0,80\n900,0,NREL 5MW,126\n1800,0,E-101,101\n2700,0,E-101,101\n3600,0,E-101,-9999\n"
    )
    with pytest.warns(wr.Notice, match="missing for 1 of 5"):
        farm = load(f"x,y,Model,Diameter\n{rows}")
    assert farm.turbines[:2] == (load_turbine("V80"), load_turbine("nrel_5MW"))
    assert [one.diameter for one in farm.turbines[2:]] == [101] * 3
    with pytest.warns(wr.Notice, match="'GE 1.5': those of nrel_5MW"):
        load("x,y,model\n0,0,GE 1.5\n")


def test_a_chosen_turbine_replaces_the_layouts_with_a_notice(load):
    text = "x,y,rotor_diameter\n0,0,100\n500,0,100\n"
    with pytest.warns(wr.Notice, match="a rotor of 100 m, which is not used: farm.turbine gives V80"):
        assert load(text, "V80").diameter == 80
    assert load(text, "V80", scale_to_rotor=True).x.tolist() == [0, 400]


@pytest.mark.parametrize("title", ["TurbID", "case_id", "WTG No.", "Anlagen-Nr", "#", "OBJECTID", ""])
def test_a_column_of_numbers_names_the_turbines(load, title):
    farm = load(f"{title},x,y\n1,0,0\n2,700,0\n3,1400,0\n", switched_off=[2])
    assert farm.x[~farm.active].tolist() == [700]


def test_any_column_of_names_serves_for_switching_off(load):
    text = "id,Name,project,x,y\n01,North,P,0,0\n02,Mid\u00a0one,P,700,0\n03,South,P,1400,0\n"
    for which in ("02", 2, "Mid one"):
        assert load(text, switched_off=[which]).active.tolist() == [True, False, True]
    with pytest.raises(wr.InputError, match="no turbine 0"):
        load(text, switched_off=[0])
    assert load("Standort,x,y\nA,0,0\nB,700,0\n").names == ("A", "B")
    assert load(",x,y\n0,0,0\n1,700,0\n").names == ("0", "1")


def test_the_order_of_rows_with_mixed_heights_does_not_matter(tmp_path):
    powers = []
    for rows in ("a,0,0,90\nb,0,3000,130\n", "b,0,3000,130\na,0,0,90\n"):
        (tmp_path / "f.csv").write_text(f"name,x,y,hub_height\n{rows}")
        with pytest.warns(wr.Notice, match="wind speeds are for 110 m"):
            model = build_site(load_config("smoke", [f"farm.layout={tmp_path / 'f.csv'}"]))[0]
        powers.append(dict(zip(model.farm.names, model.solve(270, 8, 0.06).power[0], strict=True)))
    assert powers[0] == pytest.approx(powers[1])


def test_degrees_with_minutes_and_hemispheres(load):
    farm = load("lat;lon\n33°51'00\"S;70°30'W\nS 33° 51.5';-70.5\n")
    assert np.diff(farm.y) == pytest.approx(-EARTH.inv(-70.5, -33.85, -70.5, -33.85 - 0.5 / 60)[2], abs=0.1)


def test_a_web_maps_metres_give_way_to_latitude_and_longitude(load):
    x, y = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(LONGITUDE, LATITUDE)
    rows = "".join(",".join(map(str, row)) + "\n" for row in zip(x, y, LONGITUDE, LATITUDE, strict=True))
    with pytest.warns(wr.Notice, match=r"are 1\.83 times"):
        assert_600_metres_apart(load(f"X,Y,xlong,ylat\n{rows}"))


def test_kml_and_kmz_with_a_boundary_and_extended_data(load, tmp_path):
    marks = "".join(
        f"<Placemark><name>T{row}</name><ExtendedData><Data name='Hub height'><value>101</value></Data>"
        f"</ExtendedData><Point><coordinates>\n {east},{north},0 </coordinates></Point></Placemark>"
        for row, (east, north) in enumerate(zip(LONGITUDE, LATITUDE, strict=True))
    )
    fence = "<Placemark><LineString><coordinates>9,57 9.1,57</coordinates></LineString></Placemark>"
    text = f"<kml xmlns='http://earth.google.com/kml/2.1'><Folder>{fence}{marks}</Folder></kml>"
    with zipfile.ZipFile(tmp_path / "f.kmz", "w") as archive:
        archive.writestr("doc.kml", text)
        archive.writestr("icon.png", "")
    with pytest.warns(wr.Notice, match="left out 1 of its 4 shapes"):
        farms = load(text, name="f.kml"), wr.Farm.load(tmp_path / "f.kmz")
    for farm in farms:
        assert_600_metres_apart(farm)
        assert farm.names == ("T0", "T1", "T2") and farm.wind_height == 101
    for broken, message in (("<kml/>", "no points"), ("<kml>", "not valid XML"), ("<!ENTITY a", "entities")):
        with pytest.raises(wr.InputError, match=message):
            load(broken, name="f.kml")


def test_geojson(load):
    features = [
        {"geometry": {"type": "Point", "coordinates": place}, "properties": {"name": f"T{row}", "t_rd": 80}}
        for row, place in enumerate(zip(LONGITUDE, LATITUDE, strict=True))
    ]
    farm = load(json.dumps({"type": "FeatureCollection", "features": features}), name="f.geojson")
    assert_600_metres_apart(farm)
    assert farm.names[2] == "T2" and farm.diameter == 80


@pytest.mark.parametrize(
    "crs",
    [
        "EPSG:4326",
        "EPSG:4258",
        "EPSG:3857",
        "+proj=utm +zone=32 +datum=WGS84 +units=us-ft",
        pyproj.CRS(32632).to_wkt(),  # which names 4326 as its base
        "+proj=tmerc +lon_0=9 +x_0=432600 +ellps=WGS84",
    ],
    ids=lambda crs: crs[:24],
)
def test_windio_positions_in_any_crs(load, crs):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(LONGITUDE, LATITUDE)
    plant = {"layouts": [{"coordinates": {"x": list(x), "y": list(y), "crs": crs}}]}
    assert_600_metres_apart(load(yaml.safe_dump(plant), name="f.yaml"))


def test_a_floris_reference_height_does_not_move_other_wind(floris_file):
    def power(*overrides, **flow_field):
        path = floris_file(lambda content: content["flow_field"].update(flow_field))
        model, wind = build_site(load_config("smoke", [f"farm.layout={path}", "wind.speed=8", *overrides]))
        return model.solve(270, wind.source.speed[0], 0.06).power[0, 0]

    with pytest.warns(wr.Notice, match="set wind.height=50"):
        assert power(reference_wind_height=50.0) == power()
    theirs = wr.wake_model("floris", wr.Farm([0], [0]), wind_height=50).solve(270, 8, 0.06).power[0, 0]
    assert power("wind.height=50", reference_wind_height=50.0) == pytest.approx(theirs)


def test_a_config_whose_turbines_lose_nothing_to_yaw_is_refused(floris_file):
    definition = load_turbine("nrel_5MW").definition | {"operation_model": "simple"}
    path = floris_file(lambda content: content["farm"].update(turbine_type=[definition]))
    with pytest.raises(wr.InputError, match="any gain from steering would be false"):
        build_site(load_config("smoke", [f"farm.layout={path}"]))
