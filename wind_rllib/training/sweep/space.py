"""The points of a sweep, and the config of each. Nothing here needs Ray."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from wind_rllib.core.config.keys import flatten, within
from wind_rllib.core.config.load import changed_config
from wind_rllib.core.config.schema import Config
from wind_rllib.core.config.sweep import NOT_VARIED, Dimension, SweepSettings
from wind_rllib.core.limits import LARGEST_NUMBER, check_numbers
from wind_rllib.core.study.set_ups import shown
from wind_rllib.errors import InputError

Point = dict[str, Any]  # values by dotted key, and perhaps the name of a variant

VARIANT = "variant"  # the entry of a point that holds that name
# What a member of a population can change in mid-training, when it takes over another's weights.
MUTABLE = tuple(
    f"training.{name}"
    for name in (
        "learning_rate", "noise", "clip", "gamma", "gae_lambda", "epochs", "minibatches", "action_penalty",
        "temporal_smoothness", "spatial_smoothness", "updates", "tau",
    )
)  # fmt: skip
MOST_TRIALS = 10_000


def trial_config(config: Config, point: Point, seed: int) -> Config:
    """Give the config of one run of a sweep.

    Raises:
        InputError: If the point does not make a valid one.
    """
    searched = {key: value for key, value in point.items() if key != VARIANT}
    try:
        if VARIANT in point:
            config = variant_configs(config, [point[VARIANT]])[point[VARIANT]]
        return changed_config(config, searched | {"seed": seed, "sweep": None})
    except InputError as error:
        raise InputError(f"sweep.search: with {describe(point)}: {error}") from None


def variant_configs(config: Config, names: Iterable[str] | None = None) -> dict[str, Config]:
    """Give the configs of a sweep's variants by name, before any search; by default of all of them."""
    variants = config.sweep.variants if config.sweep else {}
    found = {}
    for name in variants if names is None else names:
        one = changed_config(config, variants[name] | {"name": name, "sweep": None})
        is_auto = one.training.workers == "auto"  # a sweep's cores go to its trials
        found[name] = changed_config(one, {"training.workers": 1}) if is_auto else one
    return found


def varied_keys(sweep: SweepSettings) -> list[str]:
    """List the keys that are not the same in all trials."""
    return [*sweep.search, *(key for keys in sweep.variants.values() for key in keys)]


def describe(point: Point) -> str:
    """Write a point as `key=value` words."""
    return " ".join(f"{key}={shown(value)}" for key, value in point.items()) or "the config as it is"


def trial_count(sweep: SweepSettings) -> int:
    """Count the points of a sweep."""
    return sweep.samples * math.prod(map(len, _grid(sweep).values()))


def points(sweep: SweepSettings, seed: int) -> Iterator[Point]:
    """Give the grid, `samples` times over, with the other keys drawn anew for each.

    More samples add to the end. Every variant gets the same points.
    """
    grid = _grid(sweep)
    variants = len(sweep.variants) or 1
    for number, (_, values) in enumerate(
        itertools.product(range(sweep.samples), itertools.product(*grid.values()))
    ):
        rng = np.random.default_rng([3, seed, number // variants])
        fixed = dict(zip(grid, values, strict=True))
        point = {key: fixed[key] if key in fixed else draw(one, rng) for key, one in sweep.search.items()}
        yield {VARIANT: fixed[VARIANT]} | point if sweep.variants else point


def _grid(sweep: SweepSettings) -> dict[str, list[Any]]:
    grid = {key: one.values for key, one in sweep.search.items() if one.grid}
    return grid | ({VARIANT: list(sweep.variants)} if sweep.variants else {})


def draw(dimension: Dimension, rng: np.random.Generator) -> Any:
    """Draw one of a searched key's values."""
    values = dimension.values
    match dimension.kind:
        case "uniform":
            return float(rng.uniform(*values))
        case "log_uniform":
            return float(np.exp(rng.uniform(*np.log(values))))
        case "integer":
            return int(rng.integers(values[0], values[1] + 1))
    return values[rng.integers(len(values))]


def check_points(config: Config, sweep: SweepSettings) -> list[Config]:
    """Give the configs to try out before Ray starts: every point that is known, and each key's own values.

    Raises:
        InputError: If a key cannot be searched, a point is no valid config, or there are too many.
    """
    for key in sweep.search:
        if within(key, (*NOT_VARIED, VARIANT)):
            raise InputError(
                f"sweep.search: {key} cannot be searched." + " Use sweep.seeds." * (key == "seed")
            )
        if sweep.scheduler == "pbt" and not within(key, MUTABLE):
            raise InputError(
                f"sweep.search: a population cannot change {key} as it trains. It can: {', '.join(MUTABLE)}."
            )
        dimension = sweep.search[key]
        if not (dimension.grid or dimension.choice) and max(map(abs, dimension.values)) > LARGEST_NUMBER:
            raise InputError(f"sweep.search: the range of {key} may reach {LARGEST_NUMBER:,} at most.")
    if trial_count(sweep) > MOST_TRIALS:
        raise InputError(f"sweep: has {trial_count(sweep):,} trials, and the limit is {MOST_TRIALS:,}.")
    known = list(itertools.islice(points(sweep, config.seed), 200))
    drawn = [{key: value} for key, one in sweep.search.items() if not one.grid for value in one.values]
    known += [point | change for point in known[: len(sweep.variants) or 1] for change in drawn]
    configs = [trial_config(config, point, sweep.seeds[0]) for point in known]
    for one in configs:
        check_numbers(flatten(one.model_dump()))
    return configs
