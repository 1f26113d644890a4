"""Our IEA 3.4 MW against the same turbine in OpenFAST with ROSCO, in the very same winds.

Set OPENFAST_MODEL to the turbine's .fst file and OPENFAST_LIBRARY to libopenfastlib.so. Runs under the
collective controller are kept in the temporary folder, and used again while the model's files stay the same.

The published tables used OpenFAST 4.1.2, ROSCO 2.10 and IEAWindSystems/IEA-3.4-130-RWT with these changes:
the blades are flexible (FlapDOF1, FlapDOF2, EdgeDOF), DT is 0.02 s, Ptch_Cntrl is 1, and ROSCO's input file
has F_VSRefSpdCornerFreq 0.20944 added, which version 2.10 needs.
"""

from common import RUNS, header, row, run_parts  # isort: skip

import hashlib
import os
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np
from scipy.signal import welch

from wind_rllib.loads.dataset import LOAD_SIGNALS
from wind_rllib.loads.model import EXPONENTS, SHIPPED, TREND_DEGREES, LoadModel
from wind_rllib.loads.rainflow import combine_loads, equivalent_load
from wind_rllib.remote.openfast.simulation import CHANNELS, Model, Simulation
from wind_rllib.rotor import kernel_types as at
from wind_rllib.rotor.library import load_rotor
from wind_rllib.rotor.simulator import Inflow, Machine, Simulator

ROTOR = load_rotor("iea_3.4MW")
MACHINE = Machine(ROTOR, ROTOR.actuator)
RAMP_STEPS = 300
RUN_STEPS = 1200
BANDS = (7, 8, 9), (11, 12, 13), (15, 17, 19)  # m/s, each on a seed of its own. Rated wind is about 10
LOADS = ["Blade flap", "Blade edge", "Yaw bearing", "Tower fore-aft", "Tower side-side"]


@cache
def model():
    if not (path := os.environ.get("OPENFAST_MODEL")):
        print("Skipped: it needs OPENFAST_MODEL.")
        raise SystemExit
    return Model(Path(path), os.environ.get("OPENFAST_LIBRARY"))


def wind(speed, intensity=0.0, yaw=0.0, seed=0):
    values = {"speed": speed, "turbulence_intensity": intensity, "shear": 0.2, "yaw": yaw, "azimuth": 0.0}
    return Inflow(**{name: np.array([float(value)]) for name, value in values.items()}, seed=np.array([seed]))


def in_openfast(inflow, steps):
    """The signals after the ramp-up, shape (steps, signals)."""
    files = sorted(path for path in model().main.path.parent.iterdir() if path.is_file())
    key = hashlib.sha256(b"".join(map(Path.read_bytes, files)) + f"{inflow} {steps}".encode()).hexdigest()
    kept = RUNS / "openfast" / f"{key[:16]}.npy"
    if not kept.exists():
        with closing(Simulation(model(), MACHINE, inflow, RAMP_STEPS + steps)) as simulation:
            signals = [simulation.step(np.zeros(3)) for _ in range(RAMP_STEPS + steps)]
        kept.parent.mkdir(parents=True, exist_ok=True)
        np.save(kept, signals[RAMP_STEPS:])
    return np.load(kept)


def in_ours(inflow, steps):
    simulator, only = Simulator(MACHINE, 1, RAMP_STEPS + steps), np.arange(1)
    simulator.start(only, inflow, RAMP_STEPS)
    return simulator.run(only, np.zeros((1, 3)), steps)[:, 0, : len(CHANNELS)]


def dels(runs):
    """The five DELs that do the mean damage of these runs."""
    return np.array(
        [
            combine_loads([equivalent_load(run[:, place], m, at.STEP_SECONDS) for run in runs], m)
            for place, m in zip(LOAD_SIGNALS, EXPONENTS, strict=True)
        ]
    )


def yaw_runs(simulate, yaw, speeds=BANDS[0]):
    return [simulate(wind(speed, 0.1, yaw, seed), RUN_STEPS) for seed, speed in enumerate(speeds)]


def yaw():
    """how DELs change with yaw at 10 % turbulence, below rated wind and above"""
    angles = (0, -TREND_DEGREES, TREND_DEGREES)
    shipped = LoadModel.load(SHIPPED)

    def predicted(angle, speeds):
        inputs = np.array([(speed, 0.1, 0.2, angle) for speed in speeds])
        return shipped.predict(inputs, np.ones(len(inputs), dtype=bool))[:, 2:]

    def simulated(angle, speeds):
        return np.array([dels([run]) for run in yaw_runs(in_openfast, angle, speeds)])

    header("Change in the DEL, %: our load model's; OpenFAST's (least to most)", "Yaw", *LOADS)
    trends = {}
    for speeds in BANDS:
        dels_of = (np.array([source(one, speeds) for one in angles]) for source in (predicted, simulated))
        ours, theirs = (100 * (loads[1:] / loads[0] - 1) for loads in dels_of)
        for angle, *changes in zip(angles[1:], ours, theirs, strict=True):
            cells = (
                f"{own.mean():+.0f}; {other.mean():+.0f} ({other.min():+.0f} to {other.max():+.0f})"
                for own, other in zip(changes[0].T, changes[1].T, strict=True)
            )
            row(f"{speeds[0]} to {speeds[-1]} m/s", f"{angle:+.0f}°", *cells)
        negative, positive = theirs.mean(axis=1) / 100
        parabolas = np.column_stack([positive - negative, positive + negative]) / 2
        trends[float(speeds[1])] = tuple(map(tuple, parabolas.round(3).tolist()))
    print("OPENFAST_TRENDS[SHIPPED] =", trends)


def turbulent():
    """our DELs and spectra over OpenFAST's"""
    cases = {
        "7 to 9 m/s, 10 %, three runs of 120 s": lambda simulate: yaw_runs(simulate, 0),
    }
    header("Our DEL over OpenFAST's", *LOADS)
    for name, runs in cases.items():
        row(name, *(f"{ratio:.2f}" for ratio in dels(runs(in_ours)) / dels(runs(in_openfast))))
    bands = [(0.0, 0.1), (0.1, 0.3), (0.3, 0.5), (0.5, 1.0), (1.0, 5.0)]
    header("Our standard deviation over OpenFAST's", *(f"{low:g} to {high:g} Hz" for low, high in bands))
    for name, runs in cases.items():
        for label, place in (("Blade flap", at.FLAP), ("Tower fore-aft", at.FORE_AFT)):
            variances = []
            for simulate in (in_ours, in_openfast):
                hertz, density = welch(np.array(runs(simulate))[..., place], 1 / at.STEP_SECONDS, nperseg=500)
                variances.append([density[:, (low <= hertz) & (hertz < high)].sum() for low, high in bands])
            ratios = np.sqrt(np.divide(*variances))
            row(f"{label}, {name.split(',')[0]}", *(f"{ratio:.2f}" for ratio in ratios))


if __name__ == "__main__":
    run_parts(__doc__, turbulent, yaw)
