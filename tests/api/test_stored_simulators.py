"""A stored run's simulator is code too."""

import shutil

import pytest
from conftest import FIXTURES

from wind_rllib.cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A Gymnasium run whose module leaves the file `imported`."""
    name = f"marks_{tmp_path.name}"
    (tmp_path / f"{name}.py").write_text(f"open({str(tmp_path / 'imported')!r}, 'w').close()")
    monkeypatch.syspath_prepend(tmp_path)
    folder = shutil.copytree(FIXTURES / "format-1/gymnasium", tmp_path / "run")
    config = folder / "config.yaml"
    config.write_text(config.read_text().replace("id: Pendulum", f"id: {name}:Pendulum"))
    return folder


@pytest.mark.parametrize(
    "words",
    [
        ["export", "RUN", "--out", "NEW"],
        ["rehearse", "RUN", "--out", "NEW"],
        ["replay", "RUN", "scada.csv", "--out", "NEW"],
        ["control", "RUN"],
        ["compare", "RUN", "RUN", "--out", "NEW"],
    ],
    ids=lambda words: words[0],
)
def test_a_command_that_does_not_simulate_imports_nothing(words, run, tmp_path, capsys):
    places = {"RUN": str(run), "NEW": str(tmp_path / "new")}
    assert main([places.get(word, word) for word in words]) == 2
    assert not (tmp_path / "imported").exists() and "will be run" not in capsys.readouterr().err


@pytest.mark.slow
def test_evaluate_says_whose_code_it_runs(run, tmp_path, capsys):
    assert main(["evaluate", str(run), "evaluation.test_episodes=2", "--out", str(tmp_path / "new")]) == 0
    assert (tmp_path / "imported").exists() and "code will be run (env.id=marks_" in capsys.readouterr().err
