"""Rows for a load model from OpenFAST's output files, one for each run."""

import io
import re
import struct
from pathlib import Path

import numpy as np

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.errors import InputError, notify
from wind_rllib.files.recording import read_bytes
from wind_rllib.loads.dataset import FEWEST_ROWS, LoadData
from wind_rllib.loads.model import EXPONENTS
from wind_rllib.loads.rainflow import equivalent_load
from wind_rllib.progress import track

SUFFIXES = (".outb", ".out")  # The first is taken where a run has both.
START_UP_SECONDS = 30.0  # Output from before this time is left out.
SHORTEST_SECONDS = 30.0
WITH_TIME, WITHOUT_TIME, UNCOMPRESSED, WITH_NAME_LENGTH = 1, 2, 3, 4  # the kinds of binary file
# Each channel that is needed, with the other names under which OpenFAST gives it.
NEEDED = {
    "Time": (), "Wind1VelX": (), "Wind1VelY": (), "GenPwr": (), "NacYaw": ("YawPzn", "YawPzp", "NacYawP"),
    "RootMyb1": ("RootMFlp1", "B1RootMyr"), "RootMxb1": ("RootMEdg1", "B1RootMxr"), "YawBrMzp": ("YawBrMzn",),
    "TwrBsMyt": (), "TwrBsMxt": (),
}  # fmt: skip
FARM_TURBINE = re.compile(r"\.T\d+")  # FAST.Farm adds this to its own name for each turbine
THRUST_NAMES = ("rotthrust", "lsshftfxa", "lsshftfxs")


def is_openfast_folder(path: Path) -> bool:
    """Whether `path` is a folder with OpenFAST's output files in it, at any depth."""
    return path.is_dir() and bool(_runs_in(path))


def read_output(path: Path) -> Arrays:
    """Read a text (.out) or binary (.outb) output file.

    Returns:
        Each channel by its name in lower case, shape (steps,). Kilowatts, kilonewtons and kilonewton metres
        become W, N and Nm; all else keeps OpenFAST's units.

    Raises:
        InputError: If the file cannot be read, is cut short, or is not OpenFAST's.
    """
    data = read_bytes(path)
    try:
        names, units, table = _binary(data) if path.suffix.lower() == ".outb" else _text(data)
        return {
            name.lower(): values * (1e3 if unit.lower().startswith(("(kn", "(kw")) else 1.0)
            for name, unit, values in zip(names, units, table.T, strict=True)
        }
    except (ValueError, struct.error, StopIteration, OverflowError):
        raise InputError(f"{path}: not a whole output file of OpenFAST.") from None


def read_openfast_runs(folder: Path) -> LoadData:
    """Turn every run in a folder and its subfolders into a row.

    Wind speed, turbulence and yaw come from the first wind point, which should be at the hub. A run without
    power counts as parked. Tower moments are turned into the nacelle's frame.

    Raises:
        InputError: If a file is unreadable, too short, not finite or lacks a channel, or there are too few.
    """
    runs = _runs_in(folder)
    rows = np.array([_row(path) for path in track("Reading", runs, len(runs))]).reshape(-1, 11)
    inputs, outputs = np.hsplit(rows, [4])
    operating = outputs[:, 0] > 0
    if operating.sum() < FEWEST_ROWS:
        raise InputError(
            f"{folder}: a fit needs {FEWEST_ROWS} runs of an operating turbine, not {operating.sum()}."
        )
    notify("OpenFAST's output does not give the shear, so the model will be that of the runs' own shear.")
    if operating.all():
        notify(f"{folder} has no run without power, so a parked turbine will not wear.")
    if 0 < (lacking := np.isnan(outputs[:, 1]).sum()) < len(runs):
        notify(f"{lacking} of the runs in {folder} have no RotThrust, so the model will give no thrust.")
    return LoadData(inputs, operating, outputs, f"{len(runs):,} OpenFAST runs in {folder.resolve().name}")


def _runs_in(folder: Path) -> list[Path]:
    """Modules' own files, such as run.MD.out beside run.out, are no runs.

    Of FAST.Farm's files only the turbines' are, such as farm.T1.out, and not farm.out.
    """
    runs = {path.with_suffix(""): path for suffix in SUFFIXES[::-1] for path in folder.rglob(f"*{suffix}")}
    farms = {root.with_suffix("") for root in runs if FARM_TURBINE.fullmatch(root.suffix)}

    def is_run(root: Path) -> bool:
        if FARM_TURBINE.fullmatch(root.suffix):
            return True
        parent = root.with_suffix("")
        is_module = root.suffix[1:2].isalpha() and (parent in runs or parent.with_suffix("") in farms)
        return not is_module and root not in farms

    return sorted(path for root, path in runs.items() if is_run(root))


def _row(path: Path) -> Floats:
    """The model's four inputs and seven outputs."""
    channels = read_output(path)
    found = {}
    for name, others in NEEDED.items():
        given = [channels[one.lower()] for one in (name, *others) if one.lower() in channels]
        if not given:
            raise InputError(f"{path}: has no channel {name}. Add it to the model's OutList.")
        if not np.isfinite(given[0]).all():
            raise InputError(f"{path}: {name} is not finite, so the run has diverged.")
        found[name] = given[0]
    kept = found["Time"] >= START_UP_SECONDS
    run = {name: values[kept] for name, values in found.items()}
    if not kept.any() or np.ptp(run["Time"]) < SHORTEST_SECONDS:
        raise InputError(
            f"{path}: has less than {SHORTEST_SECONDS:g} s after the first {START_UP_SECONDS:g}."
        )
    wind = run["Wind1VelX"] + 1j * run["Wind1VelY"]
    mean_wind = wind.mean()
    if abs(mean_wind) < 0.1:
        raise InputError(f"{path}: has no wind at its first wind point.")
    nacelle = np.exp(1j * np.radians(run["NacYaw"]))
    tower = (run["TwrBsMxt"] + 1j * run["TwrBsMyt"]) / nacelle
    loads = run["RootMyb1"], run["RootMxb1"], run["YawBrMzp"], tower.imag, tower.real
    step = float(np.diff(run["Time"]).mean())
    dels = [equivalent_load(load, exponent, step) for load, exponent in zip(loads, EXPONENTS, strict=True)]
    if not min(dels) > 0:
        raise InputError(f"{path}: one of its five loads never changes.")
    thrust = next((channels[name][kept].mean() for name in THRUST_NAMES if name in channels), np.nan)
    intensity = (wind / mean_wind).real.std()
    yaw = np.angle(nacelle.mean() / mean_wind, deg=True)
    return np.array([abs(mean_wind), intensity, 0.0, yaw, run["GenPwr"].mean(), thrust, *dels])


def _text(data: bytes) -> tuple[list[str], list[str], Floats]:
    lines = data.decode("latin-1").splitlines()
    first = next(number for number, line in enumerate(lines[:-2]) if line.split()[:1] == ["Time"])
    units = [f"({unit}" for unit in lines[first + 1].split("(")[1:]]
    return lines[first].split(), units, np.loadtxt(lines[first + 2 :], ndmin=2)


def _binary(data: bytes) -> tuple[list[str], list[str], Floats]:
    stream = io.BytesIO(data)

    def take(kind: str, count: int = 1) -> np.ndarray:
        size = np.dtype(kind).itemsize * count
        if not 0 <= size <= len(data):
            raise ValueError
        return np.frombuffer(stream.read(size), kind).reshape(count)

    kind = int(take("<i2")[0])
    if kind not in (WITH_TIME, WITHOUT_TIME, UNCOMPRESSED, WITH_NAME_LENGTH):
        raise ValueError
    name_length = max(int(take("<i2")[0]), 1) if kind == WITH_NAME_LENGTH else 10
    count, steps = take("<i4", 2).tolist()
    first, second = take("<f8", 2)  # the time's slope and offset, or its start and step
    slopes, offsets = (1.0, 0.0) if kind == UNCOMPRESSED else take("<f4", 2 * count).reshape(2, count)
    take("u1", int(take("<i4")[0]))  # This is the description.
    names, units = (
        [word.decode("latin-1").strip() for word in take(f"S{name_length}", count + 1)] for _ in range(2)
    )
    ticks = take("<i4", steps) if kind == WITH_TIME else None
    packed = take("<f8" if kind == UNCOMPRESSED else "<i2", steps * count).reshape(steps, count)
    time = first + second * np.arange(len(packed)) if ticks is None else (ticks - second) / first
    return names, units, np.column_stack([time, (packed.astype(float) - offsets) / slopes])
