"""All that chance decides in a batch of episodes, so that every controller can meet the same."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats, Ints
from wind_rllib.farm.farm import Farm
from wind_rllib.wakes.base import Cases
from wind_rllib.wakes.pairwise.model import physics
from wind_rllib.wind.conditions import Wind

_IN_TIME = "deviation", "speed_factor"  # the arrays of a `Variation` whose first axis is time


@dataclass(frozen=True)
class Variation:
    """How a real farm departs from uniform wind, from its wake model and from true vanes.

    Attributes:
        deviation: Degrees to add to the direction at each turbine, (moments, episodes, turbines).
        speed_factor: A factor on the free stream at each turbine, (moments, episodes, turbines).
        own_bias: Degrees that each vane reads too much, beyond the shared bias, (episodes, turbines).
        start_error: Degrees between a nacelle and its vane's direction at the start, (episodes, turbines).
        loss_exponent: Shape (episodes,), like the rest. `wakes.pairwise.model.physics` explains them.
        encoder_bias: Degrees that each nacelle's encoder reads too much, (episodes, turbines). This and the
            following are None where the config switches them off.
        vane_gain: How many times its yaw a running turbine's vane reads, (episodes,).
        anemometer_error: The share by which a running turbine's anemometer reads too much at 20° of yaw: the
            mean of both sides, and half their difference, (episodes, 2).
        loss_shape: As `State.loss_shape`, (episodes, 2).
        events: For each kind in `plant.events`, rows of the first moment, the last moment and the size, which
            is 0 where nothing happens, (episodes, kinds, 3, turbines).
    """

    deviation: Floats
    speed_factor: Floats
    own_bias: Floats
    start_error: Floats
    loss_exponent: Floats
    expansion: Floats
    deflection: Floats
    width: Floats
    thrust_exponent: Floats
    encoder_bias: Floats | None = None
    vane_gain: Floats | None = None
    anemometer_error: Floats | None = None
    loss_shape: Floats | None = None
    events: Floats | None = None

    @cached_property
    def physics(self) -> Floats:
        """Each episode's constants, as the pairwise model takes them."""
        constants = self.expansion, self.deflection, self.width, self.thrust_exponent
        return physics(len(self.loss_exponent), self.loss_exponent, *constants)

    def by_episode(self) -> Arrays:
        """Give all arrays by name, with the episodes in the first axis."""
        arrays = {part.name: getattr(self, part.name) for part in fields(self)}
        return _swapped({name: values for name, values in arrays.items() if values is not None})

    def __getitem__(self, index: Any) -> "Variation":
        return Variation(**_swapped({name: values[index] for name, values in self.by_episode().items()}))


def _swapped(arrays: Arrays) -> Arrays:
    return {name: values.swapaxes(0, 1) if name in _IN_TIME else values for name, values in arrays.items()}


@dataclass(frozen=True)
class Episodes:
    """A batch of episodes. Moment 0 is the start, and moment k the k-th step of a controller.

    Attributes:
        wind: The free stream, as a mean over the farm, (moments, episodes).
        x: Metres east, (episodes, turbines).
        y: Metres north, (episodes, turbines).
        running: Which turbines run, (moments, episodes, turbines).
        groups: A number for each episode, (episodes,). Episodes of different groups are independent.
        shared_bias: Degrees that all vanes read too much, (episodes,).
        noise_seed: The seed of the instruments' errors and faults. Without one they have none.
        variation: Without one, the wind is uniform and the farm is exactly its wake model.
    """

    wind: Wind
    x: Floats
    y: Floats
    running: Bools
    groups: Ints
    shared_bias: Floats
    noise_seed: int | None = None
    variation: Variation | None = None

    @staticmethod
    def of(farm: Farm, wind: Wind, groups: Ints | None = None) -> "Episodes":
        """Make episodes without outages or errors, for `wind` of shape (moments, episodes)."""
        cases = Cases.of(farm, wind[0])
        running = np.repeat(cases.active[None], len(wind), axis=0)
        groups = np.arange(len(cases)) if groups is None else groups
        return Episodes(wind, cases.x, cases.y, running, groups, np.zeros(len(cases)))

    @staticmethod
    def steady(farm: Farm, wind: Wind, steps: int) -> "Episodes":
        """Make one such episode for each steady condition in `wind`, of shape (cases,)."""
        return Episodes.of(farm, Wind.stack([wind] * (steps + 1)))

    @property
    def steps(self) -> int:
        """The number of steps that a controller takes."""
        return len(self.wind) - 1

    @property
    def first_heading(self) -> Floats:
        """The nacelles' true bearings at the start, near their vanes' directions, (episodes, turbines)."""
        read = np.broadcast_to((self.wind.direction[0] + self.shared_bias)[:, None], self.x.shape)
        varied = self.variation
        return (read + varied.own_bias + varied.start_error if varied else read) % 360

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, index: Any) -> Self:
        return replace(
            self,
            wind=self.wind[:, index],
            running=self.running[:, index],
            variation=self.variation and self.variation[index],
            **{name: getattr(self, name)[index] for name in ("x", "y", "groups", "shared_bias")},
        )

    def at(self, moment: int | Ints, episodes: slice | Ints = slice(None)) -> Cases:
        """Give the wind and the running turbines at one moment, or at pairs of a moment and an episode."""
        running = self.running[moment, episodes]
        return Cases(self.wind[moment, episodes], self.x[episodes], self.y[episodes], running)

    def exact(self) -> Self:
        """Give the same episodes without noise, faults or a shared bias."""
        return replace(self.with_shared_bias(0.0), noise_seed=None)

    def with_shared_bias(self, degrees: Floats | float) -> Self:
        """Give the same episodes with all vanes off by `degrees`: one number, or (episodes,)."""
        return replace(self, shared_bias=np.zeros(len(self)) + degrees)

    def with_errors_in(self, place: Literal["vanes", "encoders"]) -> Self:
        """Give the same varied episodes with all lasting errors of direction in the vanes or in the encoders.

        SCADA cannot tell the two apart: each turbine's `turbine_direction` is off by as much as before. But
        standard yawing suffers only the errors of its vane.
        """
        varied = self.variation
        assert varied, "Only episodes with a variation have errors for each turbine."
        own = varied.own_bias if varied.encoder_bias is None else varied.own_bias + varied.encoder_bias
        if place == "vanes":
            return replace(self, variation=replace(varied, own_bias=own, encoder_bias=None))
        varied = replace(varied, own_bias=np.zeros(own.shape), encoder_bias=own + self.shared_bias[:, None])
        return replace(self.with_shared_bias(0.0), variation=varied)

    def as_options(self) -> Arrays:
        """Give the episodes as a simulator's options, with episodes in the first axis."""
        options = {
            "wind": np.stack(self.wind.arrays).transpose(2, 0, 1),
            "running": self.running.swapaxes(0, 1),
            "shared_bias": self.shared_bias,
            **(self.variation.by_episode() if self.variation else {}),
        }
        return {name: values.astype(float) for name, values in options.items()}

    @staticmethod
    def from_options(farm: Farm, options: Arrays, noise_seed: int) -> "Episodes":
        """Make one varied episode from a row of `as_options`."""
        arrays = {name: np.asarray(values)[None] for name, values in options.items()}
        varied = {part.name: arrays[part.name] for part in fields(Variation) if part.name in arrays}
        return replace(
            Episodes.of(farm, Wind(*options["wind"][..., None])),
            running=options["running"][:, None] > 0,
            shared_bias=arrays["shared_bias"],
            noise_seed=noise_seed,
            variation=Variation(**_swapped(varied)),
        )
