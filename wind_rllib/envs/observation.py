"""What a policy sees. Nothing here holds an absolute direction, so there is no seam at north."""

import numpy as np
from gymnasium import spaces

from wind_rllib.arrays import Floats
from wind_rllib.envs.graph import EDGE_FEATURES, wake_graph
from wind_rllib.envs.settings import EnvSettings
from wind_rllib.farm.farm import Farm
from wind_rllib.wakes.base import Cases

Observation = dict[str, np.ndarray]
TURBINE_FEATURES = 7
BOUND = 10.0  # on every feature
POSITION_UNIT = 20.0  # rotor diameters


class Observer:
    """Builds observations, each entry with the leading axes (cases, turbines).

    turbines    the free-stream wind, as that turbine's curves see it, and its yaw
    neighbours  and edges: see `wake_graph`
    position    in the wind's frame, from the farm's centre
    active      1 for a turbine that runs
    local       if asked for: `turbines` from the wind on its own rotor, then its edges
    """

    def __init__(self, farm: Farm, settings: EnvSettings, local: bool) -> None:
        self.settings, self.local = settings, local
        self._turbines, self._diameter = len(farm), farm.diameter
        self._types = [(kind, np.array([own is kind for own in farm.turbines])) for kind in farm.types]

    @property
    def space(self) -> spaces.Dict:
        n, slots = self._turbines, 2 * self.settings.neighbours
        shapes = {"turbines": (n, TURBINE_FEATURES), "edges": (n, slots, EDGE_FEATURES), "position": (n, 2)}
        if self.local:
            shapes["local"] = (n, TURBINE_FEATURES + slots * EDGE_FEATURES)
        return spaces.Dict(
            {name: spaces.Box(-BOUND, BOUND, shape) for name, shape in shapes.items()}
            | {
                "neighbours": spaces.Box(0, max(n - 1, 1), (n, slots), np.int64),
                "active": spaces.Box(0, 1, (n,)),
            }
        )

    def observe(self, cases: Cases, yaw: Floats, rotor_speed: Floats | None = None) -> Observation:
        x, y = (values / self._diameter for values in cases.wind_frame())
        neighbours, edges = wake_graph(x, y, np.array(cases.active, order="C"), self.settings.neighbours)
        position = np.stack([x, y], axis=-1)
        free_speed = np.broadcast_to(cases.wind.speed[:, None], yaw.shape)
        observation = {
            "turbines": self._features(free_speed, cases, yaw),
            "neighbours": neighbours,
            "edges": edges,
            "position": _bounded((position - position.mean(axis=1, keepdims=True)) / POSITION_UNIT),
            "active": cases.active.astype(np.float32),
        }
        if rotor_speed is not None:
            own = self._features(rotor_speed, cases, yaw)
            observation["local"] = np.concatenate([own, edges.reshape(*yaw.shape, -1)], axis=-1)
        return observation

    def _features(self, speed: Floats, cases: Cases, yaw: Floats) -> Floats:
        """Speed enters through the turbine's curves, which lets a policy carry over to another type."""
        features = np.empty((*yaw.shape, TURBINE_FEATURES))
        for kind, columns in self._types:
            own = speed[:, columns]
            free, waked = kind.power(own), kind.power(0.8 * own)
            features[:, columns, :5] = np.stack(
                [
                    4 * (np.minimum(own / kind.rated_speed, 1.6) - 0.75),
                    4 * (kind.thrust_coefficient(own) - 0.7),
                    2 * free / kind.rated_power - 1,
                    5 * (free - waked) / kind.rated_power - 1,
                    4 * (waked / np.maximum(free, 1.0) - 0.5),
                ],
                axis=-1,
            )
        features[..., 5] = 2 * np.log(np.maximum(cases.wind.turbulence_intensity, 0.01) / 0.08)[:, None]
        features[..., 6] = yaw / self.settings.yaw_limit
        return _bounded(features)


def _bounded(values: Floats) -> Floats:
    return np.clip(values, -BOUND, BOUND).astype(np.float32)
