"""Nested settings as dotted keys, such as `training.learning_rate`."""

from collections.abc import Iterator, Sequence
from typing import Any

Flat = dict[str, Any]  # values by dotted key

# The keys inside these values are the user's own, not keys of the config.
WHOLE_VALUES = (
    "sweep.search", "sweep.variants", ".arguments", "sensors.northing",
    "env.yaw_limit_by_speed", "env.yaw_limit_by_turbine",
)  # fmt: skip
DEEPEST = 3  # levels of sections; a dictionary below them is a value


def within(key: str, sections: Sequence[str]) -> bool:
    """Say whether a dotted key is one of `sections`, or lies inside one."""
    return any(key == section or key.startswith(f"{section}.") for section in sections)


def flatten(content: dict[Any, Any]) -> Flat:
    """Turn `{"stop": {"seconds": 5}}` into `{"stop.seconds": 5}`."""
    return dict(_entries(content, ""))


def nest(flat: Flat) -> dict[str, Any]:
    """Turn `{"stop.seconds": 5}` into `{"stop": {"seconds": 5}}`."""
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        *sections, last = key.split(".")
        level = nested
        for section in sections:
            if not isinstance(level.get(section), dict):
                level[section] = {}
            level = level[section]
        level[last] = value
    return nested


def _entries(content: dict[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in content.items():
        key = f"{prefix}{name}"
        if (
            isinstance(value, dict)
            and value
            and prefix.count(".") < DEEPEST
            and not key.endswith(WHOLE_VALUES)
        ):
            yield from _entries(value, f"{key}.")
        else:
            yield key, value
