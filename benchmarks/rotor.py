"""The aeroelastic turbine against published steady states."""

import numpy as np
from common import header, reference, row, run_parts, timed

from wind_rllib.rotor import kernel_types as at
from wind_rllib.rotor.library import load_rotor
from wind_rllib.rotor.simulator import Inflow, Machine, Simulator

# File, turbine, and the column and factor of wind, rpm, pitch, electrical power, thrust and root moment.
CCBLADE = [(0, 1), (1, 1), (2, 1), (3, 1), (5, 1), (7, 1)]
REFERENCES = [
    ("iea-10mw/performance_ccblade.dat", "iea_10MW", CCBLADE),
    ("iea-10mw/iea10mw_hs2.pwr", "iea_10MW", [(0, 1), (9, 1), (8, 1), (1, 940), (2, 1e3), (6, -1e3)]),
    ("iea-3.4mw/performance_ccblade.dat", "iea_3.4MW", CCBLADE),
]


def inflow(speed, intensity=0.0):
    zeros = np.zeros(len(speed))
    return Inflow(
        speed, zeros + intensity, zeros + 0.2 * bool(intensity), zeros, zeros, np.arange(len(speed))
    )


def steady():
    """the time simulation in uniform wind from 6 to 25 m/s: largest differences, and where"""
    if not reference(""):
        return
    header("Reference", "rpm, %", "Pitch, °", "Power, %", "Thrust, %", "Root moment, %")
    for file, name, columns in REFERENCES:
        table = np.loadtxt(reference(file))
        known = np.array([table[:, column] * factor for column, factor in columns])
        wind, *known = known[:, known[0] >= 6]
        simulator, every = Simulator(Machine(load_rotor(name)), len(wind), 10), np.arange(len(wind))
        simulator.start(every, inflow(wind), 3000)
        mean = simulator.run(every, np.zeros((len(wind), 3)), 1000).mean(axis=0).T
        ours = mean[at.SPEED] * 30 / np.pi, *mean[[at.PITCH, at.POWER, at.THRUST, at.AERODYNAMIC_MOMENT]]
        errors = np.array(
            [a - b if i == 1 else 100 * (a / b - 1) for i, (a, b) in enumerate(zip(ours, known, strict=True))]
        )
        rated = np.argmax(known[2] > 0.999 * known[2].max())
        for label, rows in (
            ("below rated", slice(rated)),
            ("at rated", [rated]),
            ("above rated", slice(rated + 1, None)),
        ):
            worst = (one[rows][np.abs(one[rows]).argmax()] for one in errors)
            row(f"`{file}`, {label}", *(f"{error:+.1f}" for error in worst))


def modes():
    """parked: blade mass and first frequencies in Hz"""
    header("Rotor", "Blade mass", "Flap, Hz", "Edge, Hz", "Tower, Hz")
    for name in ("iea_10MW", "iea_3.4MW"):
        structure = Machine(load_rotor(name)).structure
        row(
            name,
            f"{structure.blade_mass / 1e3:.1f} t",
            *(f"{hertz:.3f}" for hertz in structure.frequencies.values()),
        )


def speed():
    """control steps a second on one core, with 64 turbines; episodes of 2,000 steps"""
    header("Turbulence intensity", "Control steps a second, resets included")
    machine, every = Machine(load_rotor("iea_10MW")), np.arange(64)
    for intensity in (0.0, 0.15):
        simulator, wind = Simulator(machine, 64, 2300), inflow(np.linspace(12, 20, 64), intensity)

        def episode(simulator=simulator, wind=wind):
            simulator.start(every, wind, 300)
            for _ in range(2000):
                simulator.run(every, np.zeros((64, 3)))

        row(intensity, f"{64 * 2000 / timed(episode, 2)[1]:,.0f}")


if __name__ == "__main__":
    run_parts(__doc__, steady, modes, speed)
