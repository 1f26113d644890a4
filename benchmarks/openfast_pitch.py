"""Pitch controllers of the IEA 3.4 MW in OpenFAST, against ROSCO's own IPC. It is set up as openfast.py."""

from common import RUNS, command, figure, finished_run, header, results_in, row, run_parts  # isort: skip

import shutil
import tempfile
from contextlib import closing
from dataclasses import astuple
from functools import partial
from pathlib import Path

import numpy as np
from openfast import model
from scipy.optimize import differential_evolution
from scipy.signal import bilinear

import wind_rllib as wr
from wind_rllib.loads.rainflow import combine_loads
from wind_rllib.remote.openfast.simulation import Model
from wind_rllib.remote.rosco import Measurements
from wind_rllib.remote.simulators import LocalSimulators
from wind_rllib.rotor import kernel_types as at
from wind_rllib.rotor.blade_pd import ClassicalGains
from wind_rllib.rotor.coleman import blade_azimuths
from wind_rllib.rotor.simulator import Inflow
from wind_rllib.tasks.loading import build_task, load_config
from wind_rllib.tasks.pitch.env.turbines import EmbeddedTurbines
from wind_rllib.tasks.pitch.evaluation import Collective, change, roll_out
from wind_rllib.tasks.pitch.family import from_names, pd_controllers
from wind_rllib.tasks.pitch.openfast import OpenFast
from wind_rllib.tasks.pitch.rosco import PitchAdapter

PRESET = "pitch-own-actuator"
TURBINE = "rotor.turbine=iea_3.4MW"
SHORT = "env.ramp_steps=100", "evaluation={settle_steps: 100, episode_steps: 600}"
BRIEF = (
    "evaluation={settle_steps: 300, episode_steps: 1200, validation_episodes: 6, "
    "test_episodes: 24, validate_every: 75}"
)
EPISODES = 6
HARMONICS = np.array([1, 2])[:, None]
# Of each harmonic: proportional and integral gain in our units, and the lead in radians of that harmonic.
ROSCO_BOUNDS = [(0, 80), (0, 30), (0, 1.5), (0, 80), (0, 30), (0, 3.2)]


class RoscoIpc:
    """The law of ROSCO's IPC, so that its gains can be searched in our fast simulator.

    ROSCO band-passes the root moments at 1P with a gain of one half, and has a PI loop on each axis of the
    first two harmonics. The gains have the shape (turbines, 2, 3).
    """

    def __init__(self, ratings, gains, limit):
        self._moment = ratings.moment
        self._gains = gains
        self._limit = limit
        speed = ratings.speed
        self._filter = bilinear([speed / 2, 0], [0.7, speed, 0.7 * speed**2], 1 / at.STEP_SECONDS)
        self._delays = np.zeros((2, len(gains), 3))
        self._integral = np.zeros((len(gains), 2), dtype=complex)

    def step(self, signals):
        b, a = self._filter
        moments = signals[:, at.MOMENT : at.MOMENT + 3] / self._moment
        passed = b[0] * moments + self._delays[0]
        self._delays[0] = b[1] * moments - a[1] * passed + self._delays[1]
        self._delays[1] = b[2] * moments - a[2] * passed
        waves = np.exp(1j * HARMONICS * blade_azimuths(signals[:, at.AZIMUTH])[:, None])
        fixed = 2 * (waves * passed[:, None]).mean(axis=-1)
        proportional, integral, lead = self._gains.transpose(2, 0, 1)
        self._integral = self._saturated(self._integral + integral * at.STEP_SECONDS * fixed)
        pitch = self._saturated(self._integral + proportional * fixed) * np.exp(-1j * lead)
        return (pitch[..., None] * waves.conj()).real.sum(axis=1)

    def _saturated(self, values):
        return np.clip(values.view(float), -self._limit, self._limit).view(complex)


def tune_rosco(task, harmonics, start):
    """Gives the gains with the least blade DEL on validation wind, whatever their travel, (2, 3).

    The search includes `start`, so that two harmonics do no worse than the one that they start from.
    """
    ratings = task.scenario.machine.rotor.ratings
    inflow = task.scenario.evenly_spaced(np.random.default_rng(1), 9, 0)
    count = 3 * harmonics

    def as_gains(candidates):
        return np.pad(candidates.T, [(0, 0), (0, 6 - count)]).reshape(-1, 2, 3)

    def cost(candidates):
        gains = np.repeat(as_gains(candidates), len(inflow), axis=0)
        cases = Inflow(*(np.tile(values, candidates.shape[1]) for values in astuple(inflow)))
        figures = roll_out(
            EmbeddedTurbines(task.scenario, len(cases)),
            cases,
            task.config.evaluation,
            lambda batch: RoscoIpc(ratings, gains[batch], task.config.env.pitch_range),
        ).figures
        loads = combine_loads(figures["blade_del"].reshape(-1, len(inflow)), 10)
        return np.log(loads) + 100 * figures["stopped"].reshape(-1, len(inflow)).mean(axis=1)

    found = differential_evolution(
        cost, ROSCO_BOUNDS[:count], x0=np.ravel(start)[:count], popsize=24 // count,
        maxiter=15 * harmonics, tol=0,
        vectorized=True, updating="deferred", polish=False, rng=0,
    )  # fmt: skip
    return as_gains(found.x[:, None])[0]


def with_rosco_ipc(folder, task, gains):
    """Copies the model, and switches ROSCO's IPC on in the copy."""
    main = model().main.path
    shutil.copytree(main.parent, folder, dirs_exist_ok=True)
    copy = Model(folder / main.name, model().library)
    ratings = task.scenario.machine.rotor.ratings
    proportional, integral = np.radians(gains.T[:2]) / ratings.moment
    # ROSCO acts in every one of OpenFAST's steps, so it needs less lead than at our step.
    sooner = ratings.speed * (at.STEP_SECONDS - copy.main.number("DT")) / 2
    values = {
        "IPC_ControlMode": [2],
        "IPC_SatMode": [0],
        "IPC_IntSat": [np.radians(task.config.env.pitch_range)],
        "IPC_KP": proportional,
        "IPC_KI": integral,
        "IPC_aziOffset": gains[:, 2] / HARMONICS[:, 0] - sooner,
    }
    settings = copy.servo.file("DLL_InFile")
    lines = settings.read_text().splitlines()
    for number, line in enumerate(lines):
        if (name := (line.partition("!")[2].split() or [""])[0]) in values:
            lines[number] = f"{' '.join(f'{one:g}' for one in values[name])} ! {name}"
            print(lines[number])
    settings.write_text("\n".join(lines) + "\n")
    return copy


class AsServed:
    """A policy that is told only what ROSCO's ZeroMQ interface sends, but the episode's mean wind."""

    def __init__(self, policy, machine, speeds):
        self._adapter = PitchAdapter(policy.controller, machine)
        self._speeds = speeds
        self._time = 0.0

    def step(self, signals):
        self._time += at.STEP_SECONDS
        offsets = []
        for turbine, (one, speed) in enumerate(zip(signals, self._speeds, strict=True)):
            moments = one[at.MOMENT : at.MOMENT + 3]
            measured = Measurements(
                turbine, 1, self._time, 0, one[at.POWER], 0, one[at.SPEED], 0, 0, 0, speed, *moments, 0, 0,
                np.radians(one[at.AZIMUTH]),
            )  # fmt: skip
            offsets.append(self._adapter.answer(measured).pitch)
        return np.array(offsets)


def fine_tune(trained, seed):
    ipc_gains = [values[0] for values in results_in(trained)["controllers"]["ipc"]["gains"].values()]
    keys = f"rotor={{openfast: {model().main.path}, openfast_library: {model().library}}}"
    return command(
        "openfast-fine-tuned", "train", PRESET, TURBINE, keys,
        f"training.start_from={trained}", f"seed={seed}", "remote.workers=2",
        "env={ramp_steps: 50, episode_steps: 1100}", "stop.iterations=30",
        "training={envs: 1, fragment_steps: 512, minibatches: 4, learning_rate: 0.0001, noise: 0.08}",
        "evaluation={settle_steps: 30, episode_steps: 300, validation_episodes: 2, test_episodes: 1}",
        "evaluation.validate_every=15",
        f"evaluation={{baselines: [], ipc_gains: {ipc_gains}, pitch_allowance: 10, power_allowance: 10}}",
    )  # fmt: skip


def controllers_of(policy):
    return lambda _: policy.batch_controller()


def test_task():
    return build_task(load_config(PRESET, [TURBINE, *SHORT, f"evaluation.test_episodes={EPISODES}"]))


def run_in_openfast(task, make, files=None):
    with closing(LocalSimulators(partial(OpenFast, task.scenario, files or model()), 1)) as simulators:
        return roll_out(simulators, task.test, task.config.evaluation, make)


def other_wear(one):
    return (
        f"{one.combined('pitch_del'):.2f}",
        f"{one.combined('tower_del') / 1e6:.1f}",
        f"{one.combined('power') / 1e6:.3f}",
        f"{one.figures['rpm_spread'].mean():.2f}",
    )


def controllers(seeds=3):
    """on six test episodes of 60 s in class A turbulence at 12 to 20 m/s"""
    model()
    words = "train", PRESET, TURBINE, BRIEF, "training.workers=1"
    runs = [command(f"openfast-trained-{seed}", *words, f"seed={seed}") for seed in range(seeds)]
    found = results_in(runs[0])["controllers"]
    task = test_task()
    scenario = task.scenario
    ratings = scenario.machine.rotor.ratings
    classical = ClassicalGains.model_validate(found["best-classical"]["gains"]).as_vector()
    policies = list(map(wr.load_policy, runs))

    def in_ours(make):
        return roll_out(EmbeddedTurbines(scenario, EPISODES), task.test, task.config.evaluation, make)

    def rosco(gains):
        limit = scenario.settings.pitch_range
        with tempfile.TemporaryDirectory() as folder:
            real = run_in_openfast(task, lambda _: Collective(), with_rosco_ipc(Path(folder), task, gains))
        return real, in_ours(lambda batch: RoscoIpc(ratings, np.tile(gains, (len(batch), 1, 1)), limit))

    def in_both(make):
        return run_in_openfast(task, make), in_ours(make)

    on_1p = tune_rosco(task, 1, [20, 4, 0.6])
    reference, our_reference = rosco(on_1p)

    def compared():
        yield "ROSCO's IPC on 1P", (reference, our_reference)
        yield "ROSCO's IPC on 1P and 2P", rosco(tune_rosco(task, 2, on_1p + 1e-6))
        for seed, policy in enumerate(policies):
            yield f"The policy, seed {seed}", in_both(controllers_of(policy))
        yield "`best-classical`", in_both(pd_controllers(scenario, classical))

    header(
        "Controller", "Blade DEL, MNm", "Against the first, %", "In each episode",
        "The same in our simulator, %", "Pitch DEL, °", "Tower DEL, MNm", "Power, MW", "Spread of rpm",
    )  # fmt: skip
    for name, (one, ours) in compared():
        each = 100 * (one.figures["blade_del"] / reference.figures["blade_del"] - 1)
        row(
            name + " (stopped)" * bool(one.figures["stopped"].any()),
            f"{one.combined('blade_del') / 1e6:.2f}",
            f"{change(one, reference, 'blade_del')[0]:+.1f}",
            ", ".join(f"{value:+.0f}" for value in each) if one is not reference else "",
            f"{change(ours, our_reference, 'blade_del')[0]:+.1f}",
            *other_wear(one),
        )
    header(
        "On 24 episodes in our simulator", "Blade DEL, MNm", "Pitch DEL, °", "Against the best classical, %"
    )
    named = {
        f"`policy`, seed {seed}": results_in(run)["controllers"]["policy"] for seed, run in enumerate(runs)
    }
    named |= {f"`{name}`": one for name, one in found.items() if name != "policy"}
    for name, one in named.items():
        lead = figure(one, "against_best_classical", "+.1f") if "policy" in name else ""
        row(name, f"{one['blade_del'] / 1e6:.2f}", f"{one['pitch_del']:.2f}", lead)
    header("With ROSCO's signals alone, in our simulator", "Blade DEL, %", "Pitch DEL, %")
    for seed, policy in enumerate(policies):
        informed = in_ours(controllers_of(policy))
        served = in_ours(lambda batch, one=policy: AsServed(one, scenario.machine, task.test.speed[batch]))
        changes = (f"{change(served, informed, name)[0]:+.1f}" for name in ("blade_del", "pitch_del"))
        row(f"Seed {seed}", *changes)


def searched(seeds=1):
    """the preset `pitch` for the 3.4 MW, on the episodes of `controllers`"""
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


def fine_tuning(seeds=3):
    """the policies of `controllers`, trained further in OpenFAST and judged on the same episodes"""
    task = test_task()
    header("Seed", "Steps in OpenFAST", "Blade DEL, MNm", "Pitch DEL, °")
    for seed in range(seeds):
        tuned = fine_tune(RUNS / f"openfast-trained-{seed}", seed)
        saved = max(results_in(tuned)["learning_curve"], key=lambda point: point["merit"])
        one = run_in_openfast(task, controllers_of(wr.load_policy(tuned)))
        loads = f"{one.combined('blade_del') / 1e6:.2f}", f"{one.combined('pitch_del'):.2f}"
        row(seed, f"{saved['env_steps']:,}", *loads)


if __name__ == "__main__":
    run_parts(__doc__, searched, controllers, fine_tuning)
