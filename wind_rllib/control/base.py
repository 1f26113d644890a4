"""The frame of every field controller. The same objects run in training, in evaluation and on a farm."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats, wrap
from wind_rllib.control.calibration import Calibration
from wind_rllib.control.direction_faults import SLIP, WIDEST_DOUBT, DirectionFaults
from wind_rllib.control.drive import MARGIN, SMALLEST_MOVE, STANDARD_DEAD_BAND, Drive
from wind_rllib.control.plausibility import CurveCheck, LayoutCheck
from wind_rllib.control.pooling import PooledWind
from wind_rllib.control.readings import Screen, or_zero
from wind_rllib.control.site import Site
from wind_rllib.control.state import Stateful
from wind_rllib.control.wake_fit import WakeFit

STANDARD_FILTER_SECONDS = 180.0
JUMP = 30.0  # degrees; a filter that is this far behind the pooled direction starts afresh
LONG_GAP_SECONDS = 300.0  # after which the filters of the wind start afresh
# Why a turbine is not steered. The first that holds is the one that is given.
REASONS = (
    *("switched off", "unavailable", "uncontrolled", "no direction", "no heading", "tiny power"),
    *("standing still", "curve", "split", "few readings", "layout", "disobeys", "own vane"),
    *("travel", "starts"),
)


class Frame(Stateful):
    """What comes before and after a controller's decision, for each of a batch of farms.

    Whatever is decided, a turbine that may not be steered does what its own yaw control would, and `Drive`
    has the last word on the others. Arrays are (farms, turbines) and in degrees.

    Args:
        site: The farm and its drives.
        farms: How many copies of it are controlled.
        own_filter_seconds: The time constant of each turbine's own vane, for standard yawing.

    Attributes:
        reads_wakes: Whether the pooled direction is corrected from the wakes.
        steers: False for a controller that leaves every turbine to its own yaw control, whatever the budgets.
        readings: The last, screened, and with the directions corrected for known faults.
        direction: The best estimate of the wind's at each turbine.
        yaw: From `direction`.
        limits: The lowest and the highest offset that the config allows at the present speed.
        lowest: The lowest yaw that is allowed. It keeps within the limit of the pooled direction as that is
            read, and above all of the turbine's own vane.
        highest: The highest, likewise.
        steering: Whether each turbine is steered.
        hindrances: For each of `REASONS`, where it holds; (farms, turbines) or (farms, 1).
    """

    reads_wakes: ClassVar[bool] = False
    steers: ClassVar[bool] = True
    remembered: ClassVar[tuple[str, ...]] = (
        *("screen", "wind", "fit", "drive", "own_direction"),
        *("faults", "calibration", "curve", "layout", "_own_moving"),
    )

    def __init__(self, site: Site, farms: int, own_filter_seconds: float = STANDARD_FILTER_SECONDS) -> None:
        self.site = site
        self.screen = Screen(site, farms)
        self.faults = DirectionFaults(site, farms)
        self.calibration = Calibration(site, farms)
        self.wind = PooledWind(site, farms)
        self.curve = CurveCheck(site, farms)
        self.layout = LayoutCheck(site, farms)
        self.fit = WakeFit(site, farms)
        self.drive = Drive(site, farms)
        self.own_direction = np.full((farms, len(site.farm)), np.nan)
        self._own_moving = np.zeros(self.own_direction.shape, dtype=bool)
        self._own_memory = site.memory(own_filter_seconds)
        self._after_gap = False

    def sense(self, heading: Floats, readings: Arrays) -> None:
        """Bring the estimates up to date. The arguments are those of `FarmControllers.step`."""
        drive, faults, wind = self.drive, self.faults, self.wind
        turned = wrap(heading - faults.encoder - drive.heading)
        slip = drive.slip(turned)
        read = self.screen.screen(readings, np.stack([heading, heading - drive.lag(turned)]))
        faults.update(read, heading, slip, wind)
        drive.follow(heading - faults.encoder, faults.changed, read.running & read.available)
        self._reported = heading

        directions = read.direction - faults.encoder - faults.vane
        self.readings = replace(read, direction=np.where(faults.doubtful, np.nan, directions))
        self.curve.update(self.readings)
        sound = ~faults.split & ~self.curve.mismatch
        self.readings = self.calibration.corrected(self.readings, drive.mean_heading, sound)
        wind.update(self.readings, sound)
        pooled = wind.local_direction
        mean_yaw = or_zero(wrap(pooled - drive.mean_heading))
        self.layout.update(self.readings, wind, mean_yaw, wind.trusted)
        self._find_hindrances(np.isnan(directions))
        wind.trusted = wind.trusted & ~self.layout.mismatch
        if self.reads_wakes:
            self.fit.update(self.readings, wind, mean_yaw)
        self.direction = pooled + self.fit.correction[:, None]
        self.yaw = or_zero(wrap(self.direction - drive.heading))
        self._set_bounds(directions)
        self._after_gap = False
        # A turbine's own yaw control does not know of its vane's fault. Only a gross one is kept from it.
        own = directions + faults.vane * (np.abs(faults.vane) < JUMP)
        self._filter_own(own, faults.changed | (np.abs(slip) > SLIP))

    def skip(self, steps: int | None) -> None:
        """Take note that so many steps were missed, or None for a number that is not known."""
        self.drive.skip(steps or 0)
        self.faults.skip()
        if steps is None or steps * self.site.env.step_seconds >= LONG_GAP_SECONDS:
            self.restart_filters()

    def restart_filters(self) -> None:
        """Forget where the wind has lately been, and keep what was learnt of the instruments."""
        self.own_direction = np.full(self.own_direction.shape, np.nan)
        self.wind.restart_filters()
        self._after_gap = True

    def standard_moves(self) -> Floats:
        """Each turbine follows its own filtered vane, or the pooled direction while it has none."""
        error = or_zero(wrap(self.own_direction - self.drive.heading))
        dead_band = np.where(self._own_moving, SMALLEST_MOVE, STANDARD_DEAD_BAND)
        return np.where(np.abs(error) > dead_band, error, 0.0)

    def command(self, moves: Floats) -> Floats:
        """Turn the moves that are wanted, in degrees clockwise, into safe compass bearings as logged."""
        drive = self.drive
        standard = self.standard_moves()
        if self.steers:
            behind = or_zero(wrap(self.own_direction - drive.heading))
            bounds = np.stack([self.lowest, self.highest])
            moves = drive.allowed(moves, self.yaw, self._ends, bounds, behind) * ~self.faults.doubtful
            moves = np.where(self.steering, moves, standard)
        else:
            moves = standard
        moves = np.where(self._stays, 0.0, moves)
        # A move that takes several steps is carried through to its end.
        self._own_moving = (moves == standard) & (np.abs(moves) > self.site.env.largest_turn)
        drive.asked = moves
        drive.heading = np.where(np.isnan(drive.heading) & ~self._stays, self.own_direction, drive.heading)
        logged = np.where(np.isnan(self._reported), drive.heading + self.faults.encoder, self._reported)
        return (logged + moves) % 360

    def offsets_for_own_control(self) -> Floats:
        """Give the yaw from its own vane at which the last command leaves each turbine that is steered."""
        offsets = self.yaw - self.drive.asked + self._own_wind + self.faults.vane
        return np.where(self.steering & self.steers, offsets.clip(*self.limits), 0.0)

    def _find_hindrances(self, no_vane: Bools) -> None:
        farm, drive, readings = self.site.farm, self.drive, self.readings
        blind = no_vane.all(axis=1, keepdims=True) | (no_vane & self.faults.split[:, None])
        budgets = [budget.resting & self.steers if budget else False for budget in (drive, drive.starts)]
        holds = (
            *(~farm.active, ~readings.available, ~farm.controlled, blind, np.isnan(self._reported)),
            *(self.curve.tiny_power[:, None], ~readings.running, self.curve.mismatch[:, None]),
            *(self.faults.split[:, None], ~self.wind.trusted[:, None], self.layout.mismatch[:, None]),
            *(drive.disobeys, self.faults.believed, *budgets),
        )
        self.hindrances = dict(zip(REASONS, holds, strict=True))
        self.steering = np.ones(no_vane.shape, dtype=bool)
        for hindered in holds:
            self.steering &= np.logical_not(hindered)
        self._stays = blind | ~readings.available | ~farm.active

    def _set_bounds(self, directions: Floats) -> None:
        """Move the limits from each turbine's own vane and from the pooled direction to the estimated one."""
        correction = self.fit.correction[:, None]
        self._own_wind = self.faults.own_bias(self.wind) - correction
        if self._after_gap:  # the filtered vane is out of date, so the limits hold against its reading
            vane = self.faults.vane
            read = wrap(directions + vane * (np.abs(vane) <= WIDEST_DOUBT) - self.direction)
            self._own_wind = np.where(np.isnan(read), self._own_wind, read)
        low, high = self.limits = self.site.limits.at(self.wind.speed)
        # However tight the limits, a turbine may face the wind, and has the dead band of its own control.
        ends = np.minimum(low + MARGIN, 0), np.maximum(high - MARGIN, 0)
        by_own = [end - self._own_wind for end in ends]
        pooled = ends[0] + np.maximum(correction, 0), ends[1] + np.minimum(correction, 0)
        self._ends = np.clip([np.minimum(*pooled), pooled[1]], *by_own)
        self.lowest = self._ends[0] + np.minimum(low, -STANDARD_DEAD_BAND) - ends[0]
        self.highest = self._ends[1] + np.maximum(high, STANDARD_DEAD_BAND) - ends[1]

    def _filter_own(self, own: Floats, afresh: Bools) -> None:
        vane = np.where(np.isnan(own), self.wind.local_direction, own)
        behind = wrap(self.own_direction - vane)
        follows = (np.abs(behind) < np.where(self.readings.running, JUMP, 2 * JUMP)) & ~afresh
        own = np.where(follows, vane + self._own_memory * behind, vane)
        self.own_direction = np.where(self.wind.started[:, None], own, np.nan)


class FarmControllers(Frame, ABC):
    """One controller for each of a batch of farms. A subclass says where the turbines should go."""

    def step(self, heading: Floats, readings: Arrays) -> Floats:
        """Take one step.

        Args:
            heading: The nacelles' compass bearings now, as logged, (farms, turbines).
            readings: Means over the last step under the names `INPUTS`, each (farms, turbines). Those of
                `OPTIONAL` may be there or not.

        Returns:
            The compass bearings that are wanted, as they would be logged, (farms, turbines).
        """
        self.sense(heading, readings)
        return self.command(self.moves())

    @abstractmethod
    def moves(self) -> Floats:
        """The degrees clockwise that each turbine should turn, (farms, turbines). Zero is to stay."""
