"""What an actor of PPO sees of a farm, and what its action does."""

from dataclasses import dataclass

import numpy as np
from gymnasium import spaces

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.control.site import Site
from wind_rllib.core.user_code import UserCode
from wind_rllib.tasks.field.observations import FEATURES, Observer
from wind_rllib.tasks.field.values.forecast import VIEW_SCALE, VIEWS, adjusted, heading_values
from wind_rllib.tasks.field.values.kernel import OFFSETS
from wind_rllib.wakes.graph import EDGE_FEATURES, wake_graph

NEIGHBOURS = 2  # slots of the wake graph, each way
BOUND = 10.0  # on every feature
POSITION_UNIT = 20.0  # rotor diameters
USUAL_SLOWING = 0.975  # of a rotor's speed, as 15° of yaw slows it
USUAL_LOSS = 1 - USUAL_SLOWING**3  # of its power
# The curves are shown at every other offset, less the loss that a turbine without neighbours has too.
SHOWN = [0, 2, 4, 6, 9, 11, 13, 15]


@dataclass(frozen=True)
class Outlook:
    """One step of a batch of farms, as an actor meets it.

    Attributes:
        observation: `turbines` and `local`, which are the same rows: `Observer`'s `local`, the sensitivity,
            views of the curves and the user's features. `neighbours`, `edges` and `position` are the wake
            graph in the estimated wind, and `active` marks the turbines that are steered. No entry holds a
            turbine's own yaw, since the action values all headings, wherever the turbine stands.
        values: Of each heading before the actor adjusts them, (farms, turbines, offsets).
        curves: As `adjusted` takes them.
        sensitivity: Likewise.
    """

    observation: Arrays
    values: Floats
    curves: Floats
    sensitivity: Floats

    def adjusted(self, action: Floats) -> Floats:
        """Give the values of the headings after an action of shape (farms, turbines, adjustments)."""
        return adjusted(self.values, self.curves, self.sensitivity, action)


def outlook(observer: Observer, value_weights: Arrays, features: UserCode | None) -> Outlook:
    """Make the outlook. Call it in place of `observer.observe`.

    Args:
        observer: It has just sensed.
        value_weights: Those of the value network that the actor adjusts. Without any it adjusts the rule.
        features: The user's `env.features`.
    """
    seen = observer.observe()
    site, wind = observer.site, observer.wind
    curves = seen["curves"]
    speed = np.minimum(
        np.where(np.isnan(observer.readings.speed), wind.speed[:, None], observer.readings.speed),
        site.top_speed,
    )
    loss = (site.model.power(speed) - site.model.power(USUAL_SLOWING * speed)) / observer.unit
    sensitivity = (loss / USUAL_LOSS).clip(0, 1.5).astype(np.float32)
    views = VIEW_SCALE * (VIEWS @ curves)[..., SHOWN]
    views += sensitivity[..., None, None] * (VIEW_SCALE * USUAL_LOSS * (OFFSETS[SHOWN] / 15) ** 2).astype(
        np.float32
    )
    rows = [seen["local"], 2 * sensitivity[..., None] - 1, views.reshape(*speed.shape, -1)]

    x, y = _wind_frame(site, wind.direction + observer.fit.correction)
    if features:
        rows.append(_own_features(features, observer, speed, x, y))
    turbines = np.concatenate(rows, axis=-1, dtype=np.float32).clip(-BOUND, BOUND)
    neighbours, edges = wake_graph(x, y, np.array(observer.readings.running, order="C"), NEIGHBOURS)
    observation = {
        "turbines": turbines,
        "local": turbines,
        "neighbours": neighbours,
        "edges": edges,
        "position": (np.stack([x, y], axis=-1) / POSITION_UNIT).clip(-BOUND, BOUND).astype(np.float32),
        "active": seen["active"],
    }
    return Outlook(observation, heading_values(seen, value_weights), curves, sensitivity)


def actor_space(site: Site, turbines: int, features: UserCode | None) -> spaces.Dict:
    """Give the entries of `Outlook.observation` for so many turbines. The user's features are tried once."""
    width = FEATURES + 1 + len(VIEWS) * len(SHOWN)
    if features:
        x, y = _wind_frame(site, np.array([270.0, 275.0]))
        ones = np.ones(x.shape)
        known = _known(270 * ones, 8 * ones, 0.06 * ones, 0 * ones, x, y, ones > 0, 8 * ones)
        width += features.evaluate("env.features", known, x.shape, features=True).shape[-1]
    slots = 2 * NEIGHBOURS
    shapes = {"turbines": (width,), "local": (width,), "edges": (slots, EDGE_FEATURES), "position": (2,)}
    return spaces.Dict(
        {name: spaces.Box(-BOUND, BOUND, (turbines, *shape)) for name, shape in shapes.items()}
        | {
            "neighbours": spaces.Box(0, max(turbines - 1, 1), (turbines, slots), np.int64),
            "active": spaces.Box(0, 1, (turbines,)),
        }
    )


def _wind_frame(site: Site, direction: Floats) -> tuple[Floats, Floats]:
    """Give the rotor diameters downwind of the farm's centre and to its left, each (farms, turbines)."""
    farm = site.farm
    east, north = (farm.x - farm.x.mean()) / farm.diameter, (farm.y - farm.y.mean()) / farm.diameter
    angle = np.radians(direction - 270.0)[:, None]
    return east * np.cos(angle) - north * np.sin(angle), east * np.sin(angle) + north * np.cos(angle)


def _own_features(code: UserCode, observer: Observer, speed: Floats, x: Floats, y: Floats) -> Floats:
    wind = observer.wind
    free, intensity = (
        np.broadcast_to(one[:, None], x.shape) for one in (wind.speed, wind.turbulence_intensity)
    )
    running = observer.readings.running
    known = _known(observer.direction % 360, free, intensity, observer.yaw, x, y, running, speed)
    return code.evaluate("env.features", known, x.shape, features=True)


def _known(*arrays: np.ndarray) -> Arrays:
    names = "wind_direction", "wind_speed", "turbulence_intensity", "yaw", "downwind", "across", "active"
    return dict(zip((*names, "turbine_speed"), arrays, strict=True))
