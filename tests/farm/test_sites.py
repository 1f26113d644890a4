"""Layout files that hold more than one farm's turbines."""

import pytest
import yaml

import wind_rllib as wr

TURBINE = {
    "name": "small",
    "hub_height": 90,
    "rotor_diameter": 100,
    "performance": {
        "rated_power": 2e6,
        "rated_wind_speed": 11,
        "cutin_wind_speed": 3,
        "cutout_wind_speed": 25,
        "Ct_curve": {"Ct_values": [0.8, 0.7, 0.1], "Ct_wind_speeds": [3, 11, 25]},
    },
}


def loaded(tmp_path, rows, header="name,x,y,type", **options):
    (tmp_path / "farm.csv").write_text("\n".join([header, *rows]))
    return wr.Farm.load(str(tmp_path / "farm.csv"), "nrel_5MW", **options)


@pytest.mark.parametrize(
    "row", ["X,300,300,tower", "X,300,300,Met Mast", "X,,,substation", "MM1,300,300,", "Met mast 2,300,300,"]
)
def test_what_is_no_turbine_casts_no_wake(row, tmp_path):
    with pytest.warns(wr.Notice, match=f"left out what is no turbine: {row.split(',')[0]}"):
        farm = loaded(tmp_path, ["A,0,0,MM92", row, "B,700,0,MM82"])
    assert list(farm.names) == ["A", "B"] and farm.x.tolist() == [0, 700]


def test_among_rows_that_say_turbine_any_other_kind_is_left_out(tmp_path):
    rows = ["A,0,0,Wind turbine", "B,700,0,turbine", "C,0,700,WTG", "D,9,9,Control building", "E,700,700,"]
    assert list(loaded(tmp_path, rows).names) == ["A", "B", "C", "E"]


def test_turbines_that_are_all_called_so_stay(tmp_path):
    assert len(loaded(tmp_path, ["MM1,0,0,tower", "MM2,700,0,tower", "Mast hill,0,700,tower"])) == 3


@pytest.mark.parametrize("switched_off", [["M", "B"], [1, 2]])
def test_a_config_that_switches_the_mast_off_still_means_the_same_turbines(switched_off, tmp_path):
    farm = loaded(
        tmp_path, ["A,0,0,wtg", "M,1,300,mast", "B,700,0,wtg", "C,0,700,wtg"], switched_off=switched_off
    )
    assert farm.active.tolist() == [True, False, True]


@pytest.mark.parametrize("in_system", [False, True])
def test_a_list_of_farms_is_one_layout(in_system, tmp_path):
    def farm(name, latitude):
        places = {"x": [8, 8.01], "y": [latitude] * 2, "crs": "EPSG:4326"}
        return {"name": name, "layouts": [{"coordinates": places}], "turbines": TURBINE}

    farms = [farm("North", 55.01), farm("South", 55)]
    (tmp_path / "site.yaml").write_text(yaml.safe_dump({"wind_farm": farms} if in_system else farms))
    with pytest.warns(wr.Notice, match="2 wind farms are taken together: North, South"):
        found = wr.Farm.load(str(tmp_path / "site.yaml"))
    assert list(found.names) == ["North 1", "North 2", "South 1", "South 2"] and found.diameter == 100
    assert found.y[0] - found.y[2] == pytest.approx(1113, rel=0.01)
