"""The folder of a session: its log as SCADA, its events, the controller's state and the toggle schedule."""

import csv
import io
import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.errors import InputError
from wind_rllib.files.table import as_csv_text
from wind_rllib.files.text import write_atomically
from wind_rllib.operating.opcua.toggle import Toggle

# For each column of numbers: its title, which `scada` reads without being told, and its decimals.
COLUMNS = {
    "power": ("power_w", 0),
    "speed": ("wind_speed", 3),
    "direction": ("wind_direction", 3),
    "heading": ("nacelle_position", 3),
    "turbulence_intensity": ("turbulence_intensity", 5),
    "available": ("available", 0),
    "power_limit": ("power_limit_w", 0),
    "toggle": ("toggle", 0),
    "steering": ("steering", 0),
    "offset_asked": ("offset_asked", 2),
    "heading_asked": ("heading_asked", 2),
}
HEADER = "time", "turbine", *(title for title, _ in COLUMNS.values()), "reason"
DAY_FILES = "????-??-??.csv"
SET_BACK_SECONDS = 3600.0  # a clock that is further behind the log is another farm's, or wrong


def iso(time: float) -> str:
    """Write seconds since 1970 as a UTC time."""
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%SZ}"


class Journal:
    """Adds to a folder, and overwrites only the state. Open one with `open_journal`.

    Attributes:
        state: The file of the controller's state, which may not exist yet.
        scada: The folder of the log, with a file for each day.
    """

    def __init__(self, folder: Path, names: Sequence[str]) -> None:
        self.state = folder / "state.safetensors"
        self.scada = folder / "scada"
        self._folder = folder
        self._names = [as_csv_text(name) for name in names]
        self.scada.mkdir(exist_ok=True)
        for leftover in folder.glob(".*.partial"):
            leftover.unlink()
        self._logged_until = self._repair()

    def keep_schedule(self, toggle: Toggle | None) -> None:
        """Store the schedule of a session that writes.

        Raises:
            InputError: If the folder holds a test with another one.
        """
        path = self._folder / "toggle.json"
        if not path.exists():
            if toggle:
                write_atomically(path, json.dumps(asdict(toggle)))
            return
        try:
            stored = Toggle(**json.loads(path.read_bytes()))
        except (ValueError, TypeError):
            raise InputError(f"{path}: damaged.") from None
        if stored != toggle:
            raise InputError(
                f"--out {self._folder}: holds a test with {stored}. Give the same, or choose another folder."
            )

    def check_time(self, time: float) -> None:
        """Raise `InputError` if a farm's time lies well before the end of the log that was found."""
        if time < self._logged_until - SET_BACK_SECONDS:
            raise InputError(
                f"--out {self._folder}: its log runs to {iso(self._logged_until)}, but the farm's clock "
                f"shows {iso(time)}. Check that clock, or choose another folder."
            )

    def log_step(self, time: float, values: Arrays, reasons: Sequence[str]) -> None:
        """Add a row for each turbine, from arrays of shape (turbines,) under the keys of `COLUMNS`."""
        stamp, text = iso(time), io.StringIO()
        cells = [_cells(values[key], decimals) for key, (_, decimals) in COLUMNS.items()]
        rows = zip([stamp] * len(reasons), self._names, *cells, reasons, strict=True)
        with (self.scada / f"{stamp[:10]}.csv").open("ab") as file:
            csv.writer(text, lineterminator="\n").writerows([*[HEADER] * (not file.tell()), *rows])
            file.write(text.getvalue().encode())

    def log_event(self, time: float, text: str) -> None:
        """Add a line to events.log, with this machine's time and the farm's last, which may be NaN."""
        times = iso(datetime.now(UTC).timestamp()), "-" if math.isnan(time) else iso(time)
        with (self._folder / "events.log").open("a", encoding="utf-8") as file:
            file.write(f"{times[0]}\t{times[1]}\t{' '.join(text.split())}\n")

    def _repair(self) -> float:
        """Cut off a row that a crash left unfinished, and give the time of the last whole one."""
        for path in sorted(self.scada.glob(DAY_FILES), reverse=True):
            data = path.read_bytes()
            whole = data[: data.rfind(b"\n") + 1]
            if whole and not whole.startswith(",".join(HEADER).encode() + b"\n"):
                raise InputError(f"{path}: is not a log of this command. Choose another --out.")
            if whole.count(b"\n") < 2:
                path.unlink()
                continue
            if whole != data:
                write_atomically(path, whole)
            try:
                return datetime.fromisoformat(whole.splitlines()[-1].partition(b",")[0].decode()).timestamp()
            except ValueError:
                raise InputError(f"{path}: damaged: its last row has no time.") from None
        return -math.inf


@contextmanager
def open_journal(folder: Path, names: Sequence[str]) -> Iterator[Journal]:
    """Make or reopen a session's folder, and keep others out of it.

    Raises:
        InputError: If another controller is using it, or its log is not ours.
    """
    folder.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"--out {folder}: another controller is using this folder.") from None
    with held:
        yield Journal(folder, names)


def _cells(values: Floats, decimals: int) -> list[str]:
    return ["" if math.isnan(value) else f"{value:z.{decimals}f}" for value in values.tolist()]
