"""The wake graph as users' networks get it."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import started_env, task_of
from torch import nn

import wind_rllib as wr


def test_the_edges_are_the_documented_ones():
    env = started_env("grid-16", "env.neighbours=15", "env.outages=0.2", farms=3)
    observation = env.observe()
    index, attributes = wr.edge_index(observation)
    x, y = 20 * observation["position"].astype(float).transpose(2, 0, 1)
    expected = {}
    for farm, up, down in np.ndindex(3, 16, 16):
        along, across = x[farm, down] - x[farm, up], y[farm, down] - y[farm, up]
        width = 0.6 + 0.05 * along
        if along < 0.1 or abs(across) > 3.5 * width or not observation["active"][farm, [up, down]].all():
            continue
        if (overlap := np.exp(-0.5 * (across / width) ** 2) / (1 + 0.06 * along) ** 2 - 0.003) > 0:
            row = overlap**0.5, np.log(max(along, 1) / 7), across / width, *np.tanh([2 * across, 12 * across])
            expected[16 * farm + down, 16 * farm + up] = [*row, 1]
            expected[16 * farm + up, 16 * farm + down] = [*row, -1]
    found = dict(zip(map(tuple, index.T.tolist()), attributes.tolist(), strict=True))
    assert found.keys() == expected.keys() and len(found) == index.shape[1] > 50
    np.testing.assert_allclose([found[pair] for pair in expected], list(expected.values()), atol=1e-3)

    empty = observation["edges"][..., 0] == 0
    assert (observation["neighbours"][empty] == np.nonzero(empty)[1]).all()
    assert not observation["edges"][empty].any()
    first, _ = wr.edge_index({name: values[0] for name, values in observation.items()})
    assert first.tolist() == index[:, index[1] < 16].tolist()


def test_the_manuals_example_runs():
    page = (Path(__file__).parents[2] / "docs/environment.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names := {})
    assert names["hidden"].shape == (16, 32) and names["hidden"].std(dim=0).max() > 1e-3


def test_an_observation_without_a_graph_is_refused():
    with pytest.raises(wr.InputError, match=r"no wake graph\. It holds: local"):
        wr.edge_index({"local": np.zeros((3, 2))})


class Reads(nn.Module):
    def __init__(self, shapes, settings, outputs, entry):
        super().__init__()
        self.entry, self.linear = entry, nn.Linear(shapes[entry][-1], outputs)

    def forward(self, observation):
        return self.linear(observation[self.entry])


@pytest.mark.parametrize("preset", ["noisy-sensors", "smoke"])
@pytest.mark.parametrize("entry", ["local", "turbines"])
def test_an_own_actor_gets_local_if_it_reads_it(preset, entry):
    own = f"network.actor={__name__}:Reads", f"network.actor_arguments={{entry: {entry}}}"
    task = task_of(preset, *own, "evaluation={test_episodes: 2, validation_episodes: 2}")
    env = task.make_env(2)
    env.start_episodes(np.random.default_rng(0))
    assert ("local" in task.observation_space.spaces) == ("local" in env.observe()) == (entry == "local")
