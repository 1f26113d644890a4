"""The field task's setting of the plant."""

from dataclasses import dataclass
from typing import Literal

from wind_rllib.control.settings import FieldEnvSettings, PhysicsSettings
from wind_rllib.plant.scenario import Scenario
from wind_rllib.plant.settings import ScadaSettings


@dataclass(frozen=True, kw_only=True)
class FieldScenario(Scenario):
    """SCADA, slow drives, and physics that each episode draws."""

    env: FieldEnvSettings
    sensors: ScadaSettings
    physics: PhysicsSettings
    drives: Literal["slow"] = "slow"
