"""From a config to the farm, the wind and the wake model that it describes. Input files are read here."""

from pathlib import Path

import numpy as np

from wind_rllib.core.user_code import UserCode
from wind_rllib.errors import InputError, notify
from wind_rllib.farm.farm import Farm
from wind_rllib.farm.layouts import RandomLayouts, is_random
from wind_rllib.farm.turbine_files import load_turbine
from wind_rllib.files.settings import tell_unused
from wind_rllib.progress import detail
from wind_rllib.site.config import WIND_TUNNEL_NAME, FarmSettings, SiteConfig, WindSettings
from wind_rllib.site.own_wakes import OwnWakeModel
from wind_rllib.wakes import model_settings, wake_model
from wind_rllib.wakes.base import WakeModel
from wind_rllib.wakes.floris import Floris
from wind_rllib.wakes.gch.constants import CONDITIONS
from wind_rllib.wind.fitted import FittedWind
from wind_rllib.wind.markov import MarkovChain
from wind_rllib.wind.ornstein_uhlenbeck import WIND_TUNNEL, OrnsteinUhlenbeck
from wind_rllib.wind.processes import Fixed, RandomWalk, Replay, WindProcess
from wind_rllib.wind.rose import WindRose
from wind_rllib.wind.series_files import as_series, pywake_year, read_wind
from wind_rllib.wind.site import USUAL_SHEAR, Hub, Site
from wind_rllib.wind.sources import WindRanges, WindSeries

CLOSEST_RANDOM_SPACING = 1 / 0.6  # rotor diameters; any closer and random rotors could touch


def build_site(config: SiteConfig) -> tuple[WakeModel, WindProcess]:
    """Make a config's wake model, which holds its farm, and its wind.

    Raises:
        InputError: With the file, key or row at fault.
    """
    farm = build_farm(config.farm)
    wind, site = wind_and_site(config.wind, farm)
    if site.air_density and config.wind.air_density not in (None, site.air_density):
        notify(f"The wind's own air density, {site.air_density:.4g}, is not used: wind.air_density is set.")
    model = build_model(config, farm, site)
    if isinstance(model, Floris):
        model.check_yaw()
    _tell_of_wind(farm, config.wind)
    if flow_field := model.settings.get("flow_field"):
        detail(
            f"Air: density {flow_field.get('air_density')} kg/m³, shear {flow_field.get('wind_shear')}, "
            f"veer {flow_field.get('wind_veer')}°"
        )
    return model, wind


def build_model(config: SiteConfig, farm: Farm, site: Site | None = None) -> WakeModel:
    """Make a config's wake model for any farm. It takes wind speeds at `farm.wind_height`.

    Args:
        config: Its `wind.shear` and `wind.air_density` go before the `site`'s.
        farm: The turbines. The settings of its FLORIS file come last.
        site: What the wind's file says of shear and air. For a second model of one site, pass `site_of` the
            first.

    Raises:
        InputError: If the model is unknown or does not cover the farm.
    """
    air = air_of(config, farm, site or Site())
    if isinstance(config.wake_model, UserCode):
        return OwnWakeModel(config.wake_model, farm, model_settings(farm, **air))
    return wake_model(config.wake_model, farm, pywake=config.pywake, **air)


def air_of(config: SiteConfig, farm: Farm, site: Site) -> dict[str, float | None]:
    """Give the keyword arguments of `model_settings`. The config's values go before the `site`'s."""
    return {
        "shear": site.shear if config.wind.shear is None else config.wind.shear,
        "veer": config.wind.veer,
        "air_density": config.wind.air_density or site.air_density,
        "wind_height": farm.wind_height,
    }


def site_of(model: WakeModel) -> Site:
    """Return the shear and air density that a wake model was set up with."""
    flow_field = model.settings.get("flow_field", {})
    return Site(shear=flow_field.get("wind_shear"), air_density=flow_field.get("air_density"))


def _tell_of_wind(farm: Farm, settings: WindSettings) -> None:
    flow_field = (farm.floris_settings or {}).get("flow_field", {})
    if own := [key for key in CONDITIONS if flow_field.get(key)]:
        notify(f"The FLORIS file's {', '.join(own)} are not used: the config's `wind` gives the wind.")
    reference = farm.reference_wind_height
    if reference and reference != farm.wind_height and settings.height is None:
        notify(
            f"The FLORIS file's reference_wind_height, {reference:g} m, is that of its own wind, which is "
            f"not used. Wind that states no height is taken to be at {farm.wind_height:.4g} m. If yours is "
            f"at {reference:g} m, set wind.height={reference:g}."
        )
    hubs = [kind.hub_height for kind in farm.types]
    if min(hubs) < max(hubs):
        notify(
            f"Hubs are from {min(hubs):g} to {max(hubs):g} m high, so wind speeds are for "
            f"{farm.wind_height:.4g} m. If yours were taken at another height, set wind.height."
        )


def random_layouts(settings: FarmSettings, farm: Farm) -> RandomLayouts | None:
    """Give what draws a layout for each episode, or None if `farm.layout` names a single one."""
    if not is_random(settings.layout):
        return None
    if min(settings.spacing) < CLOSEST_RANDOM_SPACING:
        raise InputError(f"farm.spacing: random layouts need at least {CLOSEST_RANDOM_SPACING:.2f}.")
    along, across = settings.spacing
    return RandomLayouts(len(farm), (along * farm.diameter, across * farm.diameter))


def build_farm(settings: FarmSettings) -> Farm:
    """Read the layout and the turbines of a config's `farm` section.

    Raises:
        InputError: If a file or a value cannot be used, or every turbine is switched off.
    """
    sizes = settings.rotor_diameter, settings.hub_height
    turbine = None
    if settings.turbine:
        turbine = load_turbine(settings.turbine, settings.read_turbine, *sizes)
    elif any(sizes):
        raise InputError("farm.rotor_diameter and farm.hub_height are those of farm.turbine. Set that too.")
    passed = {"spacing", "scale_to_rotor", "switched_off", "uncontrolled", "seed", "read"}
    farm = Farm.load(settings.layout, turbine, **settings.model_dump(include=passed))
    if settings.hub_height and any(kind.hub_height != settings.hub_height for kind in farm.types):
        notify(f"farm.hub_height is not used, because {settings.layout} gives each turbine's.")
    if not farm.active.any():
        raise InputError("farm.switched_off: every turbine is switched off.")
    if not (farm.active & farm.controlled).any():
        raise InputError("farm.uncontrolled: no turbine is left to steer.")
    return farm


def wind_and_site(settings: WindSettings, farm: Farm) -> tuple[WindProcess, Site]:
    """Make the wind process of a config's `wind` section, with speeds at the farm's `wind_height`.

    Returns:
        The process, and what the wind's file says of height, shear and air.

    Raises:
        InputError: If a file cannot be used, or does not suit the process.
    """
    hub = _hub(settings, farm)
    if settings.model:
        return _stored(settings, hub)
    if settings.file:
        path = Path(settings.file)
        found = read_wind(
            path, settings.turbulence_intensity, settings.read, combine=settings.combine, hub=hub
        )
        return _process(settings, found), found.site
    tell_unused(settings.read, "wind.read.", "the wind")
    factor, site = hub.bring("wind.height", Site())
    if not settings.is_ranges:
        return _process(settings, pywake_year(settings.turbulence_intensity, factor)), site
    slowest, fastest = settings.speed or (6, 12)
    ranges = WindRanges(
        settings.direction or (0, 360),
        (factor * slowest, factor * fastest),
        settings.turbulence_intensity or (0.06, 0.06),
    )
    return _process(settings, ranges), site


def _hub(settings: WindSettings, farm: Farm) -> Hub:
    shear = (farm.floris_settings or {}).get("flow_field", {}).get("wind_shear")
    usual_shear = shear if isinstance(shear, int | float) else USUAL_SHEAR
    positions = np.column_stack([farm.x, farm.y])
    return Hub(farm.wind_height, settings.shear, usual_shear, settings.height, positions)


def _process(settings: WindSettings, source: WindRanges | WindSeries | WindRose) -> WindProcess:
    if settings.process == "fixed":
        return Fixed(source)
    if isinstance(source, WindRanges):
        return RandomWalk(source, settings.direction_step, settings.speed_step, source.speed)
    if settings.process == "random-walk":
        return RandomWalk(source, settings.direction_step, settings.speed_step, (0.0, float("inf")))
    series = as_series(source, f"wind.process={settings.process}")
    if settings.process == "replay":
        return Replay(series)
    return MarkovChain.fit(series) if settings.process == "markov" else OrnsteinUhlenbeck.fit(series)


def _stored(settings: WindSettings, hub: Hub) -> tuple[WindProcess, Site]:
    named = settings.model == WIND_TUNNEL_NAME
    fitted = (
        FittedWind(ornstein_uhlenbeck=WIND_TUNNEL) if named else FittedWind.load(Path(str(settings.model)))
    )
    process = fitted.markov if settings.process == "markov" else fitted.ornstein_uhlenbeck
    if process is None:
        raise InputError(f"wind.model: {settings.model} holds no {settings.process} process.")
    factor, site = hub.bring(settings.model, fitted.site)
    return process.scaled(factor), site
