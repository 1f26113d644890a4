"""What a load model is fitted to: runs of our aeroelastic turbine, or a user's table."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from wind_rllib.arrays import Bools, Floats, ParallelMap
from wind_rllib.errors import InputError, notify
from wind_rllib.files.headers import DEGREES, FORCES, MOMENTS, POWERS, SHARES, SPEEDS, Quantity
from wind_rllib.files.settings import ReadSettings
from wind_rllib.files.table import Table
from wind_rllib.loads.model import EXPONENTS
from wind_rllib.loads.rainflow import equivalent_load
from wind_rllib.progress import track
from wind_rllib.rotor import kernel_types as at
from wind_rllib.rotor.simulator import Inflow, Machine, Simulator

RUN_STEPS = 6000
RAMP_STEPS = 600
SEEDS = 3  # at each point; with one, chance alone leaves the tower's DELs an R² of about 0.9
POINTS_PER_TASK = 4
PARKED_SHARE = 1 / 8
LOAD_SIGNALS = (at.FLAP, at.EDGE, at.YAW, at.FORE_AFT, at.SIDE_SIDE)
FEWEST_ROWS = 40

SPEED = Quantity("speed", ("wind_speed", "ws", "speed", "u"), SPEEDS)
INTENSITY = Quantity("turbulence_intensity", ("turbulence_intensity", "ti"), SHARES)
SHEAR = Quantity("shear", ("shear", "alpha", "shear_exponent", "wind_shear"), SHARES)
YAW = Quantity("yaw", ("yaw", "yaw_angle", "yaw_misalignment", "yaw_error"), DEGREES)
PARKED = Quantity("parked", ("parked",))
POWER = Quantity("power", ("power", "genpwr"), POWERS)
THRUST = Quantity("thrust", ("thrust", "rotthrust"), FORCES)
LOADS = [
    Quantity(
        key,
        tuple(name for short in (key, *more) for name in (short, f"del_{short}", f"{short}_del")),
        MOMENTS,
    )
    for key, *more in (
        ("blade_flap", "blfw", "flap", "rootmyb1"),
        ("blade_edge", "blew", "edge", "rootmxb1"),
        ("yaw_bearing", "ttyaw", "yawbrmzp"),
        ("tower_fore_aft", "tbfa", "twrbsmyt"),
        ("tower_side_side", "tbss", "twrbsmxt"),
    )
]


@dataclass(frozen=True)
class LoadData:
    """The rows that a load model is fitted to.

    Attributes:
        inputs: The model's `INPUTS`, shape (rows, 4).
        operating: False where the turbine is parked, shape (rows,).
        outputs: The model's `OUTPUTS` in W, N and Nm, shape (rows, 7). Thrust may be NaN throughout.
        source: Where the rows come from, in words.
    """

    inputs: Floats
    operating: Bools
    outputs: Floats
    source: str


def sobol_inflow(machine: Machine, count: int, parked: bool) -> Inflow:
    """`count` winds over van Berkel's (2024) table 3.1, with room for the turbulence that wakes add."""
    from scipy.stats import qmc

    shares = qmc.Sobol(4, rng=int(parked)).random_base2(int(np.ceil(np.log2(count))))[:count].T
    speed = np.interp(
        shares[0], (0, 1), (0.5, 32.0) if parked else (machine.rotor.cut_in, machine.rotor.cut_out)
    )
    intensity = 0.02 + shares[1] * (np.minimum(0.22 * (0.75 + 5.6 / speed), 0.5) - 0.02)
    numbers = np.arange(count)
    return Inflow(
        speed, intensity, 0.4 * shares[2], 60 * shares[3] - 30, 137.5 * numbers % 360, 2 * numbers + parked
    )


def simulate(machine: Machine, task: tuple[bool, Inflow]) -> Floats:
    """Run each wind of a task for ten minutes on `SEEDS` seeds.

    Args:
        machine: The turbine.
        task: Whether it is parked, and the winds.

    Returns:
        The model's `OUTPUTS`, shape (winds, 7). A DEL is the one that does the mean damage of its seeds.
    """
    parked, points = task
    repeated = points[np.repeat(np.arange(len(points)), SEEDS)]
    every = np.arange(SEEDS * len(points))
    simulator = Simulator(machine, len(every), RUN_STEPS)
    simulator.start(every, replace(repeated, seed=SEEDS * repeated.seed + every % SEEDS), RAMP_STEPS, parked)
    runs = simulator.run(every, np.zeros((len(every), 3)), RUN_STEPS).transpose(1, 2, 0)
    damage = [
        [
            equivalent_load(run[s], m, at.STEP_SECONDS) ** m
            for s, m in zip(LOAD_SIGNALS, EXPONENTS, strict=True)
        ]
        for run in runs
    ]
    means = (
        np.column_stack([runs[:, [at.POWER, at.THRUST]].mean(axis=-1), damage])
        .reshape(len(points), SEEDS, -1)
        .mean(axis=1)
    )
    return means ** (1 / np.append([1, 1], EXPONENTS))


def simulated_data(machine: Machine, points: int, parallel_map: ParallelMap) -> LoadData:
    """Simulate our own turbine over the range of winds, operating and parked.

    Args:
        machine: The turbine.
        points: How many winds in all.
        parallel_map: Works as `map` does, perhaps over several processes.

    Returns:
        A row for each wind.
    """
    inputs = []
    idle = round(points * PARKED_SHARE)
    tasks: list[tuple[bool, Inflow]] = []
    for parked, count in ((False, points - idle), (True, idle)):
        inflow = sobol_inflow(machine, count, parked)
        tasks += [
            (parked, inflow[first : first + POINTS_PER_TASK]) for first in range(0, count, POINTS_PER_TASK)
        ]
        inputs.append(np.column_stack([inflow.speed, inflow.turbulence_intensity, inflow.shear, inflow.yaw]))
    outputs = list(track("Simulating", parallel_map(partial(simulate, machine), tasks), len(tasks)))
    source = (
        f"{SEEDS * points:,} ten-minute runs of the {machine.rotor.name} in wind-rllib's own "
        "aeroelastic simulator"
    )
    return LoadData(
        np.concatenate(inputs), np.arange(points) < points - idle, np.concatenate(outputs), source
    )


def read_load_table(path: Path, settings: ReadSettings) -> LoadData:
    """Read a table with a row for each ten-minute run.

    Args:
        path: The table. Without units in its header, OpenFAST's count: kW, kN and kNm.
        settings: Which columns are which, if their titles do not say.

    Returns:
        Its rows, in SI units.

    Raises:
        InputError: If a column is missing, a value is impossible, or there are too few rows.
    """
    table = Table(path, (SPEED, INTENSITY, SHEAR, YAW, PARKED, POWER, THRUST, *LOADS), settings)
    speed = table.complete(SPEED, "m/s")
    intensity = table.complete(INTENSITY)
    yaw = table.complete(YAW, "°")
    if not table.unit(INTENSITY) and np.median(intensity) > 1:
        intensity = table.complete(INTENSITY, "%")
    table.refuse((speed <= 0) | (speed > 100), SPEED, "is not a speed between 0 and 100 m/s")
    table.refuse((intensity < 0) | (intensity > 1), INTENSITY, "is not a turbulence intensity")
    table.refuse(np.abs(yaw) > 90, YAW, "is not a yaw within ±90 degrees")
    outputs = [
        table.complete(POWER, "kw"),
        table.complete(THRUST, "kn") if table.has(THRUST) else np.full(len(table), np.nan),
    ]
    for quantity in LOADS:
        outputs.append(table.complete(quantity, "knm"))
        table.refuse(outputs[-1] <= 0, quantity, "is not a load above 0")
    operating = np.ones(len(table), dtype=bool)
    if table.has(PARKED):
        flags = np.char.lower(table.texts(PARKED))
        operating = np.isin(flags, ["0", "0.0", "false", "no"])
        table.refuse(~operating & ~np.isin(flags, ["1", "1.0", "true", "yes"]), PARKED, "is neither 0 nor 1")
    if operating.sum() < FEWEST_ROWS:
        raise InputError(
            f"{path}: a fit needs {FEWEST_ROWS} rows of an operating turbine, not {operating.sum()}."
        )
    if operating.all():
        notify(f"{path} has no rows with parked = 1, so a parked turbine will not wear.")
    shear = table.complete(SHEAR) if table.has(SHEAR) else np.zeros(len(table))
    table.tell()
    return LoadData(
        np.column_stack([speed, intensity, shear, yaw]),
        operating,
        np.column_stack(outputs),
        f"the {len(table):,} rows of {path.name}",
    )
