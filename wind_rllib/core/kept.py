"""What a run has tuned, kept in its folder so that resuming and evaluating need not tune it again."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from wind_rllib.files.stored import read_stored
from wind_rllib.files.text import write_atomically
from wind_rllib.settings import Settings

FORMAT = 1
FILE_NAME = "tuned.json"


class _Content(Settings):
    format: int = FORMAT
    results: dict[str, Any]


class Kept:
    """Results by name, each under a checksum of all that it depends on.

    Args:
        source: A run's folder, whose results are used where they still apply.
        destination: The folder into which each new result is written at once.

    Raises:
        InputError: If the source's file is damaged, or of a later release.
    """

    def __init__(self, source: Path | None = None, destination: Path | None = None) -> None:
        self._destination = destination
        self._results: dict[str, Any] = {}
        if source and (source / FILE_NAME).exists():
            self._results = dict(read_stored(_Content, source, FILE_NAME, FORMAT, "wind-rllib train").results)

    def get(self, name: str, inputs: Any, tune: Callable[[], Any]) -> Any:
        """Give the result for these inputs, and call `tune` only if there is none. Both must suit JSON."""
        key = _key(name, inputs)
        if key not in self._results:
            self._store(key, tune())
        return self._results[key]

    def has(self, name: str, inputs: Any) -> bool:
        """Say whether there is a result for these inputs."""
        return _key(name, inputs) in self._results

    def put(self, name: str, result: Any) -> None:
        """Replace the result that depends on no inputs, which `get` gives for None."""
        self._store(_key(name, None), result)

    def add(self, other: "Kept") -> None:
        """Take over another's results, where there are none yet."""
        self._results = other._results | self._results

    def as_files(self) -> dict[str, str | bytes]:
        """Give the file for a run's folder by its name, or nothing if there are no results."""
        text = _Content(results=self._results).model_dump_json(indent=1) + "\n"
        return {FILE_NAME: text} if self._results else {}

    def _store(self, key: str, result: Any) -> None:
        self._results[key] = result
        if self._destination:
            write_atomically(self._destination / FILE_NAME, self.as_files()[FILE_NAME])


def _key(name: str, inputs: Any) -> str:
    return f"{name} {hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:16]}"
