"""A farm for deployed controllers to steer, in `gch`, with a truth that the tests can see."""

from functools import cache

import numpy as np
from conftest import FIXTURES

import wind_rllib as wr
from wind_rllib.arrays import wrap

RUN = FIXTURES / "field-1"
NAMES = ["standard", "pooled", "robust-table", "closed-loop", "policy"]
FARM = wr.Farm.load("grid-3x3", spacing=5)
COUNT = len(FARM)
RATE = 18  # degrees in a step


@cache
def _loaded(name):
    return wr.load_controller(RUN, name, FARM)


def fresh(name):
    _loaded(name).reset()
    return _loaded(name)


@cache
def _model(farm):
    return wr.wake_model("gch", farm)


def readings_of(rng, direction, heading, bias=0.0, speed=8, farm=FARM):
    """From `gch`, which no controller here is built on."""
    flow = _model(farm).solve(direction, speed, 0.06, wrap(direction - heading).clip(-60, 60))
    count = len(farm)
    return {
        "turbine_direction": (direction + bias + rng.normal(0, 2, count)) % 360,
        "turbine_speed": flow.wind_speed[0] * rng.normal(1, 0.02, count),
        "turbine_power": flow.power[0] * rng.normal(1, 0.05, count),
        "turbine_turbulence_intensity": rng.normal(0.06, 0.005, count),
    }


class Loop:
    """Set the attributes to bring faults about. `heading` is the truth, and `encoder` is added to the log."""

    def __init__(self, controller, direction=274.0, farm=FARM, seed=0):
        self.controller = controller
        self.farm = farm
        self.rng = np.random.default_rng(seed)
        self.direction = direction
        self.speed = 8
        self.heading = np.full(len(farm), direction)
        self.encoder, self.vane, self.travel, self.starts = np.zeros((4, len(farm)))
        self.seized, self.no_heading = np.zeros((2, len(farm)), dtype=bool)
        self.spoil = lambda readings: readings
        self.time = None

    @property
    def yaw(self):
        return wrap(self.direction - self.heading)

    @property
    def status(self):
        return self.controller.status

    @property
    def alarms(self):
        return " ".join(self.status.alarms)

    def run(self, steps, turning=0.0):
        """Give the true yaw that each step's command asks for, (steps, turbines)."""
        asked = []
        for _ in range(steps):
            self.direction += turning
            bias = self.encoder + self.vane
            self.readings = readings_of(self.rng, self.direction, self.heading, bias, self.speed, self.farm)
            self.logged = np.where(self.no_heading, np.nan, (self.heading + self.encoder) % 360)
            self.time = None if self.time is None else self.time + 60
            self.wanted = self.controller.step(self.logged, self.spoil(self.readings), self.time)
            move = np.nan_to_num(wrap(self.wanted - self.heading - self.encoder))
            asked.append(wrap(self.yaw - move))
            turned = move.clip(-RATE, RATE) * ~self.seized
            self.heading = self.heading + turned
            self.travel = self.travel + np.abs(turned)
            self.starts = self.starts + ((np.abs(move) > 0.01) & (np.abs(move) <= RATE))
        return np.array(asked)
