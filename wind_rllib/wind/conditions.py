"""Free-stream wind conditions as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wind_rllib.arrays import Floats
from wind_rllib.errors import InputError


@dataclass(frozen=True)
class Wind:
    """Three arrays of one shape: (cases,), or (steps, cases) for wind that changes in time."""

    direction: Floats  # degrees that the wind comes from
    speed: Floats  # m/s at hub height
    turbulence_intensity: Floats  # a fraction
    start: Floats | None = (
        None  # (cases,): when freshly drawn wind that has a calendar begins, in seconds since 1970
    )

    @classmethod
    def checked(cls, direction: ArrayLike, speed: ArrayLike, turbulence_intensity: ArrayLike) -> "Wind":
        """From a user's arguments: each has shape (cases,) or is one number for all cases."""
        names = "wind_direction, wind_speed and turbulence_intensity"
        try:
            given = [np.atleast_1d(np.asarray(a, float)) for a in (direction, speed, turbulence_intensity)]
            wind = cls(*(array.copy() for array in np.broadcast_arrays(*given)))
        except (TypeError, ValueError):
            raise InputError(f"{names} must be numbers, or lists of numbers of one length.") from None
        if wind.speed.ndim != 1:
            raise InputError(f"{names} must have shape (cases,), not {wind.speed.shape}.")
        intensity = wind.turbulence_intensity
        for name, values, valid, rule in (
            ("wind_direction", wind.direction, True, "finite"),
            ("wind_speed", wind.speed, wind.speed >= 0, "finite and at least 0"),
            ("turbulence_intensity", intensity, (intensity >= 0) & (intensity <= 1), "between 0 and 1"),
        ):
            if not (good := valid & np.isfinite(values)).all():
                raise InputError(f"{name}[{good.argmin()}] is {values[good.argmin()]}; it must be {rule}.")
        return wind

    @classmethod
    def stack(cls, winds: Sequence["Wind"]) -> "Wind":
        return cls(*(np.stack(arrays) for arrays in zip(*(wind.arrays for wind in winds), strict=True)))

    @property
    def arrays(self) -> tuple[Floats, Floats, Floats]:
        return self.direction, self.speed, self.turbulence_intensity

    def dated(self, start: Floats | None) -> "Wind":
        return Wind(*self.arrays, start)

    def __len__(self) -> int:
        return len(self.speed)

    def __getitem__(self, index: Any) -> "Wind":
        return Wind(*(array[index] for array in self.arrays))
