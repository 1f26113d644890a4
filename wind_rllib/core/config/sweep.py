"""The `sweep` section of a config."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from wind_rllib.core.config.keys import Flat, flatten, within
from wind_rllib.settings import Count, Positive, Rising, Seed, Settings

Values = Annotated[list[Any], Field(min_length=1)]

NOT_VARIED = ("format", "task", "name", "seed", "sweep")


class Dimension(Settings):
    """The values that a sweep tries for one key. Exactly one field is given."""

    grid: Values | None = None
    choice: Values | None = None
    uniform: Annotated[tuple[float, float], Rising] | None = None
    log_uniform: Annotated[tuple[Positive, Positive], Rising] | None = None
    integer: Annotated[tuple[int, int], Rising] | None = None  # both ends included

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(values is not None for _, values in self) != 1:
            raise ValueError(f"give each searched key one of: {', '.join(type(self).model_fields)}")
        return self

    @property
    def kind(self) -> str:
        """The name of the field that is given."""
        return next(name for name, values in self if values is not None)

    @property
    def values(self) -> list[Any]:
        """The values of a grid or a choice, or the two ends of a range."""
        return list(getattr(self, self.kind))


class SweepSettings(Settings):
    """The `sweep` section.

    Attributes:
        variants: Each variant's keys, by its name. A user may give a `preset` among them. `read_config`
            replaces all of it by the keys in which the variant differs from the rest of the config.
    """

    variants: dict[str, Flat] = {}
    search: dict[str, Dimension] = {}
    method: Literal["random", "optuna"] = "random"
    scheduler: Literal["none", "asha", "pbt"] = "none"
    samples: Count = 1  # how many trials each point of the grid gets
    seeds: Annotated[list[Seed], Field(min_length=1)] = [0]
    at_once: Count | None = None  # by default as many as there are cores for

    @property
    def seeds_side_by_side(self) -> int:
        """How many seeds one process trains. Only a search needs their mean before they have ended."""
        return len(self.seeds) if self.search else 1

    @field_validator("variants", mode="before")
    @classmethod
    def _as_dotted_keys(cls, given: Any) -> dict[str, Flat]:
        if not isinstance(given, dict | None):
            raise ValueError("give each variant a name, as in {small: {network.width: 8}, other: PRESET}")
        variants = {}
        for name, keys in (given or {}).items():
            if not isinstance(keys, dict | str | None):
                raise ValueError(f"{name} must be the name of a preset, or keys with their values")
            flat = variants[str(name)] = {"preset": keys} if isinstance(keys, str) else flatten(keys or {})
            if fixed := next((key for key in flat if within(key, NOT_VARIED)), None):
                raise ValueError(f"{name} cannot set {fixed}" + ". Use sweep.seeds" * (fixed == "seed"))
        if not all(name.strip() and name.isprintable() for name in variants):
            raise ValueError("a variant's name must be one line of text")
        return variants

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.search or self.variants or "seeds" in self.model_fields_set):
            raise ValueError("give `variants`, `search` or `seeds`")
        is_adaptive = self.method != "random" or self.scheduler != "none"
        if not self.search and (is_adaptive or self.samples > 1):
            raise ValueError("`method`, `scheduler` and `samples` need a `search`. To repeat, give `seeds`")
        if self.variants and is_adaptive:
            raise ValueError(
                "all `variants` get the same budget, so they need `method: random` and `scheduler: none`"
            )
        if len(set(self.seeds)) < len(self.seeds):
            raise ValueError("`seeds` must differ")
        if self.method == "optuna" and any(one.grid for one in self.search.values()):
            raise ValueError("Optuna takes `choice` in place of `grid`")
        if self.scheduler == "pbt" and (self.method == "optuna" or len(self.seeds) > 1):
            raise ValueError(
                "population-based training needs `method: random` and one seed; its members differ anyway"
            )
        return self
