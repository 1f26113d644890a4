"""Tune's searcher, schedulers and callback for a sweep. They keep the ledger, and resume from it."""

import json
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from ray import tune
from ray.tune.schedulers import ASHAScheduler, FIFOScheduler, PopulationBasedTraining, TrialScheduler
from ray.tune.search import BasicVariantGenerator, Searcher

from wind_rllib.core.config.schema import Config
from wind_rllib.core.config.sweep import Dimension, SweepSettings
from wind_rllib.errors import InputError, notify
from wind_rllib.files.storage import Storage
from wind_rllib.progress import Throttle, say
from wind_rllib.training.loop import store_or_notify
from wind_rllib.training.sweep import space
from wind_rllib.training.sweep.ledger import Ledger, Trial
from wind_rllib.training.sweep.space import Point
from wind_rllib.training.sweep.trial import NUMBER, SEED, for_tune, point_of

RUNG = 20.0  # per cent of the budget: ASHA's first cut, and a population's time between exchanges


class Points(Searcher):
    """Offers the ledger's unfinished trials first, then new ones.

    Attributes:
        waiting: The numbers of the trials that have not been offered.
    """

    def __init__(self, config: Config, sweep: SweepSettings, ledger: Ledger) -> None:
        super().__init__(metric="score", mode="max")
        self._config = config
        self._sweep = sweep
        self._ledger = ledger
        self._planned = list(space.points(sweep, config.seed))
        self.waiting = [
            n for n in range(len(self._planned)) if n not in ledger.trials or not ledger.trials[n].is_over
        ]
        self._further_seeds: list[dict[str, Any]] = []  # of the trial that was offered last

    def suggest(self, trial_id: str) -> Any:
        if self._further_seeds:
            return self._further_seeds.pop(0)
        while self.waiting:
            number = self.waiting.pop(0)
            known = self._ledger.trials.get(number)
            point = (
                known.point
                if known
                else self._ask_optuna(number)
                if self._sweep.method == "optuna"
                else self._planned[number]
            )
            trial = self._ledger.trials[number] = Trial(number, point)
            if known:
                trial.curve = known.curve
                trial.rungs = known.rungs
            try:
                space.trial_config(self._config, point, 0)
            except InputError as error:
                trial.status = "failed"
                trial.error = str(error)
                continue
            offer = for_tune(point) | {NUMBER: number}
            if self._sweep.seeds_side_by_side < len(self._sweep.seeds):
                offer, *self._further_seeds = (offer | {SEED: seed} for seed in self._sweep.seeds)
            return offer
        return Searcher.FINISHED

    def all_at_once(self) -> BasicVariantGenerator:
        """Give every point at once, for a population, with which Tune takes no other kind of searcher."""
        members = list(iter(lambda: self.suggest(""), Searcher.FINISHED))
        return BasicVariantGenerator(points_to_evaluate=members)

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        """Do nothing: Optuna reads the results from the ledger each time that it is asked for a point."""

    def _ask_optuna(self, number: int) -> Point:
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        search = self._sweep.search
        spaces = {key: _distribution(one) for key, one in search.items()}
        sampler = optuna.samplers.TPESampler(
            n_startup_trials=min(10, max(len(self._planned) // 3, 2)),
            seed=(self._config.seed + number) % 2**32,
        )
        study = optuna.create_study(direction="maximize", sampler=sampler)
        for trial in self._ledger.trials.values():
            if trial.is_over:
                given = {
                    key: json.dumps(value) if search[key].choice else value
                    for key, value in trial.point.items()
                }
                study.add_trial(
                    optuna.trial.create_trial(params=given, distributions=spaces, value=trial.score)
                )
        return {
            key: json.loads(value) if search[key].choice else value
            for key, value in study.ask(spaces).params.items()
        }


def _distribution(dimension: Dimension) -> Any:
    from optuna import distributions

    if dimension.choice:
        return distributions.CategoricalDistribution([json.dumps(value) for value in dimension.choice])
    if dimension.integer:
        return distributions.IntDistribution(*dimension.integer)
    return distributions.FloatDistribution(*dimension.values, log=bool(dimension.log_uniform))


class Population(PopulationBasedTraining):
    """Tune's PBT, without its deadlock when all members overshoot an exchange or one ends before it."""

    def choose_trial_to_run(self, tune_controller: Any) -> Any:
        chosen = super().choose_trial_to_run(tune_controller)
        live = tune_controller.get_live_trials()
        if chosen is None and live and all(trial.status == trial.PAUSED for trial in live):
            self._next_perturbation_sync += RUNG
        return chosen


class Asha(ASHAScheduler):
    """Keeps the scores at its rungs in the ledger, so that a resumed sweep is as strict as it was."""

    def __init__(self, ledger: Ledger) -> None:
        super().__init__("progress", "score", "max", max_t=101, grace_period=RUNG, reduction_factor=2)
        self._ledger = ledger
        self._scores: dict[float, dict[Any, float]] = dict(self._brackets[0]._rungs)  # by rung and trial
        for trial in ledger.trials.values():
            for rung, score in trial.rungs or _rungs_of_curve(trial, list(self._scores)):
                self._scores[rung][trial.number] = score

    def on_trial_add(self, tune_controller: Any, trial: Any) -> None:
        super().on_trial_add(tune_controller, trial)
        for scores in self._scores.values():  # Tune knows a resumed trial by a new id
            if trial.config[NUMBER] in scores:
                scores[trial.trial_id] = scores.pop(trial.config[NUMBER])

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        decision = super().on_trial_result(tune_controller, trial, result)
        self._ledger.trials[trial.config[NUMBER]].rungs = [
            (rung, scores[trial.trial_id])
            for rung, scores in self._scores.items()
            if trial.trial_id in scores
        ]
        return decision


def _rungs_of_curve(trial: Trial, rungs: list[float]) -> list[tuple[float, float]]:
    """Rebuild the rungs that a ledger lacks: the best score up to the first validation at or after each."""
    if not trial.curve:
        return []
    progress, scores = np.transpose(trial.curve)
    best = np.maximum.accumulate(scores)
    return [(rung, float(best[np.searchsorted(progress, rung)])) for rung in rungs if rung <= progress[-1]]


def scheduler(config: Config, sweep: SweepSettings, ledger: Ledger) -> TrialScheduler:
    """Make the Tune scheduler that `sweep.scheduler` names."""
    if sweep.scheduler == "asha":
        return Asha(ledger)
    if sweep.scheduler == "none":
        return FIFOScheduler()
    rng = np.random.default_rng([4, config.seed])

    def explore(tune_config: dict[str, Any]) -> dict[str, Any]:
        point = point_of(tune_config)
        return for_tune({key: _mutated(point[key], one, rng) for key, one in sweep.search.items()})

    return Population(
        "progress",
        "latest",
        "max",
        perturbation_interval=RUNG,
        custom_explore_fn=explore,
        synch=True,
        log_config=False,
    )


def _mutated(value: Any, dimension: Dimension, rng: np.random.Generator) -> Any:
    """Redraw a value one time in four, and otherwise scale it by 0.8 or 1.25 (Jaderberg et al. 2017)."""
    if rng.random() < 0.25:
        return space.draw(dimension, rng)
    if dimension.grid or dimension.choice:
        return value
    moved = float(np.clip(value * rng.choice([0.8, 1.25]), *dimension.values))
    return round(moved) if dimension.integer else moved


class LedgerCallback(tune.Callback):
    """Writes what Tune learns of the trials into the ledger, and prints the progress."""

    def __init__(self, ledger: Ledger, storage: Storage, total: int, seeds: int = 1) -> None:
        """The sweep has `total` trials of so many `seeds`."""
        self._ledger = ledger
        self._storage = storage
        self._total = total
        self._seeds = seeds
        self._progress: dict[int, dict[str, float]] = defaultdict(dict)  # by trial and seed
        self._ended: Counter[int] = Counter()  # the seeds of each trial that Tune has run to their end
        self._throttle = Throttle()

    def on_trial_start(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        self._save()

    def on_trial_result(
        self, iteration: int, trials: Any, trial: Any, result: dict[str, Any], **info: Any
    ) -> None:
        entry = self._entry(trial)
        entry.point = point_of(trial.config)
        entry.seeds = dict(sorted((entry.seeds | result["seeds"]).items(), key=lambda one: int(one[0])))
        if SEED in trial.config:
            self._progress[entry.number] |= dict.fromkeys(result["seeds"], result["progress"])
            entry.progress = sum(self._progress[entry.number].values()) / self._seeds
        else:
            entry.progress = result["progress"]
            entry.curve = [
                *(one for one in entry.curve if one[0] < entry.progress),
                (entry.progress, result["latest"]),
            ]
        if self._throttle.due():
            running = ", ".join(
                f"{one.number} at {one.progress:.0f} %"
                for one in self._ledger.trials.values()
                if one.status == "unfinished" and one.seeds
            )
            say(
                f"  {sum(one.is_over for one in self._ledger.trials.values())} of {self._total} "
                f"trials over; trial {running}"
            )
            self._save()

    def on_trial_complete(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        entry = self._entry(trial)
        self._ended[entry.number] += 1
        if SEED in trial.config and self._ended[entry.number] < self._seeds:
            return
        entry.status = "finished" if entry.progress >= 100 else "stopped early"
        self._save()
        say(f"  trial {entry.number} {entry.status}: {entry.score:.4g} with {space.describe(entry.point)}")

    def on_trial_error(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        entry = self._entry(trial)
        entry.status = "failed"
        entry.error = Path(trial.error_file).read_text(errors="replace").strip().rpartition("\n")[2][:300]
        self._save()
        notify(f"Trial {entry.number} failed with {space.describe(entry.point)}: {entry.error}")

    def _entry(self, trial: Any) -> Trial:
        return self._ledger.trials[int(str(trial))]

    def _save(self) -> None:
        self._ledger.save()
        store_or_notify(self._storage)
