"""The input of `fit farm`: its keys, the SCADA files, and the farm that they are of."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from wind_rllib.core.config.keys import nest
from wind_rllib.core.config.load import parse_overrides, settings_from
from wind_rllib.errors import InputError, notify
from wind_rllib.farm.farm import Farm
from wind_rllib.farm.layout import Layout
from wind_rllib.farm.layout_files import read_layout
from wind_rllib.farm.turbine_files import is_turbine_file
from wind_rllib.files.settings import ScadaReading
from wind_rllib.files.text import looks_like_file
from wind_rllib.progress import say
from wind_rllib.scada.cleaning import Cleaned
from wind_rllib.scada.curves import Sizes, derived_turbine
from wind_rllib.scada.reading import read_scada
from wind_rllib.scada.records import Scada
from wind_rllib.scada.sources import list_files
from wind_rllib.site.build import build_farm
from wind_rllib.site.config import FarmSettings


class FitSettings(ScadaReading):
    """The keys of `fit farm`: how to read the SCADA, and the `farm` section of a config."""

    farm: FarmSettings


KeysT = TypeVar("KeysT", bound=FitSettings)


def read_settings(overrides: Sequence[str]) -> FitSettings:
    """Read the `key=value` words of `fit farm`."""
    return read_keys(FitSettings, overrides)


def read_keys(kind: type[KeysT], overrides: Sequence[str]) -> KeysT:
    """Read `key=value` words. Paths become absolute, since the written config may be used from any folder."""
    given = parse_overrides(overrides, ("farm.layout", "farm.turbine"))
    if not nest(given).get("farm") or not given.get("farm.layout"):
        raise InputError("farm.layout: give the turbines' names and positions, as in farm.layout=farm.csv.")
    settings = settings_from(kind, overrides)
    paths = {
        key: str(Path(name).expanduser().resolve())
        for key, is_file in (("layout", looks_like_file), ("turbine", is_turbine_file))
        if (name := getattr(settings.farm, key)) and is_file(name)
    }
    return settings.model_copy(update={"farm": settings.farm.model_copy(update=paths)})


def scada_files(sources: Sequence[Path], farm: FarmSettings) -> list[Path]:
    """List the SCADA files. A folder stands for the tables in it, other than the layout and the turbine."""
    return list_files(sources, (farm.layout, farm.turbine))


def known_farm(settings: FarmSettings) -> tuple[Layout, Farm | None]:
    """Read the layout, and build the farm. The farm is None if its turbine must be derived from the SCADA."""
    if not looks_like_file(settings.layout):
        farm = build_farm(settings)
        return Layout(farm.x, farm.y), farm
    layout = read_layout(Path(settings.layout), settings.read, not settings.turbine)
    if settings.turbine or layout.turbines:
        return layout, build_farm(settings)
    if settings.scale_to_rotor:
        raise InputError("farm.scale_to_rotor: the SCADA is of the layout as it stands. Leave it out.")
    for sizes in (layout.rotor_diameters, layout.rated_powers):
        if sizes is not None and np.ptp(sizes) > 0.1 * sizes.max():
            raise InputError(
                f"{settings.layout}: has turbines of several sizes, and only one power curve can be derived. "
                "Name each turbine's file in a column turbine_type."
            )
    return layout, None


def turbine_names(layout: Layout, farm: Farm | None) -> list[str]:
    """List the names of what `known_farm` gives."""
    return list(farm.names) if farm else layout.names or [str(place) for place in range(len(layout.x))]


def read_records(paths: list[Path], layout: Layout, farm: Farm | None, settings: FitSettings) -> Scada:
    """Read the SCADA, in which a turbine may go by any of its names in the layout."""
    names = turbine_names(layout, farm)
    aliases = {
        other: name for column in layout.other_names for other, name in zip(column, names, strict=True)
    }
    aliases = {other: name for other, name in aliases.items() if other not in names}
    others = [name for name in layout.others if name not in settings.names]
    more = {"names": aliases | settings.names, "ignore": [*settings.ignore, *others]}
    scada = read_scada(paths, names, settings.model_copy(update=more))
    say(scada.describe())
    return scada


def without_steering(scada: Scada) -> Scada:
    """Leave out, with a notice, the times at which the SCADA says that a controller was steering.

    Raises:
        InputError: If that is all of them.
    """
    flags = scada.signals.get("toggle", scada.signals.get("steering"))
    if flags is None or not (steered := (np.abs(flags) > 0).any(axis=1)).any():
        return scada
    if steered.all():
        raise InputError("The SCADA says that the farm was steered throughout. A fit needs standard yawing.")
    notify(f"The farm was steered at {steered.mean():.0%} of the times, which are left out.")
    return scada.during(np.asarray(~steered))


def derived_farm(cleaned: Cleaned, layout: Layout, settings: FarmSettings) -> Farm:
    """Build the farm with a turbine whose power curve is that of the SCADA."""
    if not cleaned.scada.signals.keys() >= {"power", "speed"}:
        raise InputError(
            "farm.turbine: a power curve cannot be derived unless the SCADA has both power and wind speed. "
            "Give the turbine, or name those columns in columns.power and columns.speed."
        )
    own = (layout.rotor_diameters, layout.hub_heights, layout.rated_powers)
    diameter, height, power = (None if sizes is None else float(np.median(sizes)) for sizes in own)
    sizes = Sizes(settings.rotor_diameter or diameter, settings.hub_height or height, power)
    turbine = derived_turbine(cleaned.only("speed"), cleaned.only("power"), sizes)
    say(
        f"Power curve: {turbine.rated_power / 1e3:,.0f} kW from {turbine.rated_speed:g} m/s, "
        f"for a rotor of {turbine.diameter:g} m"
    )
    switched_off = layout.own_names(settings.switched_off, "switched_off")
    uncontrolled = layout.own_names(settings.uncontrolled, "uncontrolled")
    return Farm(
        layout.x, layout.y, turbine, names=layout.names, switched_off=switched_off, uncontrolled=uncontrolled
    )
