"""Training on PettingZoo environments, and acting in them afterwards."""

import base64
import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
from helpers import running_broker, same, until
from parallel_toys import Mixed, Recall, Toy

import wind_rllib as wr
from wind_rllib.core.rollout import held_out_rng
from wind_rllib.remote import pettingzoo_worker, wire
from wind_rllib.remote.client import Pool
from wind_rllib.remote.connection import Connection
from wind_rllib.remote.network import Keys, Network
from wind_rllib.remote.settings import RemoteSettings
from wind_rllib.remote.wire import Error, packed, unpacked
from wind_rllib.tasks.gymnasium.evaluation import FIRST_SEED

pytestmark = pytest.mark.slow

QUICK = [
    "wandb.mode=disabled",
    "training={envs: 8, fragment_steps: 16, gamma: 0.3, learning_rate: [0.005, 0.0005], minibatches: 2}",
    "evaluation={test_episodes: 8, validation_episodes: 4}",
    "network.width=32",
]
LOCAL = ["network.actor=local", "network.shared_weights=false"]
# Imports of these fail in a stand-alone worker, as they would where the pins clash.
RUN_ALONE = """
import runpy, sys
sys.modules.update(dict.fromkeys(["wind_rllib", "ray", "torch", "pydantic", "cloudpickle", "yaml"]))
runpy.run_path(sys.argv.pop(1), run_name="__main__")
"""


def trained(folder, toy, iterations, *overrides):
    (folder / "c.yaml").write_text("task: pettingzoo\n" + f"env: {{id: 'parallel_toys:{toy}'}}" * bool(toy))
    return wr.train(folder / "c.yaml", [*QUICK, f"stop.iterations={iterations}", *overrides], folder / "run")


def share_of_gap(run, best=0.0):
    """How much of the way from mid-range actions to the best return the policy has come."""
    returns = {name: one["mean_return"] for name, one in run.results["controllers"].items()}
    return (returns["policy"] - returns["mid-range"]) / (best - returns["mid-range"])


def played(env, controller):
    """Each agent's mean return on the test seeds, by PettingZoo's own loop."""
    returns = dict.fromkeys(map(str, env.possible_agents), 0.0)
    for seed in FIRST_SEED + held_out_rng("test", 0).integers(FIRST_SEED, size=8):
        controller.reset()
        observations, _ = env.reset(seed=seed)
        while env.agents:
            actions = controller.step({agent: observations[agent] for agent in env.agents})
            observations, rewards, *_ = env.step(actions)
            for agent, reward in rewards.items():
                returns[str(agent)] += np.sum(reward) / 8
    return returns


@pytest.mark.parametrize(
    ("iterations", "scheme"),
    [(30, []), (30, LOCAL), (60, [*LOCAL, "schedule.order=upwind"])],
    ids=["graph", "independent", "alternating"],
)
def test_each_scheme_learns_with_unlike_agents_and_deploys(iterations, scheme, tmp_path, local_ray):
    run = trained(tmp_path, "Mixed", iterations, *scheme)
    assert share_of_gap(run, best=16e6 / 3) > 0.8
    controller = wr.load_controller(run, allow_code=True)
    reported = run.results["controllers"]["policy"]["agent_returns"]
    assert played(Mixed(), controller) == pytest.approx(reported, abs=0.1)
    assert controller.step({}) == {}
    for observations, message in [
        ({"eight": 0}, "unknown agent 'eight'"),
        ({"dial": {"level": np.nan, "mode": 1}}, r"that of dial is not finite, at \['level'\]"),
        ({"dial": {"level": 1}}, "lacks the entry 'mode'"),
        ([0], "must be a dictionary"),
    ]:
        with pytest.raises(wr.InputError, match=message):
            controller.step(observations)


def test_messages_pass_along_the_graph_and_a_run_evaluates_only_where_it_fits(tmp_path, local_ray):
    run = trained(tmp_path, "Relay", 30, "env.graph=[[a, b]]")
    policy, middle = (run.results["controllers"][name]["agent_returns"] for name in ("policy", "mid-range"))
    # b sees the target of a, and nobody else is joined to whoever sees theirs.
    assert (
        policy["a"] > 0.2 * middle["a"]
        and policy["b"] < 0.8 * middle["b"]
        and policy["c"] < 0.8 * middle["c"]
    )
    again = wr.evaluate(run, out=tmp_path / "again", allow_code=True)
    assert again.results["controllers"] == run.results["controllers"]
    with pytest.raises(wr.InputError, match="differ from those that the policy was trained on"):
        wr.evaluate(run, ["env.id=parallel_toys:Wide"], tmp_path / "other")


def test_memory_recalls_and_is_cleared(tmp_path, local_ray):
    memory = ["network.actor=local", "network.memory=gru", "training.fragment_steps=15"]
    run = trained(tmp_path, "Recall", 40, *memory)
    assert share_of_gap(run) > 0.7  # a third is the most without memory
    reported = run.results["controllers"]["policy"]["agent_returns"]
    assert played(Recall(), wr.load_controller(run)) == pytest.approx(reported, abs=1e-4)


def test_a_seed_repeats(tmp_path, local_ray):
    for name in "ab":
        (tmp_path / name).mkdir()
    assert same(*(trained(tmp_path / name, "Mixed", 3).policy.weights for name in "ab"))


def test_a_pool_of_the_runs_own_and_an_off_policy_algorithm(tmp_path, local_ray):
    sac = "training={algorithm: sac, envs: 1, fragment_steps: 40, batch_steps: 32, updates: 16, tau: 0.2}"
    run = trained(tmp_path, "Toy", 24, sac, "network={actor: local, critic: local}", "remote.workers=2")
    assert share_of_gap(run) > 0.5


@contextmanager
def alone(folder, broker, count, *words):
    """Stand-alone workers, from a copy of the file and of a module that only they can import."""
    shutil.copy(pettingzoo_worker.__file__, folder / "serve.py")
    shutil.copy(sys.modules["parallel_toys"].__file__, folder / "clashing.py")
    command = [sys.executable, "-c", RUN_ALONE, "serve.py", *words, "--broker", broker]
    with ExitStack() as stack:
        workers = []
        for _ in range(count):
            workers.append(subprocess.Popen(command, cwd=folder, env=os.environ | {"PYTHONPATH": ""}))
            stack.callback(stack.enter_context(workers[-1]).kill)
        yield workers


def test_stand_alone_workers_serve_what_the_trainer_cannot_import(tmp_path, local_ray):
    keys = Keys.new()
    keys.save(tmp_path / "keys.json")
    with (
        running_broker(keys=keys) as broker,
        alone(
            tmp_path, broker, 3, "clashing:Mixed", "--keys", "keys.json", "--arguments", '{"offset": 0}'
        ) as workers,
    ):
        pool = Pool(broker, keys, RemoteSettings())
        assert until(lambda: pool.health()["ready"] == 3)
        served = [f"remote={{broker: '{broker}', keys: '{tmp_path / 'keys.json'}'}}", *LOCAL]
        for wrong, message in [
            ("env.id=clashing:Toy", "serve clashing:Mixed, not clashing:Toy"),
            ("env.arguments={offset: 1}", "were started with others"),
        ]:
            with pytest.raises(wr.InputError, match=message):
                trained(tmp_path, "", 1, *served, wrong)
        run = trained(tmp_path, "", 12, *served, "env.id=clashing:Mixed")
        workers[0].terminate()
        assert workers[0].wait() == 0 and until(lambda: pool.health()["ready"] == 2)
        assert pool.health()["workers_lost"] == 0
    assert "clashing" not in sys.modules and share_of_gap(run) > 0.5
    reported = run.results["controllers"]["policy"]["agent_returns"]
    assert played(Mixed(0), wr.load_controller(run)) == pytest.approx(reported, abs=0.1)


def test_a_stand_alone_worker_keeps_the_protocol(tmp_path, monkeypatch):
    words = ["clashing:Broken", "--arguments", json.dumps({"fault": "nan"})]
    with running_broker() as broker, alone(tmp_path, broker, 1, *words), closing(Network(None)) as network:
        pool = Pool(broker, None, RemoteSettings())
        assert until(lambda: pool.health()["ready"])
        request = {"client": "a", "kind": "pettingzoo", "count": 1}
        (grant,) = Connection(network, broker).ask(30, acquire=request).grants.grants
        socket = network.connect(grant.endpoint)

        def send(frame):
            socket.send(frame)
            assert socket.poll(30_000)
            return wire.decode([socket.recv()])

        def ask(sequence, name, **fields):
            return send(wire.encode(sequence, **{name: {"ticket": grant.ticket} | fields}))

        def step(sequence, action=0.0):
            inputs = {"action": np.full((3, 1), action), "episode_steps": np.array(99)}
            return ask(sequence, "step", inputs=packed(inputs))

        assert step(1).error.code == Error.NO_LEASE
        assert ask(1, "claim", client="a").HasField("outcome")
        assert ask(1, "claim", client="b").error.code == Error.NO_LEASE
        first = unpacked(ask(2, "reset", seed=5).outcome.outputs)["observation"]
        assert np.array_equal(first, list(Toy().reset(seed=5)[0].values()))
        assert [unpacked(step(number).outcome.outputs)["step"] for number in (3, 3, 4)] == [1, 1, 2]
        assert step(3).error.code == Error.OUT_OF_ORDER
        assert "finite action" in step(5, np.nan).error.text and "one frame" in send(b"\xff").error.text
        assert send(wire.Message(version=2).SerializeToString()).error.code == Error.WRONG_VERSION
        failed = [step(number) for number in (5, 6, 7)][-1].error
        assert (
            failed.code == Error.SIMULATOR_FAILED
            and "gave b an observation that is not finite" in failed.text
        )
        assert until(lambda: pool.health()["ready"])

        monkeypatch.setattr("wind_rllib.tasks.pettingzoo.task.WORKER_START_SECONDS", 0)
        with pytest.raises(wr.InputError, match=r"training needs 2 workers.* The pool has 1"):
            trained(tmp_path, "", 1, f"remote.broker={broker}")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("parallel_toys:Toy --host 0.0.0.0", "say with --advertise"),
        ("parallel_toys:Toy --advertise farm.invalid", "needs --keys"),
        ("parallel_toys:Toy --broker 5570", "not an address"),
        ("parallel_toys:Toy --keys absent.json", "cannot be read as a pool's keys"),
        ("parallel_toys:Toy --arguments [1]", "must be a JSON object"),
        ("parallel_toys", "as module:function"),
        ("absent:make", "raised ModuleNotFoundError"),
        ("parallel_toys:in_turns", "returns an AECEnv"),
    ],
)
def test_the_workers_command_line_refuses(words, message, monkeypatch, capsys):
    monkeypatch.setattr(pettingzoo_worker, "Worker", pytest.fail)
    monkeypatch.setattr(sys, "argv", ["worker", *words.split()])
    monkeypatch.setattr(sys, "path", list(sys.path))
    with pytest.raises(SystemExit, match="2"):
        pettingzoo_worker.main()
    assert message in capsys.readouterr().err


def test_the_worker_holds_the_present_protocol():
    held = base64.b64decode(pettingzoo_worker.PROTOCOL)
    assert held == Path(wire.__file__).with_name("protocol.desc").read_bytes()
