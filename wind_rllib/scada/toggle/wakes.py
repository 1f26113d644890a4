"""Where the wind comes from, and when steering can reach a reference turbine."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from wind_rllib.arrays import Bools, Floats, wrap
from wind_rllib.scada.northing import Sightings, shared_offsets, shift_by_day
from wind_rllib.scada.patterns import DIRECTIONS, Wakes, turned
from wind_rllib.scada.records import Scada, group_sums, quantile, ratio
from wind_rllib.scada.toggle.blocks import UNPAIRED, Blocks
from wind_rllib.scada.vanes import align, consensus

PRODUCING = 0.02  # of the top power; with less, a nacelle need not follow the wind
TELLING_LOADS = (0.1, 0.8)  # of the farm's better turbines, at which wakes show in the power
THRUST = 0.8
WAKE_GROWTH = 0.035  # of a Gaussian wake's width, for each metre downwind
CLEAR_DISTANCE = 60.0  # diameters; a reference with no toggled turbine upwind within this is preferred
REACH = 30.0  # diameters; steering further upwind than this is taken not to matter
LARGEST_YAW = 30.0  # degrees; a reading beyond counts as this
SECTOR_DEGREES = 10
CERTAIN = 6.0  # standard errors, in any one sector, that show a turbine to steer


@dataclass(frozen=True)
class Positions:
    """Metres east and north, shape (turbines,), and the rotors' diameter in metres."""

    x: Floats
    y: Floats
    diameter: float

    def seen_from(self, turbine: int) -> tuple[Floats, Floats]:
        """Give each turbine's distance in diameters, and its angle from upwind, (360, turbines)."""
        east, north = self.x - self.x[turbine], self.y - self.y[turbine]
        distance = np.hypot(east, north) / self.diameter
        distance[turbine] = np.inf
        return distance, wrap(np.degrees(np.arctan2(east, north)) - DIRECTIONS[:, None])

    def upwind_of(self, turbine: int, within: float) -> Bools:
        """Tell which turbines within so many diameters disturb one, by whole degree, (360, turbines).

        The sectors are as wide as the disturbed sectors of IEC 61400-12-1.
        """
        distance, angle = self.seen_from(turbine)
        width = 1.3 * np.degrees(np.arctan(2.5 / distance + 0.15)) + 10
        return (distance < within) & (np.abs(angle) < width / 2)

    def pattern(self, wakes: Wakes) -> Floats:
        """Give log speeds by whole degree, (360, turbines), in Gaussian wakes of a usual thrust."""
        deficits = np.empty((360, len(self.x)))
        for turbine in range(len(self.x)):
            distance, angle = self.seen_from(turbine)
            near = distance < REACH
            along, across = (distance[near] * part(np.radians(angle[:, near])) for part in (np.cos, np.sin))
            width = WAKE_GROWTH * wakes.expansion * np.abs(along) + 0.35
            depth = 1 - np.sqrt(1 - THRUST / (8 * width**2))
            deficits[:, turbine] = np.linalg.norm(
                (along > 0) * depth * np.exp(-0.5 * (across / width) ** 2), axis=1
            )
        return np.log(turned(1 - np.minimum(deficits, 0.6), blur=wakes.direction_spread))


@dataclass(frozen=True)
class Compass:
    """What makes true directions of the logged ones.

    Attributes:
        offsets: Degrees to add to each turbine's, (days, turbines), with NaN if it follows no wind.
        doubt: Why the wakes do not show north, or empty. The median turbine is then taken to be right.
    """

    offsets: Floats
    doubt: str

    @classmethod
    def of(cls, scada: Scada, load: Floats, positions: Positions, unsteered: Bools) -> "Compass":
        """Find the northing offsets as `fit farm` does, from the times without steering.

        Args:
            scada: The readings.
            load: Power over its top in normal operation, and otherwise NaN, (times, turbines).
            positions: The layout.
            unsteered: The times to use, shape (times,).
        """
        logged = np.where((load > PRODUCING) & unsteered[:, None], scada.signals["direction"], np.nan)
        vanes = align(logged, scada.days).about_their_median()
        if np.isnan(vanes.offsets).all():
            return cls(np.zeros(vanes.offsets.shape), "the turbines' directions cannot be compared")
        better = quantile(load, 0.85)
        rows = np.flatnonzero(unsteered & (better > TELLING_LOADS[0]) & (better < TELLING_LOADS[1]))
        direction = consensus(vanes.aligned(logged[rows], scada.days[rows]))
        log_speed = np.log(np.where(load[rows] > PRODUCING / 2, load[rows], np.nan)) / 3
        seen = np.isfinite(direction) & (np.isfinite(log_speed).sum(axis=1) > 1)
        sightings = Sightings(log_speed[seen], direction[seen], scada.days[rows[seen]])
        matches = shared_offsets(sightings, positions.pattern, Wakes(), len(scada.dates), vanes.breaks())
        shift = shift_by_day(matches)
        doubt = matches[-1][1].doubt if np.isnan(shift).mean() > 0.5 else ""
        return cls(vanes.offsets + np.nan_to_num(shift)[:, None], doubt)

    def true(self, scada: Scada, logged: Floats) -> Floats:
        """Add the offsets to compass readings of shape (times, turbines)."""
        return logged + self.offsets.astype(np.float32)[scada.days]


def bridged(scada: Scada, values: Floats) -> Floats:
    """Fill the NaNs of a series, shape (times,), by interpolating in time. If all are NaN, they stay."""
    known = np.isfinite(values)
    return np.interp(scada.seconds, scada.seconds[known], values[known]) if known.any() else values


def bridged_direction(scada: Scada, degrees: Floats) -> Floats:
    """Do the same for compass degrees."""
    east, north = (bridged(scada, part(np.radians(degrees))) for part in (np.sin, np.cos))
    return np.degrees(np.arctan2(east, north)) % 360


def squared_yaw(scada: Scada, load: Floats, compass: Compass, direction: Floats, blocks: Blocks) -> Floats:
    """Give the square of each nacelle's angle from the farm's `direction`, about its usual angle.

    Returns:
        Square degrees, (times, turbines), with NaN unless a turbine produces and its nacelle is known.
    """
    signals = scada.signals
    nacelle = (
        signals["nacelle"] if "nacelle" in signals else signals["direction"] - signals.get("vane", np.nan)
    )
    yaw = np.where(
        load > PRODUCING, direction.astype(np.float32)[:, None] - compass.true(scada, nacelle), np.nan
    )
    angle = np.radians(yaw[~blocks.on])
    usual = np.degrees(np.arctan2(np.nansum(np.sin(angle), axis=0), np.nansum(np.cos(angle), axis=0)))
    return np.minimum(np.abs(wrap(yaw - usual)), LARGEST_YAW) ** 2


def may_steer(squares: Floats, direction: Floats, blocks: Blocks) -> Bools:
    """Tell where a turbine's nacelle does not show it to behave alike in both states, (360, turbines).

    Args:
        squares: From `squared_yaw`.
        direction: The farm's in degrees, shape (times,).
        blocks: The toggle.
    """
    count = 360 // SECTOR_DEGREES
    rows = np.flatnonzero((blocks.pair != UNPAIRED) & np.isfinite(direction))
    cells = (direction[rows] // SECTOR_DEGREES).astype(int) % count + count * blocks.on[rows]
    sums, counts = (one.reshape(2, count, -1) for one in group_sums(squares[rows], cells, 2 * count))
    fourths = group_sums(squares[rows] ** 2, cells, 2 * count)[0][:count]
    off, on = ratio(sums, counts)
    pooled = ratio(fourths.sum(axis=0), counts[0].sum(axis=0))
    variance = np.fmax(ratio(fourths, counts[0]), pooled)  # more than the variance, to be on the safe side
    scores = (on - off) / np.sqrt(variance * ratio(np.ones(1), counts).sum(axis=0) + 1e-6)
    steers = (scores > CERTAIN).any(axis=0) | np.isnan(scores).all(axis=0)
    steers |= np.nansum(scores, axis=0) > CERTAIN * np.sqrt(np.isfinite(scores).sum(axis=0))
    sectors = maximum_filter1d(~(scores < 1) & steers, 3, axis=0, mode="wrap")
    return np.repeat(sectors, SECTOR_DEGREES, axis=0)


def out_of_reach(
    positions: Positions, references: Bools, toggled: Bools, steers: Bools
) -> tuple[Bools, Bools]:
    """Tell from which directions the toggle leaves each reference alone.

    Args:
        positions: The layout.
        references: Shape (turbines,).
        toggled: Shape (turbines,).
        steers: Where each turbine may steer, (360, turbines).

    Returns:
        Where no toggled turbine stands upwind, and where none that is near enough steers. Both have shape
        (360, turbines), and are false for other turbines than references.
    """
    clear, quiet = np.zeros((2, 360, len(references)), bool)
    for turbine in np.flatnonzero(references).tolist():
        clear[:, turbine] = ~(positions.upwind_of(turbine, CLEAR_DISTANCE) & toggled).any(axis=1)
        quiet[:, turbine] = ~(positions.upwind_of(turbine, REACH) & toggled & steers).any(axis=1)
    return clear, quiet
