"""The `sweep` section of a config."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from wind_rllib.settings import Count, Positive, Rising, Seed, Settings

Values = Annotated[list[Any], Field(min_length=1)]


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
    """The `sweep` section."""

    search: Annotated[dict[str, Dimension], Field(min_length=1)]
    method: Literal["random", "optuna"] = "random"
    scheduler: Literal["none", "asha", "pbt"] = "none"
    samples: Count = 1  # how many trials each point of the grid gets
    seeds: Annotated[list[Seed], Field(min_length=1)] = [0]
    at_once: Count | None = None  # by default as many as there are cores for

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.seeds)) < len(self.seeds):
            raise ValueError("`seeds` must differ")
        if self.method == "optuna" and any(one.grid for one in self.search.values()):
            raise ValueError("Optuna takes `choice` in place of `grid`")
        if self.scheduler == "pbt" and (self.method == "optuna" or len(self.seeds) > 1):
            raise ValueError(
                "population-based training needs `method: random` and one seed; its members differ anyway"
            )
        return self
