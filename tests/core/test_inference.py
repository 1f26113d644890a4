"""Stored actors in NumPy, against the torch modules that trained them."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
import torch
from conftest import FIXTURES
from threadpoolctl import threadpool_info, threadpool_limits

import wind_rllib as wr
from wind_rllib.core.networks.actor_critic import Actor, as_tensors, squashed_mean
from wind_rllib.core.networks.settings import NetworkSettings
from wind_rllib.core.policy import FILE_NAME, Description, Policy
from wind_rllib.files.tensors import read_tensors
from wind_rllib.wakes.graph import wake_graph

AGENTS = 5
DIMENSIONS = 2
UNSHARED = {"actor": "local", "shared_weights": False}
FARM = ("turbines", "local", "neighbours", "edges", "position")
CASES = {
    "graph": ({"actor": "graph"}, FARM, AGENTS),
    "graph-on-local": ({"actor": "graph", "layers": 1}, ("local", "neighbours", "edges"), AGENTS),
    "genconv": ({"actor": "genconv"}, FARM, AGENTS),
    "mlp-on-a-graph": ({"actor": "mlp", "layers": 3}, FARM, AGENTS),
    "mlp": ({"actor": "mlp"}, ("local",), AGENTS),
    "mlp-on-one-row": ({"actor": "mlp"}, ("local",), 1),
    "local": ({"actor": "local"}, FARM, AGENTS),
    "unshared": (UNSHARED, FARM, AGENTS),
    "unshared-on-one-row": (UNSHARED, ("local",), 1),
}


def observed(rng, entries, rows, envs=6):
    """Farms with stopped turbines and empty slots."""
    active = rng.random((envs, AGENTS)) > 0.2
    x, y = rng.uniform(0, 20, (envs, AGENTS)), rng.uniform(0, 4, (envs, AGENTS))
    neighbours, edges = wake_graph(x, y, active, 2)
    numbers = {
        "turbines": rng.normal(size=(envs, AGENTS, 4)),
        "local": rng.normal(size=(envs, rows, 3)),
        "position": np.stack([x, y], axis=-1) / 20,
        "edges": edges,
        "active": active,
    }
    everything = {name: values.astype(np.float32) for name, values in numbers.items()}
    everything["neighbours"] = neighbours
    return {name: everything[name] for name in (*entries, "active")}


def actor_and_policy(case, **changes):
    given, entries, rows = CASES[case]
    settings = NetworkSettings(**given | {"width": 8} | changes)
    shapes = {name: one.shape[1:] for name, one in observed(np.random.default_rng(0), entries, rows).items()}
    actor = Actor(shapes, settings, DIMENSIONS).requires_grad_(False)
    generator = torch.Generator().manual_seed(0)
    for weights in actor.parameters():
        weights.normal_(0, 0.3, generator=generator)
    description = Description(task="yaw", network=settings, shapes=shapes, action_dimensions=DIMENSIONS)
    return actor, Policy(description, {name: one.numpy() for name, one in actor.state_dict().items()})


@pytest.mark.parametrize("memory", ["none", "gru"])
@pytest.mark.parametrize("case", CASES)
def test_a_policy_acts_as_the_module_that_was_trained(case, memory, monkeypatch):
    monkeypatch.setattr("wind_rllib.core.policy.AGENTS_PER_PASS", 4 * AGENTS)
    actor, policy = actor_and_policy(case, memory=memory)
    rng = np.random.default_rng(1)
    ours, theirs = policy.initial_memory(6, AGENTS), torch.zeros(6, actor.memory_rows, actor.memory_size)
    for step in range(4):
        observation = observed(rng, *CASES[case][1:])
        if step == 2 and "edges" in observation:
            observation["edges"][:] = 0
        for given in (*observation.values(), ours):
            given.flags.writeable = case == "genconv"  # torch takes no other arrays
        action, ours = policy.step(observation, ours)
        tensors = as_tensors(copy.deepcopy(observation))
        pre_tanh, _, theirs = actor.step(tensors, theirs)
        np.testing.assert_allclose(action, squashed_mean(pre_tanh, tensors), atol=2e-5)
        np.testing.assert_allclose(ours, theirs, atol=2e-6)
        assert action.dtype == ours.dtype == np.float32 and action.std() > 0.02


@pytest.mark.parametrize("case", ["graph", "mlp", "unshared"])
def test_weights_that_are_missing_misshapen_or_too_many_are_refused(case):
    policy = actor_and_policy(case, memory="gru")[1]
    weights = policy.weights
    faulty = [weights | {"network.more": np.zeros(1)}]
    for name, values in weights.items():
        faulty += [weights | {name: values[:1]}, {other: weights[other] for other in weights.keys() - {name}}]
    for arrays in faulty:
        with pytest.raises(RuntimeError):
            Policy(policy.description, arrays)


def test_a_follower_remembers_and_can_be_copied_and_one_observation_is_not_enough():
    policy = actor_and_policy("graph", memory="gru")[1]
    observation = observed(np.random.default_rng(0), FARM, AGENTS)
    follow = policy.follower()
    first = follow(observation)
    twin = pickle.loads(pickle.dumps(follow))
    second = follow(observation)
    assert np.abs(second - first).max() > 0.01
    np.testing.assert_array_equal(twin(observation), second)
    np.testing.assert_array_equal(policy.follower()(observation), first)
    with pytest.raises(wr.InputError, match="has a memory"):
        policy.mean_action(observation)


@pytest.mark.parametrize(("changes", "version"), [({}, 1), ({"memory": "gru"}, 2), ({"critic": "a:B"}, 2)])
def test_a_policy_is_stored_in_the_oldest_format_that_describes_it(changes, version, tmp_path):
    actor_and_policy("graph", **changes)[1].save(tmp_path)
    stored = read_tensors(tmp_path / FILE_NAME, 2)[1]
    released = read_tensors(FIXTURES / "format-1/graph/policy" / FILE_NAME, 1)[1]
    assert stored["format"] == version
    assert (stored["network"].keys() == released["network"].keys()) == (version == 1)


def test_an_actor_takes_one_thread_and_gives_the_others_back(monkeypatch):
    def threads():
        return [one["num_threads"] for one in threadpool_info() if "numpy" in one["filepath"]]

    policy, during, tanh = actor_and_policy("local")[1], [], np.tanh
    monkeypatch.setattr(np, "tanh", lambda values: during.extend(threads()) or tanh(values))
    with threadpool_limits(2, user_api="blas"):
        policy.mean_action(observed(np.random.default_rng(0), FARM, AGENTS))
        assert set(during) == {1} and threads() == [2]


WITHOUT_TORCH = """
import sys
sys.modules["torch"] = sys.modules["ray"] = None
import numpy as np
import wind_rllib as wr

for name in ("graph", "alternating", "sac", "lidars", "lifetime"):
    controller = wr.load_controller(f"{sys.argv[1]}/{name}")
    usual = {"direction": 270, "speed": 8, "price": 40}
    inputs = controller.inputs
    readings = {key: np.full(inputs[key], usual.get(key.rpartition("_")[2], 0.06)) for key in inputs}
    print(controller.step(np.full(len(controller._farm), 270), readings).mean())
for name in ("pitch-blades", "pitch-rotor"):
    controller = wr.load_controller(f"{sys.argv[1]}/{name}")
    print(controller.step(dict.fromkeys(controller.inputs, 1.0)).mean())
print(wr.load_policy(f"{sys.argv[1]}/gymnasium").controller().step([1, 0, 0.5]).mean())
"""


@pytest.mark.slow
def test_stored_controllers_step_without_torch():
    printed = subprocess.check_output([sys.executable, "-c", WITHOUT_TORCH, FIXTURES / "format-1"], text=True)
    answers = np.array(printed.split(), dtype=float)
    assert len(answers) == 8 and np.isfinite(answers).all()


@pytest.mark.parametrize("run", ["pitch-blades", "pitch-rotor", "gymnasium"])
def test_the_controllers_of_other_tasks_remember_until_they_are_reset(run):
    stored = wr.load_policy(FIXTURES / "format-1" / run)
    network = stored.description.network.model_copy(update={"memory": "gru"})
    description = stored.description.model_copy(update={"network": network})
    rng = np.random.default_rng(0)
    shapes = {name: one.shape for name, one in Actor(description.shapes, network).state_dict().items()}
    policy = type(stored)(description, {name: rng.normal(0, 0.1, shape) for name, shape in shapes.items()})
    remembered, step = [], policy.step
    policy.step = lambda seen, memory: remembered.append(memory.any()) or step(seen, memory)
    controller = policy.controller()
    given = [1, 0, 0.5] if run == "gymnasium" else dict.fromkeys(controller.inputs, 1.0)
    first, second = controller.step(given), controller.step(given)
    controller.reset()
    np.testing.assert_array_equal([controller.step(given), controller.step(given)], [first, second])
    assert remembered == [False, True, False, True]
