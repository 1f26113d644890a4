"""Limits on sizes. They lie above real use, so that a mistyped number gets a message and not a crash."""

from collections.abc import Mapping
from math import prod
from typing import Annotated

from pydantic import Field

from wind_rllib.errors import InputError
from wind_rllib.settings import Count

EpisodeCount = Annotated[Count, Field(le=1_000_000)]
StepCount = Annotated[Count, Field(le=3_000_000)]  # forty years are 2.1 million steps of ten minutes
BatchSize = Annotated[Count, Field(le=1_000_000)]
BufferSize = Annotated[Count, Field(le=100_000_000)]

MOST_IN_A_BATCH = 50_000_000  # agent-steps; each brings an observation of some hundred bytes
MOST_IN_MEMORY = 500_000_000  # agent-steps for which a few numbers are kept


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
