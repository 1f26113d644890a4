"""Tuning a field run's controllers: in parts, in the background, and only once."""

import json
import threading
from functools import partial

import numpy as np
import pytest
from helpers import task_of

import wind_rllib as wr
from wind_rllib.control.classical import SEARCHED, Tuning
from wind_rllib.core.kept import Kept
from wind_rllib.plant.trial import compare_all
from wind_rllib.tasks.field.evaluation import tuning
from wind_rllib.tasks.field.evaluation.budget import Outcome

SMALL = (
    *("farm.layout=row-3", "wind.direction=[262,278]", "env.episode_steps=8", "training.workers=2"),
    "evaluation={validation_episodes: 9, test_episodes: 6, direction_errors: [], second_wake_model: null}",
)


def small(*overrides):
    return task_of("field-grid-16", *SMALL, *overrides)


def refusing(function, items):
    raise AssertionError("It was tuned again.")


def test_the_parts_of_a_trial_hold_each_episode_once_with_noise_of_their_own():
    trial = small().design
    parts = trial.split(4)
    directions = np.concatenate([part.episodes.wind.direction[0] for part in parts])
    assert sorted(directions) == sorted(trial.episodes.wind.direction[0])
    assert len({part.episodes.noise_seed for part in parts}) == 4
    make = small().baseline("standard")
    assert np.array_equal(trial.split(1)[0].run(make).power, trial.run(make).power)


def test_a_controller_that_meets_a_trial_twice_runs_once():
    task, jobs = small(), []
    standard, pooled = task.baseline("standard"), partial(task.baselines.make, "pooled", Tuning())
    both = {"standard": standard, "pooled": pooled}
    first, again, other = compare_all(
        [(task.test, both), (task.test, {"standard": standard, "same": pooled}), (task.design, both)],
        lambda function, items: jobs.extend(items) or map(function, items),
    )
    assert len(jobs) == 4 and first.rollouts["pooled"] is again.rollouts["same"]
    assert [len(one.rollouts["pooled"].travel) for one in (first, other)] == [6, 9]


def test_a_kept_tuning_serves_until_something_that_it_depends_on_changes(tmp_path):
    def pooled(spread, *overrides):
        tuner = small(*overrides).tuner
        tuner.use(spread, Kept(tmp_path, tmp_path))
        return tuner.tuning("pooled")

    first = pooled(map)
    assert pooled(refusing, "seed=3", "training.workers=1", "evaluation.test_episodes=9") == first
    for change in (
        *("farm.spacing=6", "farm.turbine=iea_10MW", "farm.uncontrolled=[1]", "wind.speed=[8,9]"),
        *("env.travel_budget=40", "sensors.dropouts=0.2", "physics.wander=0.1", "evaluation.seed=1"),
    ):
        with pytest.raises(AssertionError, match="tuned again"):
            pooled(refusing, change)


def test_leaving_the_background_keeps_what_is_tuned_and_ends_the_rest(tmp_path):
    tuner = small().tuner
    tables = []

    def spread(function, items):
        if "Pooled" not in repr(function):  # the table's search gets no further until it is cancelled
            tables.append(tuner._cancelled.wait(300))
        return map(function, items)

    threads = threading.active_count()
    tuner.use(spread, Kept(tmp_path, tmp_path))
    with pytest.raises(KeyboardInterrupt), tuner.in_background():
        tuner._searches["pooled"].result()
        raise KeyboardInterrupt
    assert tables == [True] and threading.active_count() == threads
    assert [key.split()[0] for key in json.loads((tmp_path / "tuned.json").read_text())["results"]] == [
        "pooled"
    ]
    tuner.use(map, Kept())
    assert tuner.tuning("closed-loop") == small().tuning("closed-loop")


@pytest.mark.parametrize(("best", "expected"), [(0.3, 0.25), (0.01, 0.02)])
def test_a_price_below_those_of_training_is_taken_only_if_it_gains(monkeypatch, best, expected):
    """On a farm where no price spends the budget. Validation during training never goes below them."""

    def outcome(make, trial):
        price = make.keywords["travel_price"]
        return Outcome(-(np.log(price / best) ** 2), 15 * price**-0.35)

    monkeypatch.setattr(tuning, "_outcome", outcome)
    task = small()
    policy = task.make_policy({})
    assert task.tuner.travel_value(policy).knob == 0.25
    assert task.tuner.travel_price(policy) == expected


@pytest.mark.slow
def test_two_workers_tune_on_ray_as_this_process_does_and_a_longer_run_tunes_nothing(
    tmp_path, local_ray, monkeypatch
):
    words = [*SMALL, "training.envs=4", "wandb.mode=disabled"]
    run = wr.train("field-grid-16", [*words, "stop.iterations=1"], tmp_path)
    task = small()
    tunings = {name: task.tuning(name).model_dump(include=set(SEARCHED[name])) for name in tuning.TUNED}
    assert {name: run.results["controllers"][name]["tuning"] for name in tunings} == tunings

    monkeypatch.setattr(tuning.Tuner, "_search", lambda *given: refusing(None, None))
    longer = wr.train(None, ["stop.iterations=2"], tmp_path, resume=True)
    assert longer.results["iterations"] == 2
    gains = [one.results["controllers"]["closed-loop"]["energy_gain_percent"] for one in (run, longer)]
    assert gains[0] == gains[1]
