import numpy as np
import pytest
from floris import FlorisModel
from helpers import cases_of
from hypothesis import given
from hypothesis import strategies as st

import wind_rllib as wr
from wind_rllib.wakes.gch.equations import falloff


def random_inputs(count, turbines, seed=0, directions=(0, 360)):
    rng = np.random.default_rng(seed)
    wind = rng.uniform(*directions, count), rng.uniform(3, 26, count), rng.uniform(0.02, 0.2, count)
    return *wind, rng.uniform(-35, 35, (count, turbines))


def run_floris(model, direction, speed, intensity, yaw):
    """Powers, and the cases in which FLORIS finds every rotor's own x again as the mean of its points."""
    model.set(wind_directions=direction, wind_speeds=speed, turbulence_intensities=intensity, yaw_angles=yaw)
    model.run()
    x = model.core.grid.x_sorted
    exact = [np.mean(x[:, i : i + 1], axis=(2, 3))[:, 0] == x[:, i, 0, 0] for i in range(x.shape[1])]
    return model.get_turbine_powers(), np.all(exact, axis=0)


def default_floris(farm, **settings):
    model = FlorisModel("defaults")
    turbine = farm.turbines[0]
    model.set(
        layout_x=farm.x,
        layout_y=farm.y,
        turbine_type=[turbine.definition],
        reference_wind_height=turbine.hub_height,
        **settings,
    )
    return model


@pytest.mark.parametrize(
    ("layout", "turbine", "count", "shear", "veer"),
    [
        ("grid-3x3", "nrel_5MW", 300, 0.12, 0),
        ("latin-hypercube-6", "iea_15MW", 200, 0.25, 10),
        ("row-4", "iea_22MW", 100, 0.0, -5),
        ("lillgrund", None, 12, 0.12, 0),
        ("horns-rev-1", None, 8, 0.12, 0),
    ],
)
@pytest.mark.slow
def test_gch_equals_floris(layout, turbine, count, shear, veer):
    farm = wr.Farm.load(layout, turbine)
    inputs = random_inputs(count, len(farm))
    theirs, consistent = run_floris(default_floris(farm, wind_shear=shear, wind_veer=veer), *inputs)
    ours = wr.wake_model("gch", farm, shear=shear, veer=veer).solve(*inputs).power
    assert consistent.sum() >= count / 4
    assert np.abs(ours - theirs)[consistent].max() < 1e-8 * farm.rated_power
    assert np.abs(ours.sum(axis=1) - theirs.sum(axis=1)).mean() < 5e-4 * theirs.sum(axis=1).mean()


def retuned(content):
    wake = content["wake"]
    wake["wake_velocity_parameters"]["gauss"] |= {"ka": 0.3, "alpha": 0.6}
    wake["wake_deflection_parameters"]["gauss"] |= {"ad": -3.0, "bd": -0.01, "dm": 1.2, "kb": 0.01}
    wake["wake_turbulence_parameters"]["crespo_hernandez"] = {"initial": 0.2}
    content["flow_field"] |= {
        "air_density": 1.1,
        "reference_wind_height": 70.0,
        "wind_shear": 0.2,
        "wind_veer": 4.0,
    }


def without(*switches):
    return lambda content: content["wake"].update({f"enable_{switch}": False for switch in switches})


@pytest.mark.filterwarnings("error::wind_rllib.errors.Notice")
@pytest.mark.parametrize(
    "change",
    [retuned, without("secondary_steering"), without("yaw_added_recovery"), without("transverse_velocities")],
)
@pytest.mark.slow
def test_gch_follows_a_floris_file(floris_file, change):
    path, inputs = floris_file(change), random_inputs(100, 3, directions=(255, 285))
    theirs, consistent = run_floris(FlorisModel(path), *inputs)
    farm = wr.Farm.load(path)
    ours = wr.wake_model("gch", farm, wind_height=farm.reference_wind_height).solve(*inputs).power
    np.testing.assert_allclose(ours[consistent], theirs[consistent], atol=0.05)


def jensen(content):
    content["wake"]["model_strings"] |= {"velocity_model": "jensen", "deflection_model": "jimenez"}
    without("secondary_steering", "yaw_added_recovery", "transverse_velocities")(content)


def mixed(content):
    content["farm"]["turbine_type"] = ["nrel_5MW", "iea_10MW", "nrel_5MW"]
    content["flow_field"]["reference_wind_height"] = 90.0


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (jensen, "'jensen'"),
        (mixed, "mixed"),
        (lambda c: c["solver"].update(turbine_grid_points=2), "solvers"),
    ],
)
@pytest.mark.slow
def test_what_gch_lacks_goes_to_floris_with_a_notice(floris_file, change, reason):
    path, inputs = floris_file(change), random_inputs(10, 3, directions=(260, 280))
    with pytest.warns(wr.Notice, match=reason):
        model = wr.wake_model("gch", wr.Farm.load(path))
    assert model.name == "floris"
    np.testing.assert_allclose(model.solve(*inputs).power, run_floris(FlorisModel(path), *inputs)[0])
    with pytest.raises(wr.InputError, match=reason):
        wr.wake_model("quasi-dynamic", wr.Farm.load(path))


def test_settings_that_floris_refuses_are_bad_input(floris_file):
    path = floris_file(lambda content: content["wake"]["model_strings"].update(velocity_model="guass"))
    with pytest.raises(wr.InputError, match=r"FLORIS refuses.*guass"):
        wr.wake_model("gch", wr.Farm.load(path))


@pytest.mark.parametrize("name", ["gch", "floris"])
def test_a_switched_off_turbine_is_as_if_absent(name):
    off = wr.wake_model(name, wr.Farm([0, 640, 1280], [0, 0, 0], switched_off=[1]))
    absent = wr.wake_model(name, wr.Farm([0, 1280], [0, 0]))
    power = off.solve([270, 272, 0], [8, 9, 0], 0.06, [20, 10, 0]).power
    np.testing.assert_allclose(power[:, [0, 2]], absent.solve([270, 272, 0], [8, 9, 0], 0.06, [20, 0]).power)
    assert not power[:, 1].any() and not power[2].any()


@pytest.mark.parametrize("turbine", ["nrel_5MW", "V80", "SWT-2.3"])
def test_finite_from_calm_to_storm_at_close_spacing(turbine):
    farm, rng = wr.Farm.load("grid-3x8", turbine, spacing=1.5), np.random.default_rng(0)
    speed = np.tile(np.arange(0, 40.01, 0.25), 8)
    direction, intensity = (
        rng.choice([270, 0, 265, 225], len(speed)),
        rng.choice([0, 0.01, 0.06, 1], len(speed)),
    )
    yaw = rng.choice([0, 30, 89], (len(speed), 1)) * rng.uniform(-1, 1, (len(speed), len(farm)))
    flow = wr.wake_model("gch", farm).solve(direction, speed, intensity, yaw)
    assert ((flow.power >= 0) & (flow.power <= farm.rated_power * 1.000001)).all()
    assert ((flow.wind_speed >= 0) & (flow.wind_speed <= speed[:, None])).all()


@given(st.floats(0, 360), st.floats(-7e6, 7e6), st.integers(0, 100))
def test_turning_moving_and_renumbering_the_farm_change_nothing(angle, shift, seed):
    farm, order = wr.Farm.load("latin-hypercube-7"), np.random.default_rng(seed).permutation(7)
    direction, speed, intensity, yaw = random_inputs(5, 7, seed)
    turned = (farm.x + 1j * farm.y)[order] * np.exp(-1j * np.radians(angle)) + shift
    moved = wr.wake_model("gch", wr.Farm(turned.real, turned.imag)).solve(
        direction + angle, speed, intensity, yaw[:, order]
    )
    np.testing.assert_allclose(
        moved.power,
        wr.wake_model("gch", farm).solve(direction, speed, intensity, yaw).power[:, order],
        atol=1,
    )


def test_partial_solves_equal_whole_ones():
    farm = wr.Farm.load("grid-3x4", switched_off=[5])
    model, (*wind, yaw) = wr.wake_model("gch", farm), random_inputs(24, 12)
    turbine, candidates = np.arange(24) % 12, np.random.default_rng(1).uniform(-30, 30, (24, 3))
    partial = model.farm_power_with(cases_of(farm, *wind), yaw, turbine, candidates)
    for trial in range(3):
        yaw[np.arange(24), turbine] = candidates[:, trial]
        np.testing.assert_allclose(partial[:, trial], model.solve(*wind, yaw).power.sum(axis=1), rtol=1e-12)


def test_speed_at_a_point_is_what_floris_finds_at_a_hub_there():
    farm = wr.Farm([0, 640, 1280], [0, 32, -64])
    direction, speed, intensity, yaw = random_inputs(60, 3, directions=(260, 280))
    floris = default_floris(farm)
    consistent = run_floris(floris, direction, speed, intensity, yaw)[1]
    places = (np.tile(values, (60, 1)) for values in (farm.x, farm.y))
    ours = wr.wake_model("gch", farm).speed_at(cases_of(farm, direction, speed, intensity), yaw, *places)
    np.testing.assert_allclose(ours[consistent], floris.core.flow_field.u[consistent, :, 1, 1], atol=1e-6)


def test_falloff_is_the_exponential():
    x = np.linspace(0, 60, 601)
    np.testing.assert_allclose([falloff(value) for value in x], np.exp(-x), atol=1e-13, rtol=0)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (([270, 280], [8, 9, 10], 0.06, 0), "one length"),
        ((270, [8, np.nan], 0.06, 0), r"wind_speed\[1\] is nan"),
        ((270, 8, 6, 0), "between 0 and 1"),
        ((270, 8, 0.06, [[0, 0, 0]]), r"shape \(cases, turbines\)"),
        ((270, 8, 0.06, [[0, np.nan]]), "yaw must be finite"),
    ],
)
def test_bad_inputs(inputs, message):
    with pytest.raises(wr.InputError, match=message):
        wr.wake_model("gch", wr.Farm([0, 700], [0, 0])).solve(*inputs)
