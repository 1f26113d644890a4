"""What a controller knows beforehand: the layout, the turbines' curves and the yaw drives."""

from functools import cached_property

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.control.limits import Limits
from wind_rllib.control.settings import FieldEnvSettings, PhysicsSettings
from wind_rllib.farm.farm import Farm
from wind_rllib.wakes.pairwise.model import Pairwise, State, physics

USUAL_EXPONENT = 1.88  # of the loss of power with yaw, where a turbine's file gives none
USUAL_TURBULENCE = 0.06
BELOW_CUT_OUT = 0.85
NEIGHBOURHOOD = 15.0  # diameters; the standard deviation of the weights that pool vanes


class Site:
    """A farm with tables of its geometry. It holds no state, so controllers can share one.

    Attributes:
        limits: The offsets that its turbines may hold.
        model: The pairwise wake model of the farm.
        rated_power: Each turbine's in W, (turbines,).
        rated_speed: The highest of the turbines', in m/s.
        top_speed: In m/s. Headings are valued at no more, so that dodging a cut-out by yaw never pays.
        loss_exponent: What the turbines' files say of their loss of power with yaw.
        expansion: The factor that controllers assume: the geometric mean of the range's ends.
        deflection: Likewise.
    """

    def __init__(self, farm: Farm, env: FieldEnvSettings, ranges: PhysicsSettings) -> None:
        self.farm = farm
        self.env = env
        self.limits = Limits(farm, env)
        self.model = Pairwise(farm)
        self.rated_power = np.array([turbine.rated_power for turbine in farm.turbines])
        self.rated_speed = max(kind.rated_speed for kind in farm.types)
        cut_out = min(kind.operating_speeds[1] for kind in farm.types)
        self.top_speed = max(BELOW_CUT_OUT * cut_out, self.rated_speed)
        tables = [turbine.definition["power_thrust_table"] for turbine in farm.turbines]
        exponents = [table.get("cosine_loss_exponent_yaw", USUAL_EXPONENT) for table in tables]
        self.loss_exponent = float(np.mean(exponents))
        self.expansion = float(np.sqrt(np.prod(ranges.expansion)))
        self.deflection = float(np.sqrt(np.prod(ranges.deflection)))
        distance = np.hypot(farm.x[:, None] - farm.x, farm.y[:, None] - farm.y)
        self._extent = float(distance.max())
        self.nearness = np.exp(-0.5 * (distance / (NEIGHBOURHOOD * farm.diameter)) ** 2)

    def physics(self, cases: int, loss_exponent: Floats | float) -> Floats:
        """The constants that controllers assume, for `State.physics`."""
        return physics(cases, loss_exponent, self.expansion, self.deflection)

    def memory(self, seconds: float) -> float:
        """The share of its value that a filter with this time constant keeps in one step."""
        return float(np.exp(-self.env.step_seconds / seconds)) if seconds else 0.0

    def crossing_seconds(self, speed: Floats) -> Floats:
        """How long a change of the wind may take to cross the farm, at free-stream speeds in m/s."""
        return self._extent / (0.8 * np.maximum(speed, 4))

    def exposure(self, direction: Floats) -> Floats:
        """Weights, (cases, turbines), that are near 1 for the turbines in the free stream and 0 in wakes."""
        return self._exposure[np.rint(direction).astype(int) % 360]

    def speed_for(self, power: Floats) -> Floats:
        """The rotor speed in m/s that gives each power, (cases, turbines), below rated and without yaw."""
        speed = np.empty(power.shape)
        for number, kind in enumerate(self.farm.types):
            rising = kind.speeds <= kind.rated_speed
            which = self.farm.kinds == number
            speed[:, which] = np.interp(
                power[:, which], np.maximum.accumulate(kind.powers[rising]), kind.speeds[rising]
            )
        return speed

    @cached_property
    def _exposure(self) -> Floats:
        facing = np.zeros((360, len(self.farm)))
        state = State(
            direction=np.arange(360.0),
            deviation=facing,
            speed=np.full((360, 1), 0.7 * self.rated_speed),
            turbulence_intensity=np.full(360, USUAL_TURBULENCE),
            yaw=facing,
            running=np.broadcast_to(self.farm.active, facing.shape),
            physics=self.physics(360, self.loss_exponent),
        )
        deficit = 1 - self.model.speed_ratios(state, np.linspace(-6, 6, 5)).mean(axis=-1)
        return np.exp(-deficit.astype(float) / 0.015)
