"""The searched pitch controller of the IEA 3.4 MW in OpenFAST, which is set up as for openfast.py."""

from common import figure, finished_run, header, results_in, row, run_parts  # isort: skip

from contextlib import closing
from functools import partial

from openfast import model

import wind_rllib as wr
from wind_rllib.remote.simulators import LocalSimulators
from wind_rllib.tasks.loading import build_task, load_config
from wind_rllib.tasks.pitch.evaluation import change, roll_out
from wind_rllib.tasks.pitch.family import from_names, pd_controllers
from wind_rllib.tasks.pitch.openfast import OpenFast

PRESET = "pitch-own-actuator"
TURBINE = "rotor.turbine=iea_3.4MW"
SHORT = "env.ramp_steps=100", "evaluation={settle_steps: 100, episode_steps: 600}"
EPISODES = 6


def controllers_of(policy):
    return lambda _: policy.batch_controller()


def test_task():
    return build_task(load_config(PRESET, [TURBINE, *SHORT, f"evaluation.test_episodes={EPISODES}"]))


def run_in_openfast(task, make):
    with closing(LocalSimulators(partial(OpenFast, task.scenario, model()), 1)) as simulators:
        return roll_out(simulators, task.test, task.config.evaluation, make)


def other_wear(one):
    return (
        f"{one.combined('pitch_del'):.2f}",
        f"{one.combined('tower_del') / 1e6:.1f}",
        f"{one.combined('power') / 1e6:.3f}",
        f"{one.figures['rpm_spread'].mean():.2f}",
    )


def searched(seeds=1):
    """the preset `pitch` for the 3.4 MW, on six episodes of 60 s in class A turbulence at 12 to 20 m/s"""
    model()
    task = test_task()
    header(
        "Controller", "Blade DEL, MNm", "Against `best-classical`, %", "In each episode",
        "On the report's episodes, %", "Pitch DEL, °", "Tower DEL, MNm", "Power, MW", "Spread of rpm",
    )  # fmt: skip
    for seed in range(seeds):
        words = "train", "pitch", TURBINE, f"seed={seed}", "training.workers=1"
        run, _ = finished_run(f"openfast-searched-{seed}", *words)
        found = results_in(run)["controllers"]
        rival = run_in_openfast(
            task, pd_controllers(task.scenario, from_names(found["best-classical"]["gains"]))
        )
        policy = run_in_openfast(task, controllers_of(wr.load_policy(run)))
        each = 100 * (policy.figures["blade_del"] / rival.figures["blade_del"] - 1)
        leads = (
            f"{change(policy, rival, 'blade_del')[0]:+.1f}",
            ", ".join(f"{value:+.0f}" for value in each),
            figure(found["policy"], "against_best_classical", "+.1f"),
        )
        for name, one, cells in (("best-classical", rival, [""] * 3), ("policy", policy, leads)):
            label = f"`{name}`, seed {seed}" + " (stopped)" * bool(one.figures["stopped"].any())
            row(label, f"{one.combined('blade_del') / 1e6:.2f}", *cells, *other_wear(one))


if __name__ == "__main__":
    run_parts(__doc__, searched)
