"""An operation model for FLORIS in which a turbine can be yawed and limited in power at once.

FLORIS's own `mixed` model refuses that. Importing this module loads FLORIS and registers the model with it.
"""

from typing import Any

import numpy as np
from floris.core.turbine import CosineLossTurbine
from floris.core.turbine.turbine import TURBINE_MODEL_MAP
from floris.utilities import cosd

from wind_rllib.arrays import Floats

NAME = "cosine-loss-derating"
# For a turbine's own operation model, the one that behaves the same but also obeys power set-points.
WITH_DERATING = {"cosine-loss": NAME, "mixed": NAME, "simple": "simple-derating"}


class CosineLossDerating:
    """FLORIS's `simple-derating` rule, applied to the power and thrust of its `cosine-loss` turbine.

    FLORIS calls each method with keyword arguments. Set-points are in W and above 0. They and the results
    have shape (cases, turbines).
    """

    @staticmethod
    def power(power_setpoints: Floats, **state: Any) -> Floats:
        """Return the lesser of the yawed rotor's power and its set-point, in W."""
        return np.minimum(CosineLossTurbine.power(**state), power_setpoints)

    @staticmethod
    def thrust_coefficient(power_setpoints: Floats, **state: Any) -> Floats:
        """Return the yawed rotor's thrust coefficient, scaled by the share of its power that it may make."""
        share = power_setpoints / np.maximum(CosineLossTurbine.power(**state), power_setpoints)
        return share * CosineLossTurbine.thrust_coefficient(**state)

    @staticmethod
    def axial_induction(**state: Any) -> Floats:
        """Return the induction that momentum theory gives a misaligned rotor with that thrust."""
        thrust = CosineLossDerating.thrust_coefficient(**state)
        reference_tilt = state["power_thrust_table"]["ref_tilt"]
        alignment = cosd(state["yaw_angles"]) * cosd(state["tilt_angles"]) / cosd(reference_tilt)
        return 0.5 / alignment * (1 - np.sqrt(1 - thrust * alignment))


TURBINE_MODEL_MAP["operation_model"][NAME] = CosineLossDerating
