"""PPO on the field task: what an action does, the credit that it gets, and the policies that come of it."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import torch
from conftest import FIXTURES
from helpers import task_of, train
from pettingzoo.test import parallel_api_test, parallel_seed_test

import wind_rllib as wr
from wind_rllib.arrays import wrap
from wind_rllib.core.networks.actor_critic import Actor
from wind_rllib.core.networks.settings import shapes_of
from wind_rllib.plant import simulator
from wind_rllib.plant.plant import Plant
from wind_rllib.remote.simulators import LocalSimulators
from wind_rllib.tasks.field.actor import outlook
from wind_rllib.tasks.field.evaluation.validation import policy_maker
from wind_rllib.tasks.field.network import HeadingValues
from wind_rllib.tasks.field.observations import Observer
from wind_rllib.tasks.field.values.forecast import ADJUSTMENTS, heading_values
from wind_rllib.tasks.field.values.kernel import OFFSETS

pytestmark = pytest.mark.slow
RUN = FIXTURES / "field-1"
ROW = ["farm.layout=row-3", "wind.direction=[262,278]", "wind.speed=[7,9]", "env.episode_steps=30"]
ABREAST = [*ROW, "wind.direction=180", "physics.wander=0.2"]
FEW = ["evaluation.validation_episodes=6", "evaluation.test_episodes=6", "evaluation.direction_errors=[]"]
SHIFT, SPREAD, HOLD, TILT, CAUTION = range(len(ADJUSTMENTS))
OWN_CODE = """
import numpy as np
from torch import nn

def likes_ten_degrees(step):
    return step["reward"] - 0.002 * (step["yaw"] - 10) ** 2

def dislikes_travel(step):
    return step["reward"] - 0.01 * step["travel"]

def same(step):
    return step["reward"]

def place(known):
    return np.stack([known["downwind"], known["across"]], axis=-1) / 10

class Linear(nn.Linear):
    def __init__(self, shapes, settings, outputs):
        super().__init__(shapes["local"][-1], outputs)

    def forward(self, observation):
        return super().forward(observation["local"])
"""


@pytest.fixture
def own_code(tmp_path, monkeypatch):
    (tmp_path / "field_code.py").write_text(OWN_CODE)
    monkeypatch.syspath_prepend(tmp_path)


def first_observer(task, farms=4):
    plant = Plant(task.scenario, task.scenario.draw(np.random.default_rng(0), farms, "training").exact())
    observer = Observer(task.site, farms)
    observer.sense(plant.heading, plant.readings)
    return observer


def sampled(env, noise=0.3, steps=30):
    """Run noise around the fixed rule. Gives it with its credit, and the transitions."""
    env.start_episodes(np.random.default_rng(0))
    rng = np.random.default_rng(1)
    actions = noise * rng.standard_normal((steps, *env.observe()["active"].shape, len(ADJUSTMENTS)))
    transitions = [env.step(action, 0 * action) for action in actions]
    return actions, env.assign_credit(transitions, {}, 0.9)[0], transitions


def standard_errors(noise, credit):
    """How far the policy gradient of each adjustment lies from 0, with episodes as independent samples."""
    gradients = (noise * credit[..., None]).mean(axis=(0, 2))
    return gradients.mean(axis=0) / gradients.std(axis=0) * np.sqrt(len(gradients))


def random_policy(task, size=0.3):
    actor = Actor(shapes_of(task.observation_space), task.config.network, task.action_dimensions)
    rng = np.random.default_rng(0)
    shapes = {name: one.shape for name, one in actor.state_dict().items()}
    return task.make_policy({name: rng.normal(0, size, shape).astype("f") for name, shape in shapes.items()})


def test_the_value_network_in_numpy_is_the_one_in_torch():
    observation = first_observer(task_of("field-grid-16", *ROW)).observe()
    tensors = {name: torch.from_numpy(values) for name, values in observation.items()}
    policy = wr.load_policy(RUN)
    network = HeadingValues(policy.description.network)
    np.testing.assert_allclose(heading_values(observation, {}), network(tensors).detach(), atol=1e-5)
    network.load_state_dict({name: torch.tensor(values) for name, values in policy.weights.items()})
    np.testing.assert_allclose(policy.mean_action(observation), network(tensors).detach(), atol=1e-4)
    with pytest.raises(RuntimeError):
        type(policy)(policy.description, policy.weights | {"head.bias": np.zeros(3)})


def test_an_action_moves_a_free_turbines_best_heading_as_it_says():
    seen = outlook(first_observer(task_of("field-gnn-ppo", *ABREAST, "physics.quiet_modes=0")), {}, None)

    def parabola(adjustment, size):
        action = np.zeros((4, 3, len(ADJUSTMENTS)))
        action[..., adjustment] = size
        bend, slope, _ = np.polyfit(OFFSETS[4:12], seen.adjusted(action).mean(axis=(0, 1))[4:12], 2)
        return -slope / (2 * bend), bend

    np.testing.assert_allclose(seen.adjusted(np.zeros((4, 3, 5))), seen.values, atol=1e-6)
    middle, bend = parabola(SHIFT, 0)
    assert middle == pytest.approx(0, abs=0.1)
    assert parabola(SHIFT, 0.5)[0] == pytest.approx(-3, abs=0.5)  # the wind veers, and the nacelle with it
    assert parabola(TILT, 1)[0] == pytest.approx(12, abs=2)
    assert parabola(HOLD, 1)[1] / bend == pytest.approx(np.exp(1.2), rel=1e-3)
    assert parabola(CAUTION, 1)[1] / bend == pytest.approx(2.2, abs=0.3)


def test_no_action_turns_a_turbine_out_of_a_wind_above_rated():
    task = task_of("field-gnn-ppo", *ABREAST, "wind.speed=18", "physics.calms=0")
    seen = outlook(first_observer(task), {}, None)
    assert not seen.sensitivity.any()
    assert np.ptp(seen.adjusted(np.ones((4, 3, 5))), axis=-1).max() < 0.01


@pytest.mark.parametrize("credit", ["counterfactual", "measured"])
def test_the_credit_points_to_the_side_on_which_a_rotor_makes_more(credit):
    for asymmetry in (-0.15, 0.15):
        words = f"training.credit={credit}", f"physics.loss_asymmetry={asymmetry}"
        noise, rewards, _ = sampled(task_of("field-gnn-ppo", *ABREAST, *words).make_env(200))
        assert np.sign(asymmetry) * standard_errors(noise, rewards)[TILT] > 4


def test_counterfactual_credit_leaves_the_farm_on_the_mean_action():
    task = task_of("field-gnn-ppo", *ROW)
    (_, credit, noisy), (_, nothing, quiet) = (sampled(task.make_env(4), noise) for noise in (0.3, 0.0))
    np.testing.assert_array_equal([one.rewards for one in noisy], [one.rewards for one in quiet])
    assert credit.any() and not nothing.any()


def test_an_own_reward_is_asked_about_every_heading_and_about_travel(own_code):
    ours, same, thrifty = (
        sampled(task_of("field-gnn-ppo", *ROW, f"env.reward={reward}").make_env(60))
        for reward in ("null", "field_code:same", "field_code:dislikes_travel")
    )
    np.testing.assert_allclose(same[1], ours[1], atol=0.02)
    assert standard_errors(*thrifty[:2])[HOLD] < -4  # a shorter stay pays for fewer moves


class WithoutTruth(simulator.PlantSimulator):
    def _outputs(self, turned):
        outputs = super()._outputs(turned)
        outputs["turbines"][simulator.POWER :] = 0
        outputs["nacelles"][[simulator.TRUE_HEADING, simulator.TURNED, simulator.TRUE_LIMIT]] = 0
        return {
            name: one for name, one in outputs.items() if name not in ("wind", "loss_exponent", "loss_shape")
        }


def test_measured_credit_needs_nothing_of_a_simulator_but_its_readings():
    task = task_of("field-fine-tune", *ROW)
    told, untold = (
        sampled(task.make_env(3, LocalSimulators(lambda kind=kind: kind(task.scenario), 3)))[1]
        for kind in (simulator.PlantSimulator, WithoutTruth)
    )
    np.testing.assert_array_equal(told, untold)
    assert told.std() > 0.1


@pytest.mark.parametrize("preset", ["field-gnn-ppo", "field-fine-tune"])
def test_an_episode_of_a_pool_is_not_disturbed_when_others_start_anew(preset):
    task = task_of(preset, *ROW)

    def last_slot(interrupted):
        simulators = LocalSimulators(task.simulator_factory(), 3)
        env = task.make_env(3, simulators)
        first = sampled(env, steps=10)[1]
        simulators.live[1] = not interrupted
        noise, rest, transitions = sampled(env, steps=10)
        assert rest.shape == noise.shape[:-1] and transitions[0].slots.tolist() == [0, 1, 2]
        return np.concatenate([first, rest])

    steady, restarted = last_slot(False), last_slot(True)
    np.testing.assert_allclose(restarted[:, [0, 2]], steady[:, [0, 2]], atol=1e-4)
    assert np.abs(restarted[10:, 1] - steady[10:, 1]).max() > 0.1


def test_turbines_that_wake_each_other_take_different_turns():
    task = task_of("field-alternating")
    turns, farm = task.turns(), task.site.farm
    beside = np.isclose(np.hypot(farm.x[:, None] - farm.x, farm.y[:, None] - farm.y), 5 * farm.diameter)
    assert (turns.sum(axis=0) == 1).all() and 2 <= len(turns) <= 4
    assert not any(beside[np.ix_(turn, turn)].any() for turn in turns)


@pytest.mark.parametrize(
    "words",
    [
        ["field-gnn-ppo", "env.features=field_code:place", "network.memory=gru"],
        ["field-ippo", "network.actor=field_code:Linear"],
        ["field-alternating"],
        ["field-fine-tune", "training.minibatches=16"],
    ],
    ids=lambda words: words[0],
)
def test_every_scheme_learns_an_own_reward(words, local_ray, own_code, tmp_path):
    reward = "env.reward=field_code:likes_ten_degrees"
    words = [*words, *ABREAST, *FEW, reward, "training.workers=1", "training.envs=24", "stop.iterations=6"]
    state = train(tmp_path / "run", *words)
    assert "own_reward" in state.learning_curve[-1]
    task = task_of(*words)
    policy = wr.load_policy(tmp_path / "run", allow_code="field_code" in " ".join(words[:3]))
    trained, rule = (
        task.test.run(policy_maker(task.site, one)).yaw for one in (policy, task.make_policy({}))
    )
    assert np.median(trained[10:] - rule[10:]) > 4


def test_ppo_goes_on_from_fitted_q_in_a_pool_and_keeps_its_network_when_that_run_is_gone(local_ray, tmp_path):
    shutil.copytree(RUN, tmp_path / "start")
    pool = ["remote.workers=2", "training.envs=2", "training.learning_rate=1e-9", *ROW, *FEW]
    pool += ["training.fragment_steps=10", "remote.reset_seconds=120"]  # validation comes in mid-episode
    words = ["field-fine-tune", *pool, f"training.start_from={tmp_path / 'start'}"]
    train(tmp_path / "run", *words, "stop.iterations=1")
    shutil.rmtree(tmp_path / "start")
    state = train(tmp_path / "run", *words, "stop.iterations=2")
    first, second = (point["energy_gain_percent"] for point in state.learning_curve)
    assert second == pytest.approx(first, abs=1e-3)
    policy, start, task = wr.load_policy(tmp_path / "run"), wr.load_policy(RUN), task_of(words[0], *ROW, *FEW)
    assert policy.has_actor and policy.value_weights.keys() == start.weights.keys()
    yaws = (task.test.run(policy_maker(task.site, one)).yaw for one in (policy, start))
    np.testing.assert_allclose(*yaws, atol=0.01)


def test_a_run_is_deployed_without_torch_and_its_memory_outlasts_a_restart(tmp_path):
    shutil.copytree(RUN, tmp_path / "run")
    random_policy(task_of("field-gnn-ppo", "network.memory=gru")).save(tmp_path / "run/policy")
    code = f"""
import sys, numpy as np, wind_rllib as wr
first, second = (wr.load_controller({str(tmp_path / "run")!r}, "policy") for _ in range(2))

def run(controller, seed, heading=np.full(16, 270.0)):
    rng = np.random.default_rng(seed)
    for _ in range(15):
        rows = np.array([[272], [8], [1.7e6], [0.06]]) * rng.normal(1, 0.01, (4, 16))
        heading = controller.step(heading, dict(zip(controller.inputs, rows)))
    return heading, controller._controllers.get_state()["memory"]

heading, memory = run(first, 0)
first.save_state({str(tmp_path / "state")!r})
second.load_state({str(tmp_path / "state")!r})
np.testing.assert_equal(run(first, 1, heading), run(second, 1, heading))
first.reset()
np.testing.assert_equal(run(first, 0), (heading, memory))
assert memory.any() and not {{"torch", "ray"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_wild_actor_keeps_the_limits_and_the_budget():
    calm = ["physics.wander=0", "physics.untwists=0", "sensors.encoder_jumps=0", "physics.stuck_nacelles=0"]
    limits = ["env.yaw_limit=[-10,15]", "env.budget_hours=null", "env.episode_steps=120"]
    task = task_of("field-ippo", *ROW, *FEW, *calm, *limits)
    plant = Plant(task.scenario, task.test.episodes)
    controllers = policy_maker(task.site, random_policy(task, 3.0))(len(plant.episodes))
    travel = 0
    while not plant.done:
        wanted = controllers.step(plant.heading, plant.readings)
        moves = controllers.steering & (np.abs(wrap(wanted - plant.heading)) > 0.1)
        offsets = controllers.offsets_for_own_control()[moves]
        assert ((offsets >= -10) & (offsets <= 15)).all()
        travel = travel + np.abs(plant.step(wanted).turned)
    assert 40 < travel.max() <= 140


def test_weights_for_each_turbine_are_refused_on_a_farm_of_another_size():
    other = wr.Farm.load("row-5")
    with pytest.raises(wr.InputError, match="weights for each of 3 turbines, and this farm has 5"):
        random_policy(task_of("field-ippo", *ROW)).controller(other)
    assert random_policy(task_of("field-gnn-ppo", *ROW)).yaw(other, 270, 8, 0.06).shape == (1, 5)
    assert task_of("field-ippo", "farm.layout=lillgrund").num_agents == 48


@pytest.mark.parametrize("words", [["field-ippo"], ["field-grid-16", "wake_model=gch"]], ids=["ippo", "gch"])
def test_the_parallel_environment_keeps_pettingzoos_contract(words):
    def make():
        return wr.parallel_env(words[0], [*ROW, *words[1:], "env.episode_steps=8"])

    parallel_api_test(make())
    parallel_seed_test(make)
    env = make()
    observations, _ = env.reset(seed=0)
    assert all(observations[agent] in env.observation_space(agent) for agent in env.possible_agents)
    assert len(env.possible_agents) == 3
