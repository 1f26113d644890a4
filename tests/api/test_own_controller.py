"""`evaluate` with a user's own controller of one of the Gymnasium environments."""

import gymnasium
import numpy as np
import pytest
import torch
from conftest import FIXTURES
from helpers import pictures_in, results_in, task_of

import wind_rllib as wr
from wind_rllib.cli.main import main
from wind_rllib.core.own_controller import OwnController

pytestmark = pytest.mark.filterwarnings("ignore::wind_rllib.errors.Notice")
ROW = ["farm.layout=row-3", "wind.direction=[262,278]", "wind.speed=[7,9]"]
QUICK = "evaluation={test_episodes: 20, validation_episodes: 5, floris_cases: 0, baselines: [serial-refine]}"
FIELD = [*ROW, "env.episode_steps=20", "evaluation={validation_episodes: 2, direction_errors: [4]}"]
# For each environment: a preset, overrides, and the steps of a test episode.
ENVIRONMENTS = {
    "Yaw-v0": (
        "noisy-sensors",
        ["env.episode_steps=6", "evaluation={episode_steps: 6, validation_episodes: 1, baselines: []}"],
        6,
    ),
    "Field-v0": ("field-grid-16", FIELD, 20),
    "Pitch-v0": (
        "pitch-turbulent",
        [
            "env.episode_steps=200",
            "evaluation={settle_steps: 100, episode_steps: 100, baselines: [], ipc_gains: [14, 3, 0.6, 0.8]}",
        ],
        200,
    ),
    "Lifetime-v0": (
        "lifetime",
        [
            "farm.layout=row-3",
            "lifetime.horizon_years=1",
            "evaluation={validation_episodes: 2, life_stride: 883, baselines: [], other_loads: null}",
        ],
        1,
    ),
}


def faces_the_wind(observation):
    return np.zeros(len(observation["active"]))


class Counts:
    """Acts by the number of its steps."""

    def __init__(self):
        self.steps = 0

    def __call__(self, observation):
        self.steps += 1
        return observation + self.steps


class CountsFromReset(Counts):
    def reset(self):
        self.steps = 0


class PredictsACount:
    """As a recurrent model of Stable-Baselines3."""

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert deterministic and episode_start.tolist() == [state is None] * len(observation)
        state = np.ones((len(observation), 1)) + (0 if state is None else state)
        return observation + state, state


@pytest.mark.slow
@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_it_sees_and_does_exactly_what_it_would_in_gymnasium(name, tmp_path, monkeypatch):
    preset, overrides, steps = ENVIRONMENTS[name]
    overrides = [*overrides, "evaluation.test_episodes=1"]
    env = gymnasium.make(f"wind_rllib/{name}", config=preset, overrides=overrides)
    actions = np.random.default_rng(0).uniform(-1.2, 1.2, (steps, *env.action_space.shape))
    episodes = []

    class Plays:
        def __init__(self):
            episodes.append(seen := [])
            self.seen = seen

        def __call__(self, observation):
            self.seen.append(observation)
            return actions[len(self.seen) - 1]

    run = wr.evaluate(preset, overrides, tmp_path, controller=Plays)
    assert run.results["own_controller"].endswith("Plays") and run.policy is Plays
    assert "your own controller" in (tmp_path / "report.html").read_text("utf-8")

    task = task_of(preset, *overrides)
    episode = getattr(task.test, "episodes", task.test)
    monkeypatch.setattr(type(task.scenario), "draw", lambda *_: episode)
    expected = [env.reset()[0], *(env.step(action)[0] for action in actions[:-1])]
    assert len(episodes[0]) == steps and episodes[0][0] in env.observation_space
    np.testing.assert_equal(episodes[0], expected)


@pytest.mark.slow
def test_our_policy_scores_the_same_when_it_comes_as_a_controller(tmp_path):
    run = FIXTURES / "format-1/graph"
    ours = wr.evaluate(run, [QUICK], tmp_path / "ours")

    def controller(observation):
        return ours.policy.mean_action({name: values[None] for name, values in observation.items()})

    own = wr.evaluate(run, [QUICK], tmp_path / "own", controller=controller).results["controllers"]
    assert own.keys() == ours.results["controllers"].keys() and own["policy"]["energy_gain_percent"]
    for key in ("energy_gain_percent", "share_of_serial_refine_percent", "yaw_travel_degrees_per_step"):
        assert own["policy"][key] == pytest.approx(ours.results["controllers"]["policy"][key], rel=1e-3)


@pytest.mark.slow
def test_on_the_field_task_it_and_the_baselines_have_one_budget(tmp_path):
    class Swings(Counts):
        def __call__(self, observation):
            return np.full(3, (-1.0) ** super().__call__(0))

    overrides = [*FIELD, "env.episode_steps=60", "env.travel_budget=40", "evaluation.test_episodes=8"]
    with pytest.warns(wr.Notice, match="Every controller runs with env.budget_hours=null"):
        results = wr.evaluate("field-grid-16", overrides, tmp_path, controller=Swings).results
    controllers = results["controllers"]
    assert list(controllers) == ["standard", "pooled", "robust-table", "closed-loop", "policy"]
    assert 20 < controllers["policy"]["yaw_degrees_per_hour"] < 1.25 * 40  # It asks for over 1,000.
    assert results["budget_hours"] is None and "budget_hours: null" in (tmp_path / "config.yaml").read_text()
    lead = results["by_travel"]["policy_lead"]
    assert (
        lead["points"] < 0 and lead["yaw_degrees_per_hour"] == controllers["policy"]["yaw_degrees_per_hour"]
    )
    assert len(pictures_in(tmp_path)) == 3
    with pytest.raises(wr.InputError, match="controller of your own"):
        wr.load_controller(tmp_path)


@pytest.mark.slow
def test_the_command_takes_a_file_and_a_failure_leaves_the_folder_free(tmp_path, capsys):
    (tmp_path / "farm.yaml").write_text("preset: smoke")
    words = ["evaluate", str(tmp_path / "farm.yaml"), QUICK, "--out", str(tmp_path / "out"), "--controller"]
    assert main([*words, "math:sqrt"]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert message.startswith("error: controller: math:sqrt raised TypeError")
    assert main([*words, f"{__name__}:faces_the_wind"]) == 0
    assert results_in(tmp_path / "out")["controllers"]["policy"]["energy_gain_percent"] == pytest.approx(0)


@pytest.mark.parametrize("given", [Counts, CountsFromReset(), PredictsACount()])
def test_each_episode_has_a_state_of_its_own(given):
    controller, observations = OwnController(given), np.array([[0.0, 0.0], [10.0, 20.0]])
    for _ in range(2):
        act = controller.start(2, 2)
        for step in (1, 2, 3):
            assert act(observations).tolist() == (observations + step).tolist()


def test_state_that_the_episodes_would_share_is_noticed():
    with pytest.warns(wr.Notice, match="make it a class"):
        OwnController(Counts()).start(2, 1)(np.zeros((2, 1)))


def test_it_cannot_change_the_observation():
    observations = {"yaw": np.zeros((2, 1))}
    OwnController(lambda seen: np.add(seen["yaw"], 1, out=seen["yaw"])).start(2, 1)(observations)
    assert not observations["yaw"].any()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda _: np.zeros(2), r"must return an array of shape \(3,\), not \(2,\)"),
        (lambda _: 0.0, r"shape \(3,\), not \(\)"),
        (lambda _: None, "not a NoneType"),
        (lambda _: (np.zeros(3), None), "not a tuple"),
        (lambda _: torch.zeros(3, requires_grad=True), "not a Tensor"),
        (lambda _: [0, np.nan, 0], "not finite"),
        (lambda seen: seen["wind"], "raised KeyError: 'wind'"),
        (slice, "builtins:slice raised TypeError"),
        (type("Model", (), {"predict": lambda *_, **__: 0})(), r"must return \(actions, state\)"),
        (3, "not a function, a class, or a model"),
        ("model.zip", "name your code as module:name"),
        ("nowhere:act", "cannot be imported: ModuleNotFoundError"),
    ],
)
def test_its_mistakes_are_named(given, message):
    with pytest.raises(wr.InputError, match=f"^controller: .*{message}"):
        OwnController(given).start(2, 3)({"active": np.ones((2, 3))})


def test_a_task_without_an_environment_of_ours_is_refused(tmp_path):
    with pytest.raises(wr.InputError, match="a gymnasium task has no Gymnasium environment of ours"):
        wr.evaluate(FIXTURES / "format-1/gymnasium", out=tmp_path, controller=faces_the_wind)
