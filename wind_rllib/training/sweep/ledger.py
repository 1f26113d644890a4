"""What a sweep knows of its trials. It is kept as JSON, so that it outlives Tune's own pickled state."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from wind_rllib.errors import InputError
from wind_rllib.files.tensors import check_format
from wind_rllib.files.text import read_text, write_atomically
from wind_rllib.training.sweep.space import Point, shown

FORMAT = 1
FILE_NAME = "trials.json"


@dataclass
class Trial:
    number: int
    point: Point
    status: Literal["unfinished", "finished", "stopped early", "failed"] = "unfinished"
    progress: float = 0.0  # per cent of its budget
    # Each one's best validation, with its `score`.
    seeds: dict[str, dict[str, Any]] = field(default_factory=dict)
    curve: list[tuple[float, float]] = field(default_factory=list)  # progress and mean score
    error: str = ""

    @property
    def is_over(self) -> bool:
        """A failed one is tried again on resuming."""
        return self.status in ("finished", "stopped early")

    @property
    def score(self) -> float | None:
        return sum(one["score"] for one in self.seeds.values()) / len(self.seeds) if self.seeds else None


def run_name(number: int, seed: int | str) -> str:
    return f"trials/{number:03d}-seed-{seed}"


class Ledger:
    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self.trials: dict[int, Trial] = {}
        if self._path.exists():
            text = read_text(self._path)
            try:
                content = json.loads(text)
                version, self.trials = (
                    content["format"],
                    {one["number"]: Trial(**one) for one in content["trials"]},
                )
            except (ValueError, KeyError, TypeError):
                raise InputError(f"{self._path}: damaged, or not written by wind-rllib.") from None
            check_format(version, FORMAT, str(self._path))

    def save(self) -> None:
        trials = [asdict(trial) for _, trial in sorted(self.trials.items())]
        write_atomically(
            self._path, json.dumps({"format": FORMAT, "trials": trials}, indent=1, allow_nan=False)
        )

    def ranked(self) -> list[Trial]:
        """By mean score on validation wind. Those that failed come last."""
        return sorted(
            self.trials.values(), key=lambda one: (not one.is_over, -(one.score or 0.0), one.number)
        )


def ranking_rows(ranked: list[Trial]) -> list[list[str]]:
    """A header and a row for each trial. Figures are means over its seeds."""
    sample = next(iter(ranked[0].seeds.values()), {})
    figures = [
        name
        for name, value in sample.items()
        if name.endswith("_percent") and value not in (None, sample["score"])
    ]
    titles = [f"{name.removesuffix('_percent').replace('_', ' ').capitalize()}, %" for name in figures]
    rows = [["Rank", "Trial", *ranked[0].point, "Score", "Worst seed", *titles, "Status"]]
    for rank, trial in enumerate(ranked, 1):
        seeds = trial.seeds.values()
        numbers = [trial.score, min((one["score"] for one in seeds), default=None)]
        numbers += [sum(one[name] or 0 for one in seeds) / len(seeds) if seeds else None for name in figures]
        cells = [
            *map(shown, trial.point.values()),
            *("" if value is None else f"{value:.4g}" for value in numbers),
        ]
        rows.append([str(rank), str(trial.number), *cells, trial.status])
    return rows
