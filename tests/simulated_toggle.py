"""Toggle tests simulated in FLORIS's empirical Gauss model, with a known uplift. Benchmarks use them too."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from floris import FlorisModel
from scipy.signal import lfilter

from wind_rllib.arrays import wrap
from wind_rllib.farm.turbine_files import load_turbine
from wind_rllib.scada.records import Scada
from wind_rllib.scada.toggle.wakes import Positions
from wind_rllib.wind.series_files import pywake_year

DIAMETER = 126.0
RATED = 5e6
START = pd.Timestamp("2023-01-01")
DAY = 144  # rows
YAW = 22.0
# Two rows of three along the prevailing wind. T07 stands to the side, and T08 behind the second row.
ROWS = (
    (0.0, 630.0, 1260.0, 100.0, 730.0, 1360.0, 500.0, 2100.0),
    (0.0, 60.0, 120.0, 700.0, 760.0, 820.0, -1000.0, 890.0),
)


@dataclass
class Toggled:
    """Readings of shape (times, turbines) by signal, and the watts in either state without any fault."""

    signals: dict
    positions: tuple
    on_power: np.ndarray
    off_power: np.ndarray
    direction: np.ndarray

    @property
    def names(self):
        return [f"T{place + 1:02d}" for place in range(len(self.positions[0]))]

    def truth(self, without=(), weights=1.0):
        """The uplift in per cent of all turbines but some, with perhaps a weight for each time."""
        on, off = (
            np.delete(one, without, axis=1).sum(axis=1) * weights for one in (self.on_power, self.off_power)
        )
        return 100 * (on.sum() / off.sum() - 1)

    def arrays(self):
        """The SCADA and the layout, as the reader would give them."""
        seconds = START.timestamp() + 600.0 * np.arange(len(self.direction))
        signals = {key: values.astype(np.float32) for key, values in self.signals.items()}
        return Scada(seconds, 600.0, signals), Positions(*map(np.array, self.positions), DIAMETER)

    def table(self):
        """A long table, without the rows that have no power."""
        times, count = self.on_power.shape
        titles = {"speed": "wind_speed", "direction": "wind_direction", "nacelle": "nacelle_position"}
        rows = pd.DataFrame(
            {
                "time": np.repeat(pd.date_range(START, periods=times, freq="10min"), count),
                "turbine": pd.Categorical.from_codes(np.tile(np.arange(count), times), self.names),
            }
            | {titles.get(key, key): values.ravel().round(2) for key, values in self.signals.items()}
        )
        return rows.dropna(subset="power").rename(columns={"power": "power_w"})

    def write(self, folder, table=None):
        """Write both tables, and give the SCADA's file and the word that names the layout."""
        (self.table() if table is None else table).to_csv(folder / "scada.csv", index=False)
        x, y = self.positions
        layout = pd.DataFrame({"name": self.names, "x": x, "y": y, "rotor_diameter": DIAMETER})
        layout.to_csv(folder / "farm.csv", index=False)
        return str(folder / "scada.csv"), f"farm.layout={folder / 'farm.csv'}"


@cache
def tables(x, y, unsteered, step=1):
    """The yaw at each degree, and the rotor speeds over the free stream without it and with it.

    A turbine steers away from the nearest one that stands within 12° and 8 diameters downwind of it.
    """
    directions = np.arange(0, 360.0, step)
    east, north = (np.subtract.outer(one, one) for one in (x, y))
    distance = np.hypot(east, north) + 1e9 * np.eye(len(x))
    angle = wrap(directions[:, None, None] - np.degrees(np.arctan2(east, north)))
    distance = np.where((np.abs(angle) < 12) & (distance < 8 * DIAMETER), distance, np.inf)
    angle = np.take_along_axis(angle, distance.argmin(axis=2)[..., None], 2)[..., 0]
    yaw = np.isfinite(distance.min(axis=2)) * np.where(angle < 0, -YAW, YAW) * (1 - np.abs(angle) / 24)
    yaw[:, list(unsteered)] = 0

    content = FlorisModel.get_defaults()
    content["wake"]["model_strings"] |= {
        "velocity_model": "empirical_gauss",
        "deflection_model": "empirical_gauss",
        "turbulence_model": "wake_induced_mixing",
    }
    content["wake"] |= {key: False for key in content["wake"] if key.startswith("enable")}
    floris = FlorisModel(content)
    each = np.ones(len(directions))
    floris.set(
        layout_x=x,
        layout_y=y,
        wind_directions=directions,
        wind_speeds=8 * each,
        turbulence_intensities=0.06 * each,
    )
    ratios = []
    for angles in (0 * yaw, yaw):
        floris.set(yaw_angles=angles)
        floris.run()
        speeds = floris.turbine_average_velocities
        ratios.append(speeds / speeds.max(axis=1, keepdims=True))
    return [np.repeat(one, step, axis=0) for one in (yaw, *ratios)]


def simulate(days, seed=0, positions=ROWS, unsteered=(6, 7), block=6, extra=0.0, step=1, is_inverted=False):
    """NREL 5 MW turbines in PyWake's measured year, switched in shuffled pairs of blocks.

    At 22° of yaw an anemometer reads 5 % high and a vane 1.25 times the yaw. All turbines' directions are off
    by up to 25°, and each by 8° more. The first row of a block is half way between the states. There are
    downtime, curtailment and icing without any flag, and gaps.

    Args:
        days: The length.
        seed: Of the schedule, the noise and the faults, and of where the wind starts.
        positions: Tuples of x and of y.
        unsteered: The places of the turbines that never steer.
        block: Rows.
        extra: The share of power that the other turbines gain with the toggle, beside their steering.
        step: Degrees between the directions that FLORIS solves.
        is_inverted: Whether on and off change places. That turns an estimate's noise, not its bias.
    """
    rng = np.random.default_rng(seed)
    times, count = shape = (round(days * DAY), len(positions[0]))
    year = pywake_year().wind
    wind = year[(rng.integers(len(year)) + np.arange(times)) % len(year)]

    def lasting(size, memory):
        return size * lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(shape), axis=0)

    first = rng.integers(2, size=times // (2 * block) + 1) ^ is_inverted
    toggle = np.repeat(np.column_stack([first, 1 - first]), block)[:times].astype(float)
    state = ((toggle + np.roll(toggle, 1)) / 2)[:, None]
    yaws, facing, steered = tables(*positions, tuple(unsteered), step)
    degree = np.rint(wind.direction).astype(int) % 360
    is_steering = (wind.speed > 5) & (wind.speed < 12)
    yaw = yaws[degree] * is_steering[:, None]
    free = wind.speed[:, None] * np.exp(lasting(0.03, 0.7) + rng.normal(0, 0.015, count))
    fading = np.clip((25 - wind.speed) / 14, 0, 1)[:, None]
    off_speed = free * (1 - (1 - facing[degree]) * fading)
    on_speed = np.where(is_steering[:, None], free * (1 - (1 - steered[degree]) * fading), off_speed)
    turbine = load_turbine("nrel_5MW")
    noise = 1 + rng.normal(0, 0.04, shape)
    gain = np.where(np.isin(np.arange(count), unsteered), 1, 1 + extra)
    off_power = np.minimum(turbine.power(off_speed) * noise, RATED)
    on_power = np.minimum(
        turbine.power(on_speed * np.cos(np.radians(yaw)) ** (1.88 / 3)) * noise * gain, RATED
    )

    power = state * on_power + (1 - state) * off_power
    yaw = state * yaw
    speed = (state * on_speed + (1 - state) * off_speed) * (1 + 0.05 * np.abs(yaw) / YAW)
    speed *= 1 + rng.normal(0, 0.02, shape) + rng.normal(0, 0.02, count)
    error = rng.normal(0, 3, shape)
    nacelle = wind.direction[:, None] - yaw - error + rng.uniform(-25, 25) + rng.uniform(-8, 8, count)
    direction = nacelle + 1.25 * yaw + error + rng.normal(0, 2, shape) + lasting(1.5, 0.97)
    for fault, share in {"downtime": 0.03, "curtailment": 0.05, "icing": 0.01, "missing": 0.02}.items():
        for _ in range(round(share * power.size / 40)):
            start = rng.integers(times)
            spell = (slice(start, start + rng.integers(3, 78)), rng.integers(count))
            power[spell] = {
                "downtime": -1e4,
                "curtailment": np.minimum(power[spell], rng.uniform(8e5, 3e6)),
                "icing": power[spell] * rng.uniform(0.3, 0.7),
                "missing": np.nan,
            }[fault]
    for start in rng.integers(times, size=round(days / 15)):
        power[start : start + rng.integers(2, 50)] = np.nan
    signals = {"power": power, "speed": speed, "direction": direction % 360, "nacelle": nacelle % 360}
    signals["toggle"] = np.repeat(toggle[:, None], count, axis=1)
    signals = {key: np.where(np.isnan(power), np.nan, values) for key, values in signals.items()}
    return Toggled(signals, positions, on_power, off_power, wind.direction)
