"""Tuning a run's controllers on validation wind."""

import copy
import hashlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from wind_rllib.arrays import ParallelMap
from wind_rllib.control.classical import GRID, SEARCHED, STANDARD_TUNING, Baselines, Pooled, Tuning, tune
from wind_rllib.control.settings import FieldEnvSettings
from wind_rllib.control.site import Site
from wind_rllib.core.kept import Kept
from wind_rllib.plant.trial import Maker, Trial
from wind_rllib.progress import say
from wind_rllib.tasks.field.env.experience import PRICE_RANGE
from wind_rllib.tasks.field.evaluation.budget import (
    DEAD_BAND,
    TRAVEL_PRICE,
    Outcome,
    TravelValue,
    meet_budget,
    search_within_budget,
    value_of_travel,
)
from wind_rllib.tasks.field.evaluation.validation import policy_maker

if TYPE_CHECKING:
    from wind_rllib.tasks.field.policy import FieldPolicy

METHOD = 1  # raise it when a change to a baseline, the plant or the search outdates what runs have kept
TUNED = "robust-table", "closed-loop", "pooled"  # the longest chain of searches first
TRAINED_PRICE = replace(TRAVEL_PRICE, lowest=1 / PRICE_RANGE)  # no training episode has a lower one
FEWEST_IN_A_PART = 4  # episodes


class _CorrectedPooled(Pooled):
    """`Pooled`, with the direction corrected from the wakes."""

    reads_wakes = True


class Tuner:
    """Tunes the baselines and the policy's price of travel when first asked to, and makes the controllers.

    With `env.budget_hours`, each is tuned for the most energy at a mean travel within the budget. Without
    it, the allowance holds the budget in every episode, so they are tuned for energy alone.

    Asked twice for one controller, it gives the same object, which `compare_all` then runs only once.

    Args:
        site: The farm and its drives.
        baselines: Makes that site's baselines.
        trial: The validation episodes.
        workers: Into how many jobs each run of those episodes is split.
    """

    def __init__(self, site: Site, baselines: Baselines, trial: Trial, workers: int = 1) -> None:
        self._site = site
        self._trial = trial
        self._parts = trial.split(max(min(workers, len(trial.episodes) // FEWEST_IN_A_PART), 1))
        self._baselines = baselines
        # A turbine's own yaw control keeps the plant's pace, however seldom the farm's controller is called.
        at_plant_pace = copy.copy(site)
        at_plant_pace.env = cast(FieldEnvSettings, trial.scenario.env)
        self._standard = Baselines(at_plant_pace)
        self._map: ParallelMap = map
        self._kept = Kept()
        self._searches: dict[str, Future[Tuning]] = {}
        self._cancelled = threading.Event()
        self._baseline = cache(self._baseline_maker)
        self._follower = cache(partial(policy_maker, site))
        self._outcome = cache(self._run)
        self._prices: dict[FieldPolicy, float] = {}

    def use(self, parallel_map: ParallelMap, kept: Kept) -> None:
        """From now on run episodes and make tables through `parallel_map`, and keep tunings in `kept`."""
        kept.add(self._kept)
        self._map, self._kept = parallel_map, kept

    @contextmanager
    def in_background(self) -> Iterator[None]:
        """Tune the baselines while the caller does other things. Leaving ends the searches that still run.

        The threads only wait for `parallel_map`, whose jobs in turn wait for free cores. Results are stored
        by the caller's thread, so that no file appears in a run's folder while that is being uploaded.
        """
        with ThreadPoolExecutor(len(TUNED)) as threads:
            for name in TUNED:
                if name not in self._searches and not self._kept.has(name, self._inputs):
                    self._searches[name] = threads.submit(self._search, name, self._start_of(name))
            try:
                yield
            finally:
                self._cancelled.set()
                wait(self._searches.values())
                self._cancelled.clear()
                self._searches = {name: one for name, one in self._searches.items() if not one.exception()}
                for name, search in self._searches.items():
                    self._kept.get(name, self._inputs, search.result().model_dump)

    def tuning(self, name: str) -> Tuning:
        """Give a baseline's constants."""
        if name == "standard":
            return STANDARD_TUNING

        def tuned() -> dict[str, Any]:
            say(f"Tuning {name} on the validation wind")
            search = self._searches.get(name)
            return (search.result() if search else self._search(name, self._start_of(name))).model_dump()

        return Tuning(**self._kept.get(name, self._inputs, tuned))

    def baseline(self, name: str, travel_factor: float = 1.0) -> Maker:
        """Give what makes a tuned baseline, with a dead band for about `travel_factor` times its travel."""
        tuning = self.tuning(name)
        dead_band = DEAD_BAND.turned(tuning.dead_band, travel_factor)
        return self._baseline(name, tuning.model_copy(update={"dead_band": dead_band}))

    def facing(self) -> Maker:
        """Give what makes a controller that knows the wind as `closed-loop` does, and only faces it."""
        return partial(_CorrectedPooled, self._site, tuning=self.tuning("pooled"))

    def travel_price(self, policy: "FieldPolicy") -> float:
        """Give the factor on a policy's price of travel with which it makes most within the budget."""
        env = self._site.env
        if env.budget_hours and policy not in self._prices:
            say("Setting a policy's price of travel on the validation wind")
            outcome = self._outcomes(policy)
            start = TRAINED_PRICE.bounded(next(reversed(self._prices.values()), 1.0))
            price = meet_budget(outcome, TRAINED_PRICE, start, env.travel_budget)
            if price == TRAINED_PRICE.lowest:  # a lower one is taken only if it gains, as it may not
                price = meet_budget(outcome, TRAVEL_PRICE, price, env.travel_budget)
            self._prices[policy] = price
        return self._prices.get(policy, 1.0)

    def follower(self, policy: "FieldPolicy", travel_factor: float = 1.0) -> Maker:
        """Give what makes a policy's controllers, priced for about `travel_factor` times the tuned travel."""
        return self._follower(policy, TRAVEL_PRICE.turned(self.travel_price(policy), travel_factor))

    def travel_value(self, policy: "FieldPolicy") -> TravelValue:
        """Measure what travel is worth to a policy at the budget, in watts of the farm's mean power."""
        outcome, budget = self._outcomes(policy), self._site.env.travel_budget
        price = meet_budget(outcome, TRAINED_PRICE, 1.0, budget)
        return value_of_travel(outcome, TRAINED_PRICE, price, budget)

    @cached_property
    def _inputs(self) -> list[Any]:
        """All that a baseline's tuning depends on."""
        farm, scenario, episodes = self._site.farm, self._trial.scenario, self._trial.episodes
        curves = [np.stack([one.speeds, one.powers, one.thrust_coefficients]) for one in farm.turbines]
        sizes = np.array([[kind.diameter, self._site.loss_exponent] for kind in farm.turbines])
        arrays = farm.x, farm.y, farm.controlled, sizes, *curves, *episodes.as_options().values()
        checksum = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
        env = self._site.env.model_dump(mode="json", include=set(FieldEnvSettings.model_fields))
        sections = [one and one.model_dump(mode="json") for one in (scenario.sensors, scenario.physics)]
        return [METHOD, checksum, farm.names, env, sections]

    def _start_of(self, name: str) -> Callable[[], Tuning]:
        """Give what waits for the tuning that a baseline's search starts from."""
        if name != "closed-loop" or not self._site.env.budget_hours:
            return Tuning
        table = self._searches.get("robust-table")
        return table.result if table else partial(self.tuning, "robust-table")

    def _search(self, name: str, start: Callable[[], Tuning]) -> Tuning:
        env = self._site.env

        def outcome(tuning: Tuning) -> Outcome:
            return self._outcome(self._baseline(name, tuning))

        if not env.budget_hours:
            return tune(name, lambda tuning: outcome(tuning).energy)
        others = {key: GRID[key] for key in SEARCHED[name] if key not in ("dead_band", "dead_band_widening")}
        found = search_within_budget(
            lambda point: outcome(Tuning(**point)), dict(start()), others, DEAD_BAND, env.travel_budget
        )
        return Tuning(**found)

    def _outcomes(self, policy: "FieldPolicy") -> Callable[[float], Outcome]:
        return lambda price: self._outcome(self._follower(policy, price))

    def _baseline_maker(self, name: str, tuning: Tuning) -> Maker:
        return (self._standard if name == "standard" else self._baselines).maker(name, tuning, self._map)

    def _run(self, make: Maker) -> Outcome:
        if self._cancelled.is_set():
            raise CancelledError
        outcomes = list(self._map(partial(_outcome, make), self._parts))
        return Outcome(*np.average(outcomes, 0, [len(part.episodes) for part in self._parts]).tolist())


def _outcome(make: Maker, trial: Trial) -> Outcome:
    rollout = trial.run(make)
    return Outcome(float(rollout.power.mean()), float(rollout.travel[:, trial.controlled].mean()))
