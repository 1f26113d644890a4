"""Every numeric key of every task, found in its schema, is given a number that nobody can mean."""

import json

import pytest

import wind_rllib as wr
from wind_rllib.cli.main import main
from wind_rllib.core.config.keys import within
from wind_rllib.core.limits import OPEN_ENDED
from wind_rllib.tasks import TASKS
from wind_rllib.tasks.loading import build_task, load_config, task_class

STARTS = {
    "yaw": ["smoke", "network.critic=graph"],
    "field": ["field-grid-16"],
    "lifetime": ["lifetime", "network.critic=graph"],
    "pitch": ["pitch"],
    "gymnasium": [None, "task=gymnasium", "env.id=Pendulum-v1"],
    "pettingzoo": [None, "task=pettingzoo", "env.id=parallel_toys:nothing"],
}


def absurd_values(node, definitions, sign):
    """Each way to put the number into a value of this schema, with the names that lead to it."""
    node = definitions[node["$ref"].rpartition("/")[2]] if "$ref" in node else node
    if node.get("type") in ("integer", "number"):
        yield [], sign * (10**20 if node["type"] == "integer" else 1e300)
    for option in node.get("anyOf", []):
        yield from absurd_values(option, definitions, sign)
    for name, inner in node.get("properties", {}).items():
        yield from (([name, *names], value) for names, value in absurd_values(inner, definitions, sign))
    if items := node.get("prefixItems") or [node.get("items")] * isinstance(node.get("items"), dict):
        yield from (([], [value] * len(items)) for _, value in absurd_values(items[0], definitions, sign))


def test_every_task_has_a_start():
    assert STARTS.keys() == TASKS.keys()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("task", STARTS)
def test_an_absurd_number_is_refused_by_its_key(task, sign, tmp_path):
    schema = task_class(task).config_class.model_json_schema()
    source, *words = STARTS[task]
    if not source:
        (source := tmp_path / "config.yaml").write_text(f"task: {task}\nstop: {{iterations: 1}}")
    tried = 0
    for names, value in absurd_values(schema, schema["$defs"], sign):
        key = ".".join(names)
        if sign > 0 and within(key, OPEN_ENDED):
            continue
        text = json.dumps(value).replace("1e+300", "1.0e+300")
        with pytest.raises(wr.InputError) as refusal:
            build_task(load_config(source, [*words, f"{key}={text}"]))
        assert names[:2][-1] in str(refusal.value) or str(refusal.value).startswith(names[0]), key
        tried += 1
    assert tried > 30


@pytest.mark.parametrize(
    ("words", "key"),
    [
        (["smoke", "training.workers=1000000000"], "training.workers"),
        (["smoke", "training.env_runners=1000000000"], "training.env_runners"),
        (["smoke", "remote.workers=10000000000"], "remote.workers"),
        (["smoke", f"sweep.search={{training.epochs: {{integer: [1, {10**20}]}}}}"], "training.epochs"),
        (["smoke", "sweep.search={training.workers: {grid: [1, 1000000000]}}"], "training.workers"),
        (["field", "training.fragment_steps=3000000"], "training.fragment_steps"),
    ],
)
@pytest.mark.parametrize("command", ["check", "train"])
def test_check_and_train_refuse_alike(command, words, key, tmp_path, capsys):
    assert main([command, *words, *["--out", str(tmp_path)] * (command == "train")]) == 2
    assert key in capsys.readouterr().err


def test_a_huge_number_may_mean_never():
    build_task(load_config("smoke", ["stop.seconds=1.0e+30", f"evaluation.validate_every={10**20}"]))
