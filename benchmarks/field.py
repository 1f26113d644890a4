"""The field controllers against each other. Later parts reuse the policies of `equal-travel`."""

import common  # isort: skip

import copy
import time
from contextlib import closing
from dataclasses import replace
from functools import cache, partial
from itertools import product

import lopsided

import wind_rllib as wr
from wind_rllib.control.classical import NAMES
from wind_rllib.control.settings import PhysicsSettings
from wind_rllib.core.kept import Kept
from wind_rllib.core.tables import cell
from wind_rllib.core.task import Compute
from wind_rllib.files.storage import Storage
from wind_rllib.plant.settings import ScadaSettings
from wind_rllib.plant.trial import compare_all
from wind_rllib.site.plant_models import plant_model
from wind_rllib.tasks.field.evaluation.curves import TABLES, TravelCurves, travel_curves
from wind_rllib.tasks.field.evaluation.results import FACING, WITHOUT_STEERING, metrics
from wind_rllib.tasks.field.evaluation.summary import gain_text
from wind_rllib.tasks.field.evaluation.tuning import Tuner
from wind_rllib.tasks.loading import build_task, load_config
from wind_rllib.training import cluster

COMPARED = "standard", "robust-table", "closed-loop"
FRUGAL = "closed-loop, tuned for the policy's travel"
GRID = "field-grid-16"
HELD_OUT = "empirical-gauss"
FEWER = "evaluation.validation_episodes=120", "evaluation.test_episodes=120"
CALIBRATED = {"shared_vane_bias": 0.5, "own_vane_bias": 1, "misaligned_vanes": 0}
SCHEMES = {preset: [preset] for preset in ("field-gnn-ppo", "field-ippo", "field-alternating")}
SCHEMES["field-gnn-gru"] = ["field-gnn-ppo", "network.memory=gru"]


@cache
def task_of(preset, *overrides):
    return build_task(load_config(preset, [*overrides, "wandb.mode=disabled"]))


def trained(name, preset, *overrides, reuse=False):
    """Train as `wind-rllib train` does, but write no report."""
    folder = common.RUNS / name
    if not (reuse and (folder / "policy").exists()):
        cluster.start_ray()
        from wind_rllib.training.checkpoints import TrainingState
        from wind_rllib.training.cluster.pool import pool_of
        from wind_rllib.training.loop import Training
        from wind_rllib.training.tracking import Tracker

        task = task_of(preset, *overrides)
        state = TrainingState()
        common.fresh(name).mkdir()
        began = time.process_time()
        with (
            pool_of(task) as pool,
            closing(task.validator(Compute(pool=pool))) as validator,
            closing(Tracker(task.config, folder, state)) as tracker,
        ):
            Training(task, validator, pool, Storage(folder), state, tracker).run()
        (folder / "minutes.txt").write_text(f"{(time.process_time() - began) / 60:.1f}")
    return wr.load_policy(folder)


def grid_policy(seed, preset=GRID, *overrides, name=None):
    # With iterations alone as the budget, the result does not depend on the machine.
    words = f"seed={seed}", f"stop.iterations={task_of(preset).config.stop.iterations}", "training.workers=1"
    return trained(f"{name or preset}-{seed}", preset, *words, *FEWER, *overrides, reuse=True)


def makers_of(task, policies, baselines):
    makers = {name: task.baseline(name) for name in baselines}
    return makers | {name: task.tuner.follower(policy) for name, policy in policies.items()}


def wear(figures):
    return [f"{figures[key]:.1f}" for key in ("yaw_degrees_per_hour", "yaw_starts_per_hour")]


def equal_travel(seeds=3):
    """Policies of field-grid-16 against tuned tables, in a wake model that none was made in."""
    compare_on(task_of(GRID, *FEWER), seeds)


def calibrated(seeds=3):
    """The same policies on a farm with good vanes and none of the preset's awkward draws."""
    sections = {"sensors": ScadaSettings(**CALIBRATED), "physics": PhysicsSettings(wander=0.7)}
    compare_on(build_task(task_of(GRID, *FEWER).config.model_copy(update=sections)), seeds)


def compare_on(task, seeds):
    policies = {f"policy, seed {seed}": grid_policy(seed) for seed in range(seeds)}
    policies["policy, untrained"] = task.make_policy({})
    trial = task.test.in_model(plant_model(task.config, task.site.farm, HELD_OUT, "wake_model"))
    known = trial.compare(makers_of(task, policies, COMPARED))
    tables = {name: partial(task.tuner.baseline, name) for name in COMPARED}
    curves = travel_curves(trial, tables, (0.85, 1.15), known=known)
    curves = replace(curves, labels=curves.labels | {name: [name] for name in policies})
    common.header(
        "Controller", "Gain, %", "Yaw, °/h", "Starts/h", "Times `robust-table`", "Times the best table"
    )
    for name in known.rollouts:
        leads = [name in policies and curves.lead(name, rivals) for rivals in (TABLES[:1], TABLES)]
        times = [cell(lead["times"], lead["times_interval"], ".2f") if lead else "" for lead in leads]
        common.row(name, gain_text(known.gain(name)), *wear(metrics(known, name)), *times)


def schemes(seeds=3):
    """PPO's schemes on field-grid-16 against the rule, `closed-loop` and fitted-Q, at equal travel."""
    task = task_of(GRID, *FEWER)
    trial = task.test.in_model(plant_model(task.config, task.site.farm, HELD_OUT, "wake_model"))
    rivals = {name: partial(task.tuner.baseline, name) for name in ("standard", "closed-loop")}
    rivals["rule"] = partial(task.tuner.follower, task.make_policy({}))
    rivals["fitted-q"] = partial(task.tuner.follower, grid_policy(0))
    curves = travel_curves(trial, rivals, (0.85, 1.15))
    titles = [f"Over {rival}, points" for rival in ("the rule", "`closed-loop`", "fitted-Q")]
    common.header("Learner", "Seed", "Gain, %", "Yaw, °/h", *titles, "Minutes of one core")
    for (name, words), seed in product(SCHEMES.items(), range(seeds)):
        rollout = trial.run(task.tuner.follower(grid_policy(seed, *words, name=name)))
        comparison = trial.comparison(curves.comparison.rollouts | {name: rollout})
        both = TravelCurves(comparison, curves.labels | {name: [name]})
        leads = [both.lead(name, [rival]) for rival in ("rule", "closed-loop", "fitted-q")]
        common.row(
            " ".join(f"`{word}`" for word in words),
            seed,
            gain_text(comparison.gain(name)),
            f"{comparison.travel(name):.1f}",
            *(cell(lead["points"], lead["interval"], "+.2f") for lead in leads),
            (common.RUNS / f"{name}-{seed}/minutes.txt").read_text(),
        )


def unknown_physics(seeds=3):
    """PPO from a fitted-Q run, on the measured power of a pool's plant whose physics `pairwise` lacks."""
    task = task_of(GRID, *FEWER, "evaluation.test_episodes=300", *lopsided.PLANT)
    start = grid_policy(0)
    told = copy.copy(task.site)
    told.model = lopsided.ToldPairwise(told.farm)
    pool = "remote.workers=12", "evaluation.validation_episodes=36", *lopsided.PLANT
    words = *pool, f"training.start_from={common.RUNS / GRID}-0"
    followers = {"fitted-Q": (task.site, start), "fitted-Q, told the physics": (told, start)}
    for seed in range(seeds):
        followers[f"then PPO, seed {seed}"] = task.site, grid_policy(seed, "field-fine-tune", *words)
    families = {
        name: partial(Tuner(site, task.baselines, task.validation).follower, policy)
        for name, (site, policy) in followers.items()
    }
    curves = travel_curves(
        task.test, {"standard": partial(task.tuner.baseline, "standard")} | families, (0.85, 1.15)
    )
    travel = curves.comparison.travel("fitted-Q")
    leads = {name: curves.lead(name, ["fitted-Q"], travel) for name in followers}
    common.header(
        "Controller", f"Gain at {travel:.0f}°/h, %", "Over fitted-Q, points", "Share of the told lead, %"
    )
    for name, lead in leads.items():
        share = 100 * lead["points"] / leads["fitted-Q, told the physics"]["points"]
        common.row(
            name,
            f"{lead['gain_percent']:+.2f}",
            cell(lead["points"], lead["interval"], "+.2f"),
            f"{share:.0f}",
        )


def demo(seeds=3):
    """`wind-rllib train field`, or the run that `whole_run.py` left; of other seeds, the policy alone."""
    iterations = load_config("field", ["training.workers=2"]).stop.iterations
    words = "training.workers=2", f"stop.iterations={iterations}"  # all of them, on a busy machine too
    folder = common.RUNS / "field"
    if not (folder / "results.json").exists():
        common.command("field", "train", "field", *words)
    task = task_of("field", *words)
    policies = {"policy, seed 0": wr.load_policy(folder)}
    for seed in range(1, seeds):
        policies[f"policy, seed {seed}"] = trained(
            f"field-{seed}", "field", f"seed={seed}", *words, reuse=True
        )
    task.tuner.use(cluster.on_ray, Kept(folder))
    makers = makers_of(task, policies, NAMES) | {FACING: task.tuner.facing()}
    # The policy leaves much of the budget unspent, so the best table is tuned again for its travel.
    travel = task.design.run(makers["policy, seed 0"]).travel.mean()
    frugal = task_of("field", *words, f"env.travel_budget={travel:.0f}").tuner
    frugal.use(cluster.on_ray, Kept())
    families = {name: partial(task.tuner.baseline, name) for name in COMPARED}
    families[FRUGAL] = partial(frugal.baseline, "closed-loop")
    (known,) = compare_all([(task.test, makers)], cluster.on_ray)
    curves = travel_curves(task.test, families, (0.7, 1.3), cluster.on_ray, known)
    curves = replace(curves, labels=curves.labels | {name: [name] for name in policies})
    known = curves.comparison
    lead_title = "Lead at equal travel, points"
    common.header("Controller", "Gain, %", "Of it steering", "Yaw, °/h", "Starts/h", lead_title)
    for name in (*NAMES, FRUGAL, *policies):
        facing = WITHOUT_STEERING.get(name.split(",")[0])
        lead = name in policies and curves.lead(name, (*TABLES, FRUGAL))
        common.row(
            name,
            gain_text(known.gain(name)),
            f"{known.lead(name, facing)[0]:+.2f}" if facing else "",
            *wear(metrics(known, name)),
            cell(lead["points"], lead["interval"], "+.2f") if lead else "",
        )


if __name__ == "__main__":
    common.run_parts(__doc__, demo, equal_travel, calibrated, schemes, unknown_physics)
