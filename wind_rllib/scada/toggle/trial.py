"""A toggle test's readings, made ready for comparing on with off."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wind_rllib.arrays import Bools, Floats, Ints
from wind_rllib.errors import InputError
from wind_rllib.scada.cleaning import Cause, Cleaned
from wind_rllib.scada.curves import PowerCurve
from wind_rllib.scada.records import Scada, group_sums, quantile, ratio
from wind_rllib.scada.toggle import wakes
from wind_rllib.scada.toggle.blocks import UNPAIRED, Blocks
from wind_rllib.scada.toggle.contrasts import Contrast, Sides
from wind_rllib.scada.toggle.prediction import predict
from wind_rllib.scada.toggle.screening import screen_power, screen_shortfalls
from wind_rllib.scada.vanes import consensus

SECTORS = 12
SPEED_EDGES = (4.0, 6.0, 8.0, 10.0, 12.0, 14.0)  # m/s
CELLS = SECTORS * (len(SPEED_EDGES) + 1)
PRIOR_READINGS = 20.0  # in a cell of direction and speed, which hold its weight near 1
LARGEST_WEIGHT = 5.0
PRIOR_PAIRS = 30.0  # that hold the predictions' factors near an even mean of them


@dataclass(frozen=True)
class Readings:
    """What does not depend on which turbines are the references.

    Attributes:
        cleaned: The SCADA, judged by its power and its flags.
        positions: The layout.
        tops: Each turbine's top power in W.
        curves: Each turbine's load by its anemometer while the farm is not steered, or None.
        compass: The northing offsets.
    """

    cleaned: Cleaned
    positions: wakes.Positions
    tops: Floats
    curves: list[PowerCurve | None]
    compass: wakes.Compass

    @classmethod
    def of(
        cls, scada: Scada, positions: wakes.Positions, unsteered: Bools, compass: wakes.Compass | None = None
    ) -> "Readings":
        """Screen the SCADA, and find north unless `compass` has it.

        `unsteered` marks the times without steering, shape (times,).

        Raises:
            InputError: If the SCADA has no power.
        """
        tops = top_powers(scada)
        cleaned = screen_power(scada, tops)
        load = cleaned.only("power", Cause.CALM) / tops
        curves: list[PowerCurve | None] = [None] * len(tops)
        if (speed := scada.signals.get("speed")) is not None:
            speed = np.where((speed >= 0) & (speed < 50), speed, np.nan)[unsteered]
            curves = [PowerCurve.median(*own) for own in zip(speed.T, load[unsteered].T, strict=True)]
        return cls(
            cleaned, positions, tops, curves, compass or wakes.Compass.of(scada, load, positions, unsteered)
        )


def top_powers(scada: Scada) -> Floats:
    """Give the W that each turbine hardly ever exceeds, shape (turbines,).

    Raises:
        InputError: If the SCADA has no power.
    """
    if "power" not in scada.signals:
        raise InputError("The SCADA has no power, so no energy can be compared. Name it in columns.power.")
    tops = quantile(scada.signals["power"], 0.995, axis=0)
    return np.fmax(tops, 0.1 * np.nanmax(tops))


def wind_cells(direction: Floats, speed: Floats) -> Ints:
    """Number the cells of wind by sector, and within each by speed. A speed of NaN is in the last."""
    sectors = np.rint(np.nan_to_num(direction) * SECTORS / 360).astype(int) % SECTORS
    return sectors * (len(SPEED_EDGES) + 1) + np.searchsorted(SPEED_EDGES, speed, side="right")


class Trial:
    """Compares on with off, after taking out what the references explain.

    No reading of a toggled turbine other than its power enters a comparison. A reference is used only where
    steering cannot reach it. Where it reaches them all, their last and next readings stand in: that is
    noisy, but leaving out those directions would change what is measured.

    Args:
        readings: The SCADA.
        blocks: The toggle.
        references: The turbines that normalise the others, shape (turbines,). There may be none.
        toggled: The turbines that the toggle acts on, of the same shape.
        steers_anywhere: Whether to assume that they steer in every direction, whatever their nacelles show.

    Attributes:
        cleaned: Why each reading is used or not.
        load: Power over its top, with NaN where it is not used, (times, turbines).
        direction: The farm's true one in degrees, shape (times,).
        speed: Of the references' anemometers in m/s, shape (times,). Without any it is NaN.
        squared_yaw: As `wakes.squared_yaw` gives it.
        usable: When each reference is used, (times, turbines).
        in_reach: When steering reaches every reference, shape (times,).
    """

    def __init__(
        self,
        readings: Readings,
        blocks: Blocks,
        references: Bools,
        toggled: Bools,
        steers_anywhere: bool = False,
    ) -> None:
        self.readings = readings
        self.blocks = blocks
        self.references = references
        self.scada = scada = readings.cleaned.scada
        load = readings.cleaned.only("power", Cause.CALM) / readings.tops
        self.direction = self._direction(load)
        self.cleaned = screen_shortfalls(readings.cleaned, load, readings.curves, blocks, self.direction)
        self.load = np.where(self.cleaned.causes <= Cause.CALM, load, np.nan)

        self.squared_yaw = wakes.squared_yaw(scada, self.load, readings.compass, self.direction, blocks)
        steers = wakes.may_steer(self.squared_yaw, self.direction, blocks) | steers_anywhere
        clear, quiet = wakes.out_of_reach(readings.positions, references, toggled, steers)
        degree = np.rint(np.nan_to_num(self.direction)).astype(int) % 360
        running = np.isfinite(self.load)
        self.usable = clear[degree] & running
        self.usable |= quiet[degree] & running & ~self.usable.any(axis=1, keepdims=True)
        self.in_reach = ~quiet[degree].any(axis=1)
        speed = np.where(self.usable, scada.signals.get("speed", np.nan), np.nan)
        self.speed = wakes.bridged(scada, quantile(speed))

    @cached_property
    def cells(self) -> Ints:
        """Each time's cell of wind, shape (times,)."""
        if self.references.any():
            return wind_cells(self.direction, self.speed)
        # The direction is measured only with the toggle off, so both halves of a pair get that of its switch.
        pair = self.blocks.pair
        rows = np.flatnonzero(pair != UNPAIRED)
        pairs, first, count = np.unique(pair[rows], return_index=True, return_counts=True)
        direction = self.direction.copy()
        direction[rows] = direction[rows[first + count // 2]][np.searchsorted(pairs, pair[rows])]
        return wind_cells(direction, self.speed)

    @cached_property
    def compared(self) -> Floats:
        """The watts that are compared, (times, turbines), with NaN for the others."""
        has_reference = self.usable.any(axis=1) | self.in_reach
        return np.where(has_reference[:, None], self.load * self.readings.tops, np.nan)

    def residuals(self, measured: Bools) -> Floats:
        """Give the watts that the references do not explain, (times, turbines).

        There are two predictions, from their power and from their anemometers. Each one's factor is fitted
        to the differences within pairs, for the sum of the `measured` turbines.
        """
        power = self.compared
        places = np.flatnonzero(self.usable.any(axis=0)).tolist()
        if not places:
            return power
        predictions: list[Floats] = []
        for source in (self._by_power, self._by_anemometer):
            found = predict(self.load, (source(place) for place in places), self.direction)
            if np.isfinite(found).any():
                if predictions:
                    found = np.where(np.isnan(found), predictions[0] / self.readings.tops, found)
                else:
                    found = np.column_stack([wakes.bridged(self.scada, column) for column in found.T])
                predictions.append(found.astype(np.float32) * self.readings.tops)
        changes = np.column_stack(
            [Sides.of(self.blocks, (one + 0 * power)[:, measured]).change.sum(axis=1) for one in predictions]
        )
        sides = Sides.of(self.blocks, power[:, measured])
        factors = _factors(sides.change.sum(axis=1), changes, sides.level.sum(axis=1))
        return power - sum(np.float32(factor) * one for factor, one in zip(factors, predictions, strict=True))

    def weights(self, shares: Floats | None = None) -> Floats:
        """Weight the readings so that each turbine's stand for a long-term wind, (times, turbines).

        Args:
            shares: That wind's share of each of `wind_cells`. By default it is the wind of all the SCADA.
        """
        shares = np.bincount(self.cells, minlength=CELLS) / len(self.cells) if shares is None else shares
        seen = self.readings_by_cell()
        wanted = shares[:, None] * seen.sum(axis=0)
        weights = np.minimum((wanted + PRIOR_READINGS) / (seen + PRIOR_READINGS), LARGEST_WEIGHT)
        # A turbine with fewer readings counts as much as the others.
        counted = (weights * seen).sum(axis=0)
        weights *= np.minimum(ratio(np.median(counted), counted, 1.0), LARGEST_WEIGHT)
        return weights.astype(np.float32)[self.cells]

    def readings_by_cell(self) -> Floats:
        """Count each turbine's readings in pairs that have both halves, (cells, turbines)."""
        rows = np.flatnonzero(self.blocks.pair != UNPAIRED)
        whole = (Sides.of(self.blocks, self.compared).weight > 0)[self.blocks.pair[rows]]
        return group_sums(np.where(whole, self.compared[rows], np.nan), self.cells[rows], CELLS)[1]

    def changes(
        self, residuals: Floats, weights: Floats | None = None, rows: Ints | None = None
    ) -> tuple[Floats, Floats]:
        """Give each pair's change of power and its power while off, both weighted, (pairs, turbines).

        Args:
            residuals: From `residuals`.
            weights: From `weights`.
            rows: The times to use, if not all.
        """
        change = Sides.of(self.blocks, residuals, weights, rows).change
        return change, Sides.of(self.blocks, self.compared, weights, rows).level - change / 2

    def reference_checks(self, turbine: int) -> dict[str, Contrast]:
        """Compare on with off for a reference, which should show no change.

        Returns:
            `others` and `anemometer`: the share by which its power changes against the other references and
            against its own anemometer. `yaw`: the change of its mean angle from the wind in degrees.
        """
        own = self._by_power(turbine)[:, None]
        others = [place for place in np.flatnonzero(self.references).tolist() if place != turbine]
        checks = {}
        for name, sources in (
            ("others", map(self._by_power, others)),
            ("anemometer", [self._by_anemometer(turbine)]),
        ):
            residual = own - predict(own, sources, self.direction)
            level = Sides.of(self.blocks, own + 0 * residual).level
            checks[name] = Contrast.of(Sides.of(self.blocks, residual).change, level)
        yaw = Sides.of(self.blocks, np.sqrt(self.squared_yaw[:, [turbine]]))
        return checks | {"yaw": Contrast.of(yaw.change, yaw.weight)}

    def _direction(self, load: Floats) -> Floats:
        """The references' median, or without any that of all turbines between the times with steering."""
        scada, compass = self.scada, self.readings.compass
        true = np.where(load > wakes.PRODUCING, compass.true(scada, scada.signals["direction"]), np.nan)
        direction = consensus(true[:, self.references])
        if np.isnan(direction).all():
            direction = np.where(self.blocks.on, np.nan, consensus(true))
        return wakes.bridged_direction(scada, direction)

    def _by_power(self, reference: int) -> Floats:
        return np.where(self.usable[:, reference], self.load[:, reference], np.nan)

    def _by_anemometer(self, reference: int) -> Floats:
        if not (curve := self.readings.curves[reference]):
            return np.full(len(self.load), np.nan)
        return np.where(
            self.usable[:, reference], curve.power(self.scada.signals["speed"][:, reference]), np.nan
        )


def _factors(change: Floats, predicted: Floats, level: Floats) -> Floats:
    """Regress the pairs' change of power, (pairs,), on the predictions' changes, (pairs, predictions).

    The toggle does not move the predictions, so no choice of factors biases the uplift. `level` takes up
    the uplift itself. In a short test the factors stay near an even mean.
    """
    even = np.full(predicted.shape[1], 1 / predicted.shape[1])
    design = np.column_stack([predicted, level])
    normal = design.T @ design
    difference = ((predicted - predicted.mean(axis=1, keepdims=True)) ** 2).sum() or normal[0, 0]
    normal[:-1, :-1] += np.eye(len(even)) * PRIOR_PAIRS * difference / max(np.count_nonzero(level), 1)
    return even + (np.linalg.pinv(normal) @ design.T @ (change - predicted @ even))[:-1]
