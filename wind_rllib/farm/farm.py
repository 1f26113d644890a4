"""A wind farm: positions, turbine types, and which turbines run."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wind_rllib.arrays import Bools, Floats, Ints
from wind_rllib.errors import InputError, notify
from wind_rllib.farm import layouts
from wind_rllib.farm.layout import Layout, find_name
from wind_rllib.farm.layout_files import FLORIS_SECTIONS as FLORIS_SECTIONS
from wind_rllib.farm.layout_files import read_layout
from wind_rllib.farm.turbine import DEFAULT_TURBINE, Turbine
from wind_rllib.farm.turbine_files import load_turbine
from wind_rllib.files.settings import ReadSettings, tell_unused
from wind_rllib.files.text import looks_like_file

TurbineLike = str | Path | Turbine


class Farm:
    """Wind turbines and where they stand.

    Args:
        x: Metres east, shape (turbines,).
        y: Metres north, shape (turbines,).
        turbine: A name or a turbine file, or one of these for each position.
        names: By default, numbers from 0.
        switched_off: Turbines by name, or by number from 0 if no name is a number. They give no power and
            cast no wake.
        uncontrolled: Turbines, named likewise, whose wakes count but which a field controller never steers.
        floris_settings: The solver, flow_field and wake sections of the FLORIS input file that it came from.

    Attributes:
        turbines: The `Turbine` at each position.
        active: Whether each runs, shape (turbines,).
        controlled: Whether each may be steered, shape (turbines,).

    Raises:
        InputError: If a turbine is unknown, a name or a position is there twice, or two rotors would touch.
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        turbine: TurbineLike | Sequence[TurbineLike] = DEFAULT_TURBINE,
        *,
        names: Sequence[str] | None = None,
        switched_off: Sequence[int | str] = (),
        uncontrolled: Sequence[int | str] = (),
        floris_settings: dict[str, Any] | None = None,
    ) -> None:
        self.x, self.y = _positions(x, y)
        self.turbines = _turbines(turbine, len(self.x))
        self.names = tuple(str(name) for name in (range(len(self.x)) if names is None else names))
        self.floris_settings = floris_settings
        self._cut_in, self._cut_out = np.min([kind.operating_speeds for kind in self.types], axis=0)
        self._check_names()
        self._check_spacing()
        self.active: Bools = np.ones(len(self.x), dtype=bool)
        self.active[[self._index(which, "switched_off") for which in switched_off]] = False
        self.controlled: Bools = np.ones(len(self.x), dtype=bool)
        self.controlled[[self._index(which, "uncontrolled") for which in uncontrolled]] = False

    @classmethod
    def load(
        cls,
        layout: str | Path,
        turbine: TurbineLike | None = None,
        *,
        spacing: float | tuple[float, float] = 5.0,
        scale_to_rotor: bool = False,
        switched_off: Sequence[int | str] = (),
        uncontrolled: Sequence[int | str] = (),
        seed: int = 0,
        read: ReadSettings | dict[str, Any] | None = None,
    ) -> "Farm":
        """Load a named layout or a user's file. Whatever in a file is not used is named in a notice.

        Args:
            layout: A name, a table of positions, a KML or GeoJSON file, or a FLORIS v4 or windIO file.
            turbine: It replaces the layout's own.
            spacing: Of a generated layout, in rotor diameters: one number, or one for x and one for y.
            scale_to_rotor: Whether distances grow with the rotor of `turbine`.
            switched_off: As for `Farm`.
            uncontrolled: As for `Farm`.
            seed: Of a generated layout.
            read: How to read a table: the keys of a config's `farm.read`.

        Raises:
            InputError: If the name is unknown or the file cannot be used, and as `Farm` does.
        """
        chosen = None if turbine is None else _turbines(turbine, 1)[0]
        settings = ReadSettings.model_validate(read)
        is_file = isinstance(layout, Path) or looks_like_file(layout)
        if is_file:
            found = read_layout(Path(layout), settings, chosen is None)
        else:
            tell_unused(settings, "farm.read.", layout)
            found = _named_layout(str(layout), chosen, spacing, seed)
        try:
            scale = chosen.diameter / found.own_diameter() if chosen and scale_to_rotor else 1.0
            return cls(
                found.x * scale,
                found.y * scale,
                found.choose_turbines(chosen, str(layout) if is_file else None),
                names=found.names,
                switched_off=found.own_names(switched_off, "switched_off"),
                uncontrolled=found.own_names(uncontrolled, "uncontrolled"),
                floris_settings=found.floris_settings,
            )
        except InputError as error:
            raise InputError(f"{layout}: {error}") from None

    def __len__(self) -> int:
        return len(self.x)

    def __repr__(self) -> str:
        return f"<Farm: {self.describe()}>"

    @cached_property
    def types(self) -> list[Turbine]:
        """The distinct turbine types, in order of first use."""
        return list(dict.fromkeys(self.turbines))

    @cached_property
    def kinds(self) -> Ints:
        """Each turbine's place in `types`."""
        return np.array([self.types.index(turbine) for turbine in self.turbines])

    @cached_property
    def diameter(self) -> float:
        """The mean rotor diameter in metres: the farm's unit of length."""
        return float(np.mean([turbine.diameter for turbine in self.turbines]))

    @cached_property
    def rated_power(self) -> float:
        """The mean rated power of a turbine in watts: the farm's unit of power."""
        return sum(kind.rated_power * self.turbines.count(kind) for kind in self.types) / len(self)

    @cached_property
    def reference_wind_height(self) -> float | None:
        """The height in metres that the farm's FLORIS file gives its own wind speeds at, if it names one."""
        height = (self.floris_settings or {}).get("flow_field", {}).get("reference_wind_height")
        return float(height) if isinstance(height, int | float) and height > 0 else None

    @cached_property
    def wind_height(self) -> float:
        """The "hub height" of wind speeds, in metres.

        Where hubs differ it is their mean, or the FLORIS file's reference height if that lies among them.
        """
        hubs = [turbine.hub_height for turbine in self.turbines]
        if min(hubs) == max(hubs):
            return hubs[0]
        if self.reference_wind_height and min(hubs) <= self.reference_wind_height <= max(hubs):
            return self.reference_wind_height
        return math.fsum(hubs) / len(hubs)

    def may_steer(self, wind_speed: Floats) -> Bools:
        """Tell for speeds in m/s of any shape whether they lie between cut-in and cut-out.

        The cosine-loss model lets a yawed rotor see less wind, so that it would run on in a storm. Real
        turbines stop, and so none of our controllers steers there.
        """
        return (wind_speed > self._cut_in) & (wind_speed <= self._cut_out)

    def describe(self) -> str:
        """Say in one line how many turbines of each type there are."""
        text = ", ".join(f"{self.turbines.count(kind)} × {kind.name}" for kind in self.types)
        counts = {"switched off": (~self.active).sum(), "uncontrolled": (~self.controlled).sum()}
        return ", ".join([text, *(f"{count} {word}" for word, count in counts.items() if count)])

    def part(self, places: Ints) -> "Farm":
        """Give the farm of the turbines at these places in the list, with their names and their roles."""
        names = [self.names[place] for place in places]
        farm = Farm(self.x[places], self.y[places], [self.turbines[place] for place in places], names=names)
        farm.active = self.active[places]
        farm.controlled = self.controlled[places]
        return farm

    def _index(self, which: int | str, key: str) -> int:
        if (row := find_name(self.names, which)) is not None:
            return row
        # Where names are numbers, a number is never a place in the list.
        by_place = isinstance(which, int | np.integer) and not any(name.isdigit() for name in self.names)
        if by_place and 0 <= (place := int(which)) < len(self):
            verb = "stops" if key == "switched_off" else "means"
            notify(f"{key}: {place} is no name, so it counts from 0 and {verb} {self.names[place]}.")
            return place
        raise InputError(
            f"{key}: no turbine {which!r}. They run from '{self.names[0]}' to '{self.names[-1]}'."
        )

    def _check_names(self) -> None:
        if len(self.names) != len(self):
            raise InputError(f"There are {len(self)} turbines but {len(self.names)} names.")
        name, count = Counter(self.names).most_common(1)[0]
        if count > 1:
            raise InputError(f"Duplicate turbine: the name '{name}' is used twice.")

    def _check_spacing(self) -> None:
        distance = np.hypot(self.x[:, None] - self.x, self.y[:, None] - self.y)
        radius = np.array([turbine.diameter / 2 for turbine in self.turbines])
        touching = np.argwhere(np.triu(distance < (radius[:, None] + radius) * (1 - 1e-9), k=1))
        if not len(touching):
            return
        first, second = touching[0]
        pair = f"{self.names[first]} and {self.names[second]}"
        if distance[first, second] == 0:
            raise InputError(
                f"Duplicate turbine: {pair} both stand at ({self.x[first]:.10g}, {self.y[first]:.10g})."
            )
        raise InputError(
            f"Turbines {pair} are {distance[first, second]:.3g} m apart, so their rotors of "
            f"{2 * radius[first]:.0f} m would touch. Positions must be in metres."
        )


def _named_layout(
    name: str, chosen: Turbine | None, spacing: float | tuple[float, float], seed: int
) -> Layout:
    if name in layouts.REAL_FARMS:
        x, y, kind = layouts.real_farm(name)
        own = load_turbine(kind)
    elif name in layouts.PAPER_FARMS:
        x, y = np.array(layouts.PAPER_FARMS[name](), dtype=float)
        own = load_turbine(DEFAULT_TURBINE)
    else:
        own = chosen or load_turbine(DEFAULT_TURBINE)
        x, y = own.diameter * np.array(layouts.generate(name, tuple(np.broadcast_to(spacing, 2)), seed))
    return Layout(x, y, turbines=[own] * len(x))


def _positions(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    try:
        east = np.array(x, dtype=float)
        north = np.array(y, dtype=float)
    except (TypeError, ValueError):
        raise InputError("x and y must be lists of numbers.") from None
    if east.ndim != 1 or east.shape != north.shape:
        raise InputError(
            f"x and y must be lists of one length, not of shapes {east.shape} and {north.shape}."
        )
    if not 1 <= len(east) <= layouts.MAX_TURBINES:
        raise InputError(f"A farm has between 1 and {layouts.MAX_TURBINES} turbines, not {len(east)}.")
    if not (finite := np.isfinite(east) & np.isfinite(north)).all():
        raise InputError(f"The position of turbine {finite.argmin()} is not a finite number.")
    return east, north


def _turbines(given: TurbineLike | Sequence[TurbineLike], count: int) -> tuple[Turbine, ...]:
    """One type for each position. Equal definitions become one object; a shared name is not enough."""
    entries = [given] * count if isinstance(given, str | Path | Turbine) else list(given)
    if len(entries) != count:
        raise InputError(f"There are {count} positions but {len(entries)} turbine types.")
    loaded: dict[TurbineLike, Turbine] = {}
    for entry in dict.fromkeys(entries):
        turbine = entry if isinstance(entry, Turbine) else load_turbine(entry)
        twins = (other for other in loaded.values() if other.definition == turbine.definition)
        loaded[entry] = next(twins, turbine)
    return tuple(loaded[entry] for entry in entries)
