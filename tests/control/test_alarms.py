"""In the plant, whose faults no controller's test made up: alarms come with faults, and only with them."""

import numpy as np
import pytest
from helpers import task_of

from wind_rllib.control.classical import Tuning
from wind_rllib.control.status import Alarms
from wind_rllib.plant.plant import Plant

FAULTS = [
    *("sensors.encoder_jumps", "sensors.missing_headings", "sensors.vane_jumps", "sensors.frozen_feed"),
    *("sensors.wrong_units", "sensors.wrong_order", "sensors.stuck", "sensors.misaligned_vanes"),
    "physics.stuck_nacelles",
]


def alarms_in(episodes, *overrides):
    """For each kind of alarm, the share of the episodes in which it was raised."""
    task = task_of("field-grid-16", *(f"{key}=0" for key in FAULTS), "sensors.bias_scale=1", *overrides)
    plant = Plant(task.scenario, task.scenario.draw(np.random.default_rng(0), episodes, "validation"))
    controllers, alarms, raised = (
        task.baselines.make("pooled", Tuning(), episodes),
        Alarms(task.site, episodes),
        {},
    )
    while not plant.done:
        plant.step(controllers.step(plant.heading, plant.readings))
        alarms.update(controllers)
        raised = {kind: raised.get(kind, False) | where.any(axis=1) for kind, where in alarms.raised.items()}
    return {kind: where.mean() for kind, where in raised.items() if where.any()}


@pytest.mark.parametrize("layout", ["row-3", "grid-4x4"])
def test_a_sound_farm_raises_no_alarm_in_calms_storms_and_curtailment(layout):
    weather = "wind.speed=[1,28]", "physics.calms=0.2", "physics.curtailment=0.3"
    assert not alarms_in(
        72, f"farm.layout={layout}", "physics.untwists=0.1", "physics.maintenance=0.1", *weather
    )


@pytest.mark.parametrize(
    ("fault", "kinds", "share"),
    [
        ("sensors.encoder_jumps=0.3", {"encoder"}, 0.9),
        ("sensors.frozen_feed=1", {"frozen"}, 0.6),
        ("sensors.wrong_units=1", {"tiny power", "wrong speed"}, 0.8),
        ("sensors.vane_jumps=1", {"split", "vane"}, 0.6),
        ("sensors.wrong_order=1 wind.direction=[262,278] wind.speed=[6,10]", {"layout"}, 0.3),  # in wakes
        ("physics.stuck_nacelles=0.3", {"disobeys"}, 0.5),  # once the wind has turned
    ],
)
def test_each_fault_raises_its_alarm(fault, kinds, share):
    raised = alarms_in(24, *fault.split())
    assert sum(raised.get(kind, 0) for kind in kinds) > share
