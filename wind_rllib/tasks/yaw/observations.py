"""The controller's side of the loop: readings become an observation, and an action becomes a turn.

The environment and a deployed policy run this same code, and it is given nothing but readings, nacelle
headings and the layout. So a policy cannot see the true wind, not even through the frame of its graph.
"""

from collections import deque
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from gymnasium import spaces

from wind_rllib.arrays import Arrays, Bools, Floats, wrap
from wind_rllib.control.drive import turn_towards
from wind_rllib.control.estimator import Estimator
from wind_rllib.core.user_code import UserCode
from wind_rllib.farm.farm import Farm
from wind_rllib.farm.turbine import Turbine
from wind_rllib.plant.sensors import Channel, Sensors
from wind_rllib.tasks.yaw.config import EnvSettings
from wind_rllib.wakes.base import Cases
from wind_rllib.wakes.graph import EDGE_FEATURES, wake_graph
from wind_rllib.wind.conditions import Wind

BOUND = 10.0  # on every feature
ABSOLUTE_ZERO = 270.0  # the heading that an absolute action of 0 asks for
POSITION_UNIT = 20.0  # rotor diameters
SPEED_STEP = 0.01  # m/s, of the table of speed features
TOP_SPEED = 40.0  # m/s, where that table ends
SPEED_FEATURES = 5


class Observer:
    """Makes observations for a batch of farms. Each entry has the leading axes (farms, turbines).

    turbines    the estimated free-stream speed as that turbine's curves see it, turbulence, its yaw, the
                remembered past, the user's own features, and how far each local speed reading falls short
                of the free stream
    neighbours  and edges: see `wake_graph`
    position    in the frame of the measured wind, from the farm's centre
    active      1 for a turbine that runs
    local       if asked for: `turbines` with the turbine's own speed for all others, then its edges
    privileged  if there are such instruments: their readings, for the critic
    """

    def __init__(self, farm: Farm, settings: EnvSettings, sensors: Sensors, local: bool) -> None:
        self._farm = farm
        self._settings = settings
        self._sensors = sensors
        self._local = local
        self._table = np.stack([_speed_features(kind) for kind in farm.types])
        visible = [channel for channel in sensors.channels if not channel.settings.privileged]
        self._speeds = [c for c in visible if c.quantity == "speed" and c.instrument not in ("farm", "rotor")]
        self._own_speed = "rotor_speed" if any(c.instrument == "rotor" for c in visible) else "lidar_speed"
        self._privileged = [channel for channel in sensors.channels if channel.settings.privileged]

    @property
    def space(self) -> spaces.Dict:
        """The observation space of one farm."""
        n = len(self._farm)
        slots = 2 * self._settings.neighbours
        common = SPEED_FEATURES + 2 + 2 * (self._settings.action == "absolute")
        common += 3 * len(self._sensors.settings.history) + self._own_width()
        shapes = {
            "turbines": (n, common + _width(self._speeds)),
            "edges": (n, slots, EDGE_FEATURES),
            "position": (n, 2),
        }
        if self._local:
            shapes["local"] = (n, common + slots * EDGE_FEATURES)
        if self._privileged:
            shapes["privileged"] = (n, _width(self._privileged))
        return spaces.Dict(
            {name: spaces.Box(-BOUND, BOUND, shape) for name, shape in shapes.items()}
            | {
                "neighbours": spaces.Box(0, max(n - 1, 1), (n, slots), np.int64),
                "active": spaces.Box(0, 1, (n,)),
            }
        )

    def reset(self, x: Floats, y: Floats) -> None:
        """Forget past readings. `x` and `y` are the turbines' metres east and north, (farms, turbines)."""
        sensing = self._sensors.settings
        self._x = x
        self._y = y
        self._estimator = Estimator(
            self._sensors.visible, sensing.filter_seconds, self._settings.step_seconds
        )
        self._past: deque[tuple[Floats, Floats, Floats]] = deque(maxlen=max(sensing.history, default=0) + 1)

    def observe(self, readings: Arrays, heading: Floats, active: Bools) -> Arrays:
        """Take one step's readings, and make its observation. Call this once a step.

        Args:
            readings: By channel name, each (farms, sensors).
            heading: The compass bearing that each nacelle faces, (farms, turbines).
            active: The turbines that run, (farms, turbines).
        """
        wind = self.wind = self._estimator.update(readings)
        self._past.appendleft((wind.direction, wind.speed, heading))
        cases = Cases(wind, self._x, self._y, active)
        x, y = (values / self._farm.diameter for values in cases.wind_frame())
        neighbours, edges = wake_graph(x, y, np.array(active, order="C"), self._settings.neighbours)
        position = np.stack([x, y], axis=-1)
        common = self._common_features(heading) + self._own_features(cases, heading, readings)
        shortfalls = [self._against_estimate(c, self._estimator.filtered[c.name]) for c in self._speeds]
        observation = {
            "turbines": _join(x.shape, [self._curves(wind.speed[:, None]), *common, *shortfalls]),
            "neighbours": neighbours,
            "edges": edges,
            "position": _join(x.shape, [(position - position.mean(axis=1, keepdims=True)) / POSITION_UNIT]),
            "active": active.astype(np.float32),
        }
        if self._local:
            own = self._curves(self._estimator.filtered[self._own_speed])
            observation["local"] = _join(x.shape, [own, *common, edges.reshape(*x.shape, -1)])
        if self._privileged:
            exact = [self._against_estimate(channel, readings[channel.name]) for channel in self._privileged]
            observation["privileged"] = _join(x.shape, exact)
        return observation

    def turn(self, action: Floats, heading: Floats) -> Floats:
        """Decode an action on the last observation, in the encoding that `env.action` names.

        The three encodings are those of Neustroev et al. (2022), section 3.2. Yaw is from the measured wind,
        never the true one.

        Args:
            action: From -1 to 1, (farms, turbines). Positive is counter-clockwise in every encoding.
            heading: The compass bearing that each nacelle faces, (farms, turbines).

        Returns:
            The degrees counter-clockwise that each nacelle turns in this step.
        """
        yaw = wrap(self.wind.direction[:, None] - heading)
        action = np.minimum(np.maximum(action, -1.0), 1.0)
        if self._settings.action == "wind":
            target = action * self._settings.yaw_limit
        elif self._settings.action == "change":
            target = yaw + action * self._settings.largest_turn
        else:
            target = wrap(self.wind.direction[:, None] - (ABSOLUTE_ZERO - 180 * action))
        speed = self.wind.speed
        target = self._settings.allowed(target, speed) * self._farm.may_steer(speed)[:, None]
        return turn_towards(target, yaw, self._settings)

    def _curves(self, speed: Floats) -> Floats:
        return self._table[self._farm.kinds, (np.minimum(speed, TOP_SPEED) / SPEED_STEP + 0.5).astype(int)]

    def _common_features(self, heading: Floats) -> list[Floats]:
        """Only the absolute encoding is told the compass direction. The others have no seam at north."""
        limit = self._settings.yaw_limit
        direction, speed, intensity = (values[:, None, None] for values in self.wind.arrays)
        features = [
            2 * np.log(np.maximum(intensity, 0.01) / 0.08),
            wrap(direction - heading[..., None]) / limit,
        ]
        if self._settings.action == "absolute":
            features += [3 * wave(np.radians(direction - ABSOLUTE_ZERO)) for wave in (np.sin, np.cos)]
        for steps in self._sensors.settings.history:
            old_direction, old_speed, old_heading = self._past[min(steps, len(self._past) - 1)]
            features += [
                wrap(old_direction[:, None, None] - direction) / 5,
                (old_speed[:, None, None] - speed) / 2,
                wrap(direction - old_heading[..., None]) / limit,
            ]
        return features

    def _own_features(self, cases: Cases, heading: Floats, readings: Arrays) -> list[Floats]:
        """Call the user's `env.features`, with nothing but what a deployed controller knows."""
        if not isinstance(own := self._settings.features, UserCode):
            return []
        downwind, across = cases.wind_frame()
        direction, speed, intensity = (
            np.broadcast_to(one[:, None], heading.shape) for one in cases.wind.arrays
        )
        inputs: Arrays = {name: readings[name] for name in self._sensors.visible}
        inputs |= {
            "wind_direction": direction,
            "wind_speed": speed,
            "turbulence_intensity": intensity,
            "yaw": wrap(direction - heading),
            "downwind": downwind / self._farm.diameter,
            "across": across / self._farm.diameter,
            "active": cases.active,
        }
        return [own.evaluate("env.features", inputs, heading.shape, features=True)]

    def _own_width(self) -> int:
        """Count the user's features by asking for them once."""
        if not self._settings.features:
            return 0
        cases = Cases.of(self._farm, Wind.checked([270, 275], 8, 0.06))
        heading = np.full(cases.x.shape, 270.0)
        return self._own_features(cases, heading, self._sensors.free_stream(cases.wind))[0].shape[-1]

    def _against_estimate(self, channel: Channel, values: Floats) -> Floats:
        """A turbine gets its own lidar's reading, and that of every sensor that is on no turbine."""
        estimate = getattr(self.wind, channel.quantity)[:, None]
        if channel.quantity == "direction":
            difference = wrap(values - estimate) / 5
        else:
            difference = (
                3 * (values - estimate) / np.maximum(estimate, 1.0 if channel.quantity == "speed" else 0.05)
            )
        return difference[..., None] if channel.instrument == "lidar" else difference[:, None]


def _width(channels: Sequence[Channel]) -> int:
    return sum(1 if channel.instrument == "lidar" else channel.count for channel in channels)


def _join(shape: tuple[int, ...], parts: Sequence[Floats]) -> Floats:
    """Join features along the last axis and clip them. The other axes broadcast to `shape`."""
    joined = np.empty((*shape, sum(part.shape[-1] for part in parts)), dtype=np.float32)
    start = 0
    for part in parts:
        joined[..., start : start + part.shape[-1]] = part
        start += part.shape[-1]
    return np.minimum(np.maximum(joined, -BOUND, out=joined), BOUND, out=joined)


@lru_cache(maxsize=16)
def _speed_features(turbine: Turbine) -> Floats:
    """Speed enters through the turbine's curves, which lets a policy carry over to another type."""
    speed = np.arange(0, TOP_SPEED + 2 * SPEED_STEP, SPEED_STEP)
    free = turbine.power(speed)
    waked = turbine.power(0.8 * speed)
    columns = [
        4 * (np.minimum(speed / turbine.rated_speed, 1.6) - 0.75),
        4 * (turbine.thrust_coefficient(speed) - 0.7),
        2 * free / turbine.rated_power - 1,
        5 * (free - waked) / turbine.rated_power - 1,
        4 * np.minimum(waked / np.maximum(free, 1.0) - 0.5, 1.0),
    ]
    return np.column_stack(columns).astype(np.float32)
