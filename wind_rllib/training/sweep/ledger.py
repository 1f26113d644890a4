"""What a sweep knows of its trials. It is kept as JSON, so that it outlives Tune's own pickled state."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from wind_rllib.core.study.set_ups import shown
from wind_rllib.errors import InputError
from wind_rllib.files.tensors import check_format
from wind_rllib.files.text import read_text, write_atomically
from wind_rllib.training.sweep.space import VARIANT, Point

FORMAT = 1
FILE_NAME = "trials.json"


@dataclass
class Trial:
    """One point of a sweep.

    Attributes:
        number: The trial's place among the points, from 0.
        point: The searched keys' values, and the variant's name.
        status: How far it got.
        progress: The per cent of its budget that is spent.
        seeds: Each seed's best validation, with its `score`.
        curve: Pairs of progress and the mean score then, if its seeds train side by side.
        error: Why it failed.
        rungs: Pairs of an ASHA rung that it has reached, in per cent, and its score there.
    """

    number: int
    point: Point
    status: Literal["unfinished", "finished", "stopped early", "failed"] = "unfinished"
    progress: float = 0.0
    seeds: dict[str, dict[str, Any]] = field(default_factory=dict)
    curve: list[tuple[float, float]] = field(default_factory=list)
    error: str = ""
    rungs: list[tuple[float, float]] = field(default_factory=list)

    @property
    def is_over(self) -> bool:
        """Whether it needs no more training. A failed one is tried again on resuming."""
        return self.status in ("finished", "stopped early")

    @property
    def score(self) -> float | None:
        """The mean of its seeds' best scores on validation wind, once it has any."""
        return sum(one["score"] for one in self.seeds.values()) / len(self.seeds) if self.seeds else None


def run_name(number: int, seed: int | str) -> str:
    """Name the folder of one seed of a trial, within the sweep's."""
    return f"trials/{number:03d}-seed-{seed}"


class Ledger:
    """A sweep's `trials.json`.

    Attributes:
        trials: The sweep's trials, by number.
    """

    def __init__(self, folder: Path) -> None:
        """Read the file in `folder`, if there is one.

        Raises:
            InputError: If it is damaged, or from a newer release.
        """
        self._path = folder / FILE_NAME
        self.trials: dict[int, Trial] = {}
        if self._path.exists():
            text = read_text(self._path)
            try:
                content = json.loads(text)
                version = content["format"]
                self.trials = {one["number"]: Trial(**one) for one in content["trials"]}
            except (ValueError, KeyError, TypeError):
                raise InputError(f"{self._path}: damaged, or not written by wind-rllib.") from None
            check_format(version, FORMAT, str(self._path))

    def save(self) -> None:
        """Replace the file in a single step."""
        trials = [asdict(trial) for _, trial in sorted(self.trials.items())]
        write_atomically(
            self._path, json.dumps({"format": FORMAT, "trials": trials}, indent=1, allow_nan=False)
        )

    def ranked(self) -> list[Trial]:
        """List the trials by mean score on validation wind. Those that failed come last."""
        return sorted(
            self.trials.values(), key=lambda one: (not one.is_over, -(one.score or 0.0), one.number)
        )

    def tested(self) -> list[Trial]:
        """List the trials that meet the test wind: the best of each variant, in the order of the variants."""
        variants = dict.fromkeys(trial.point.get(VARIANT) for _, trial in sorted(self.trials.items()))
        best = {trial.point.get(VARIANT): trial for trial in reversed(self.ranked()) if trial.is_over}
        return [best[name] for name in variants if name in best]


def ranking_rows(ranked: list[Trial]) -> list[list[str]]:
    """Give a header and a row of text for each trial. Figures are means over its seeds."""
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
        for name in figures:
            values = [one.get(name) for one in seeds]
            numbers.append(sum(values) / len(values) if values and None not in values else None)  # type: ignore[arg-type]
        cells = [
            *map(shown, trial.point.values()),
            *("" if value is None else f"{value:.4g}" for value in numbers),
        ]
        rows.append([str(rank), str(trial.number), *cells, trial.status])
    return rows
