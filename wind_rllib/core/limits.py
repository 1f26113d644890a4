"""Limits on sizes. They lie above real use, so that a mistyped number gets a message and not a crash."""

from collections.abc import Iterator, Mapping
from math import prod
from typing import Annotated, Any

from pydantic import Field

from wind_rllib.core.config.keys import Flat, within
from wind_rllib.errors import InputError
from wind_rllib.settings import Count

EpisodeCount = Annotated[Count, Field(le=1_000_000)]
StepCount = Annotated[Count, Field(le=3_000_000)]  # forty years are 2.1 million steps of ten minutes
BatchSize = Annotated[Count, Field(le=1_000_000)]
BufferSize = Annotated[Count, Field(le=100_000_000)]

MOST_IN_A_BATCH = 50_000_000  # agent-steps; each brings an observation of some hundred bytes
MOST_IN_MEMORY = 500_000_000  # agent-steps for which a few numbers are kept

LARGEST_NUMBER = 10**12  # for any key that is not named below
LARGEST = {
    "training.workers": 10_000,
    "training.env_runners": 10_000,
    "training.learners": 10_000,
    "training.epochs": 10_000,
    "training.minibatches": 100_000,
    "training.updates": 1_000_000,
    "remote.workers": 100_000,
    "remote.cpus_per_worker": 10_000,
    "evaluation.tuning_rounds": 100_000,
}
# Here a huge number is a way to say "never" or "no limit". A sweep's values are checked in its trials,
# and a rate that diverges fails its own trial alone.
OPEN_ENDED = (
    "stop", "checkpoints", "sweep", "schedule.iterations_per_turn", "training.clip",
    "remote.step_seconds", "remote.reset_seconds", "remote.restarts", "remote.workers_per_actor",
    "evaluation.validate_every", "evaluation.floris_cases", "evaluation.pitch_allowance",
    "evaluation.power_allowance", "env.overspeed", "training.learning_rate",
)  # fmt: skip


def check_numbers(config: Flat) -> None:
    """Refuse a number that can only be a slip. It is no part of the schema, so that every stored run opens.

    Args:
        config: The values of a config, by dotted key.

    Raises:
        InputError: Naming the key.
    """
    for key, value in config.items():
        limit = LARGEST.get(key, LARGEST_NUMBER)
        is_free = within(key, OPEN_ENDED) or "arguments" in key  # those of the user's own code
        if not is_free and (size := max(map(abs, _numbers(value)), default=0)) > limit:
            raise InputError(f"{key}: too large. It may be at most {limit:,}, not {size!s:.30}.")


def _numbers(value: Any) -> Iterator[float]:
    if isinstance(value, int | float):
        yield value
    elif isinstance(value, list | tuple | dict):
        for one in value.values() if isinstance(value, dict) else value:
            yield from _numbers(one)


def check_product(factors: Mapping[str, int], limit: int) -> None:
    """Refuse sizes that are each allowed, but together would exhaust memory.

    Args:
        factors: The sizes, by config key or by a plain word such as "agents".
        limit: The largest product of the sizes that is allowed.

    Raises:
        InputError: If the limit is exceeded. The message starts with the key of the largest size.
    """
    if prod(factors.values()) > limit:
        largest = max((name for name in factors if "." in name), key=factors.__getitem__)
        terms = " × ".join(f"{name} ({size:,})" for name, size in factors.items())
        raise InputError(f"{largest}: too large. {terms} may be at most {limit:,}.")
