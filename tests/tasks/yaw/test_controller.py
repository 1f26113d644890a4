import copy
import subprocess
import sys

import numpy as np
import pytest
import torch
from helpers import configured, started_env, task_of

import wind_rllib as wr
from wind_rllib.arrays import wrap
from wind_rllib.core.networks.actor_critic import Actor, ValueNetworks, as_tensors
from wind_rllib.core.networks.settings import shapes_of
from wind_rllib.core.policy import FILE_NAME
from wind_rllib.files.tensors import read_tensors, write_tensors
from wind_rllib.tasks.yaw.controller.policy import YawDescription, YawPolicy


def shaken(network):
    """Untrained networks give zero everywhere, which would pass any test."""
    generator = torch.Generator().manual_seed(0)
    for weights in network.parameters():
        weights.data = 0.12 * torch.randn(weights.shape, generator=generator)
    return network


def policy_for(preset, *overrides):
    task = task_of(preset, *overrides)
    config, shapes = task.config, shapes_of(task.observation_space)
    weights = {name: w.numpy() for name, w in shaken(Actor(shapes, config.network)).state_dict().items()}
    return YawPolicy(
        YawDescription(
            task="yaw", network=config.network, env=config.env, sensors=config.sensors, shapes=shapes
        ),
        weights,
    )


@pytest.mark.parametrize("actor", ["graph", "genconv", "local"])
def test_yaw_follows_the_farm_not_its_bearing_numbering_or_batch(actor):
    policy, farm = policy_for("grid-16", f"network.actor={actor}"), wr.Farm.load("latin-hypercube-9")
    directions, order = np.arange(1.0, 360, 40), np.random.default_rng(0).permutation(9)
    yaw = policy.yaw(farm, directions, 8, 0.06)
    turned = (farm.x + 1j * farm.y)[order] * np.exp(-1j * np.radians(77)) + 6e6
    assert yaw.std(axis=1).min() > 1e-3
    np.testing.assert_allclose(
        policy.yaw(wr.Farm(turned.real, turned.imag), directions + 77, 8, 0.06), yaw[:, order], atol=1e-3
    )
    np.testing.assert_allclose(policy.yaw(farm, directions[3], 8, 0.06)[0], yaw[3], atol=1e-3)


def test_stopped_turbines_are_absent_and_calms_and_storms_get_zero():
    policy = policy_for("grid-16")
    yaw = policy.yaw(wr.Farm([0, 640, 1280], [0, 0, 0], switched_off=[1]), 271, [8, 0, 30], 0.06)
    np.testing.assert_allclose(
        yaw[:1, [0, 2]], policy.yaw(wr.Farm([0, 1280], [0, 0]), 271, 8, 0.06), atol=1e-4
    )
    assert yaw[0, 0] and not yaw[:, 1].any() and not yaw[1:].any()


@pytest.mark.parametrize(
    "overrides", [["network.actor=mlp"], ["network={actor: local, shared_weights: false}"]]
)
def test_weights_for_one_farm_refuse_another(overrides):
    with pytest.raises(wr.InputError, match="each of 3 turbines and cannot steer 4"):
        policy_for("smoke", *overrides).yaw(wr.Farm.load("row-4"), 270, 8, 0.06)


def test_local_actors_see_only_their_own_row_and_only_critics_see_privileged_readings():
    overrides = ("network.critic=graph", "sensors.grid.spacing=600")
    env = started_env("ippo", *overrides, local=True)
    networks = shaken(ValueNetworks(shapes_of(env.observer.space), configured("ippo", *overrides)[0].network))
    seen = as_tensors(env.observe())
    for name in ("local", "privileged", "turbines"):
        seen[name].requires_grad_(True)
    networks.actor.mean(seen)[:, 4].sum().backward()
    assert seen["local"].grad.abs().sum(dim=(0, 2)).nonzero().tolist() == [[4]]
    assert seen["privileged"].grad is None and seen["turbines"].grad is None
    networks.critic(seen)[:, 4].sum().backward()
    assert seen["privileged"].grad.any() and seen["turbines"].grad[:, 3].any()


@pytest.mark.parametrize(
    "preset",
    [
        ["noisy-sensors"],
        ["quasi-dynamic", "network.memory=gru"],
        ["ippo", "network.memory=gru"],
        ["ippo", "sensors.noise=0.01"],
        ["wind-tunnel-sac", "env.action=absolute"],
        [
            "quasi-dynamic",
            "env.action=change",
            "env.outages=0.9",
            "network.critic=graph",
            "sensors.grid.spacing=300",
        ],
    ],
)
def test_a_saved_policy_stepped_with_readings_does_what_it_did_in_the_environment(preset, tmp_path):
    policy = policy_for(*preset)
    policy.save(tmp_path)
    env = started_env(*preset, farms=1, local=policy.is_local)
    controller, travel = wr.load_policy(tmp_path).controller(env.plant.settings.farm), 0
    act = policy.steering()
    for _ in range(30):
        readings = {name: env.plant.readings[name][0] for name in controller.inputs}
        asked = controller.step(env.plant.heading[0], readings, env.plant.cases.active[0])
        step = env.step(act(env.observe()))
        np.testing.assert_allclose(wrap(asked - env.plant.heading[0]) * step.cases.active[0], 0, atol=1e-4)
        travel += np.abs(step.turned[:, 0]).sum()
    assert travel > 3 and "grid_speed" not in controller.inputs


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mast_speed": np.nan}, "mast_speed: expected 1 finite number"),
        ({"mast_speed": None}, "mast_speed: expected"),
        ({"mast_speed": -999}, "must not be negative"),
        ({"mast_sped": 8}, "Did you mean 'mast_speed'"),
    ],
)
def test_bad_readings_are_refused_and_leave_no_trace(change, message):
    policy, farm = policy_for("wind-tunnel", "sensors.filter_seconds=100"), wr.Farm.load("neustroev-3")
    good, heading = {"mast_direction": 271, "mast_speed": 8, "mast_turbulence_intensity": 0.1}, [270] * 3
    controller = policy.controller(farm)
    with pytest.raises(wr.InputError, match=message):
        controller.step(heading, good | {"mast_direction": 100} | change)
    np.testing.assert_array_equal(controller.step(heading, good), policy.controller(farm).step(heading, good))


@pytest.mark.slow
def test_a_policy_loads_and_acts_without_ray_or_pickle(tmp_path):
    policy_for("grid-16").save(tmp_path)
    code = (
        "import sys; sys.modules['ray'] = None\n"
        "sys.addaudithook(lambda event, what: event == 'pickle.find_class'"
        " and loading and sys.exit(f'unpickled {what}'))\n"
        "loading = False; import wind_rllib as wr; load = wr.load_policy\n"
        "loading = True; policy = load(sys.argv[1]); loading = False\n"
        "print(policy.yaw(wr.Farm([0, 700], [0, 0]), [270], [8], [0.06]).shape)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True).strip() == "(1, 2)"


@pytest.mark.parametrize(("steps", "remembers"), [(20, True), (1, False)])
@pytest.mark.parametrize("preset", ["smoke", "lifetime"])
@pytest.mark.filterwarnings("ignore:network.memory")
def test_a_controller_remembers_as_in_training_until_it_is_reset(preset, steps, remembers):
    task = task_of(preset, "farm.layout=row-3", "network.memory=gru", f"env.episode_steps={steps}")
    actor = shaken(Actor(shapes_of(task.observation_space), task.config.network))
    policy = task.make_policy({name: one.numpy() for name, one in actor.state_dict().items()})
    controller = policy.controller(task.scenario.farm)
    usual = {"farm_direction": 272, "farm_speed": 8, "price": 40}
    readings = {name: np.full(count, usual.get(name, 0.08)) for name, count in controller.inputs.items()}
    first = controller.step([270] * 3, readings)
    twin = copy.deepcopy(controller)
    second = controller.step([270] * 3, readings)
    assert (second != first).any() == remembers
    np.testing.assert_array_equal(twin.step([270] * 3, readings), second)
    controller.reset()
    np.testing.assert_array_equal(controller.step([270] * 3, readings), first)
    settled = policy.yaw(task.scenario.farm, [272, 272], 8, 0.08)
    np.testing.assert_allclose(policy.yaw(task.scenario.farm, 272, 8, 0.08), settled[1:], atol=1e-4)


def test_damaged_unrelated_and_newer_files_are_refused(tmp_path):
    path = tmp_path / FILE_NAME
    with pytest.raises(wr.InputError, match="no policy here"):
        wr.load_policy(tmp_path)
    policy_for("smoke").save(tmp_path)
    weights, description = read_tensors(path, 1)
    for arrays, changes, message in (
        (weights, {"format": 3}, "Upgrade"),
        ({"x": np.zeros(1)}, {}, "do not fit"),
    ):
        write_tensors(path, arrays, description | changes)
        with pytest.raises(wr.InputError, match=message):
            wr.load_policy(tmp_path)
    torch.save(weights, path)
    with pytest.raises(wr.InputError, match="not written by wind-rllib"):
        wr.load_policy(tmp_path)
