"""The file in which a deployed controller's state outlasts a restart."""

import zlib
from pathlib import Path

import numpy as np

from wind_rllib.arrays import Arrays
from wind_rllib.errors import InputError
from wind_rllib.files.tensors import read_tensors, write_tensors

STATE_FORMAT = 2
# How the names of the arrays begin that each format added. In an older file they start fresh.
ADDED = {
    2: (
        *("alarms.", "clock.", "curve.", "faults.", "layout.", "own_moving"),
        *("calibration.", "fit.levels", "fit.looks"),
        *("screen.available", "screen.changes", "screen.vanes"),
        *("drive.asked", "drive.flat_out", "drive.ignored", "drive.reported", "drive.resting"),
    ),
}
BY_CONFIG = ("drive.starts.",)  # arrays that a key of the config adds, and that an operator may add later
LARGEST = 1e11  # no number of a state is larger
# Format 1 has no checksum, so its numbers must at least be possible.
RANGES = {
    "drive.allowance": (-1e6, 1e6),
    "drive.heading": (-3600, 3600),
    "drive.steps": (0, LARGEST),
    "fit.correction": (-15.01, 15.01),
    "fit.evidence": (-LARGEST, 0),
    "fit.loss_exponent": (0.5, 5),
    "offsets": (-30, 30),
    "screen.repeats": (0, LARGEST),
    "wind.counts": (0, 1e4),
    "wind.deviation": (-180, 180),
    "wind.offsets": (-1e4, 1e4),
    "wind.speed": (0, 75),
    "wind.steps": (0, LARGEST),
    "wind.turbulence_intensity": (0, 1),
    "wind.variance": (0, 180**2),
}


def write_state(path: Path, state: Arrays, identity: dict[str, object]) -> None:
    """Write a state atomically. `identity` says whose it is, and must be JSON."""
    write_tensors(path, state, {"format": STATE_FORMAT, "checksum": _checksum(state)} | identity)


def read_state(path: Path, fresh: Arrays, identity: dict[str, object]) -> Arrays:
    """Read a state of any format, and give it in today's.

    Args:
        path: The file.
        fresh: The state of a new controller of the same kind.
        identity: As given to `write_state`.

    Raises:
        InputError: If the file is damaged, or is of another controller or farm.
    """
    stored, description = read_tensors(path, STATE_FORMAT)
    for key, value in identity.items():
        if description.get(key) != value:
            raise InputError(f"{path}: is not a state of this controller: its {key} differs.")
    later = tuple(
        name for version, names in ADDED.items() if version > description["format"] for name in names
    )
    state = {name: values for name, values in fresh.items() if name.startswith(later + BY_CONFIG)}
    state |= {
        name: values for name, values in stored.items() if name in fresh or not name.startswith(BY_CONFIG)
    }
    if _layout(state) != _layout(fresh):
        raise InputError(f"{path}: damaged: its arrays are not those of {identity['controller']}.")
    for name, values in state.items():
        lowest, highest = RANGES.get(name, (-LARGEST, LARGEST))
        unknown = np.isnan(values) & np.isnan(fresh[name])  # as it is before the first reading
        if not (((values >= lowest) & (values <= highest)) | unknown).all():
            raise InputError(f"{path}: damaged: {name} holds an impossible number.")
    if description["format"] > 1 and description.get("checksum") != _checksum(stored):
        raise InputError(f"{path}: damaged: its numbers are not those that were saved.")
    return state


def _checksum(state: Arrays) -> int:
    return zlib.crc32(b"".join(state[name].tobytes() for name in sorted(state)))


def _layout(state: Arrays) -> dict[str, tuple]:
    return {name: (values.shape, values.dtype.kind) for name, values in state.items()}
