"""Which readings show a turbine in normal operation, and why the others do not.

Each turbine is judged by its own power curve, with limits that grow with its scatter. No power is a calm or
downtime, by what the wind would give. Power that is too low for the wind, level below rated or at its logged
limit is curtailment, as are pitched blades at partial load. In frost, too low a power is icing.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.ndimage import uniform_filter1d

from wind_rllib.arrays import Bools, Floats, Ints, wrap
from wind_rllib.progress import track
from wind_rllib.scada.curves import PowerCurve
from wind_rllib.scada.records import Scada, quantile, ratio, spread

IDLE = 0.005  # of the top power; a turbine that makes less stands still
WORTH_RUNNING = 0.08  # of the top power; a turbine that stands still in wind that would give more is down
FASTEST = 75.0  # m/s
FREEZING = 2.0  # °C; blades can ice up below this
FROZEN_SECONDS = 3600.0  # a live sensor does not repeat itself for this long
RESTING_SECONDS = 86_400.0  # the same for a signal that often rests, as a nacelle does
LASTING_SECONDS = 7200.0
# The speed that the power implies may be this share below the anemometer's: once, and for hours on end.
SHORTFALLS = (0.10, 0.05)
AT_LIMIT = 0.05  # of a logged power limit; power that is this close to it is held there
PITCHED = 4.0  # degrees beyond fine pitch, at partial load
MISALIGNED = 15.0  # degrees of mean vane angle


class Cause(IntEnum):
    """What a turbine was doing at one time. Only `NORMAL` readings show its wind."""

    NORMAL = 0
    CALM = 1
    MISSING = 2
    DOWNTIME = 3
    CURTAILMENT = 4
    ICING = 5
    FROZEN_SENSOR = 6
    MISALIGNED = 7
    OUTLIER = 8


WEAK_WAKE = (
    Cause.DOWNTIME,
    Cause.CURTAILMENT,
    Cause.ICING,
    Cause.MISALIGNED,
)  # its wake is not the usual one


@dataclass(frozen=True)
class Cleaned:
    """SCADA with a `Cause` for each reading, shape (times, turbines)."""

    scada: Scada
    causes: Ints

    def only(self, signal: str, *causes: Cause) -> Floats:
        """Give a signal with NaN where its cause is another than `NORMAL` or these, (times, turbines)."""
        return np.where(self.due_to(Cause.NORMAL, *causes), self.scada.signals[signal], np.nan)

    def due_to(self, *causes: Cause) -> Bools:
        """Tell which readings have one of these causes, (times, turbines)."""
        return np.isin(np.arange(len(Cause)), causes)[self.causes]

    def percents(self) -> dict[str, float | None]:
        """Give each cause's share of the whole period of the turbines that have any readings.

        Without a temperature, icing is None and counts as curtailment.
        """
        logged = self.causes[:, (self.causes != Cause.MISSING).any(axis=0)]
        counts = np.array([(logged == cause).sum() for cause in Cause], float)
        times = round(np.ptp(self.scada.seconds) / self.scada.step) + 1
        counts[Cause.MISSING] += (times - len(logged)) * logged.shape[1]
        shares = 100 * ratio(counts, counts.sum(), 0.0)
        percents: dict[str, float | None] = {cause.name.lower(): float(shares[cause]) for cause in Cause}
        return percents if "temperature" in self.scada.signals else percents | {"icing": None}


def clean(scada: Scada) -> Cleaned:
    """Judge every reading, mostly by its turbine's own power curve."""
    turbines = scada.shape[1]
    causes = np.empty(scada.shape, np.uint8)
    farm_load = None
    if "power" in scada.signals:
        tops = quantile(scada.signals["power"], 0.995, axis=0)
        tops = np.fmax(tops, 0.1 * np.nanmax(tops))  # a turbine may stand still throughout
        farm_load = quantile(scada.signals["power"] / tops, 0.75)
    for turbine in track("Cleaning", range(turbines), turbines):
        own = {key: np.ascontiguousarray(values[:, turbine]) for key, values in scada.signals.items()}
        found = _sensor_faults(scada, own)
        if farm_load is not None:
            _judge_power(scada, own | {"load": own["power"] / tops[turbine]}, farm_load, found)
        _apply_flags(own, found)
        causes[:, turbine] = found
    if "status" in scada.signals:
        _apply_statuses(scada.signals["status"], causes)
    return Cleaned(scada, causes)


def _mark(causes: Ints, where: Bools, cause: Cause) -> None:
    """The first cause that is found stands."""
    causes[where & (causes == Cause.NORMAL)] = cause


def _runs(values: Floats) -> Ints:
    """A number for each stretch of equal values."""
    return np.cumsum(np.diff(values, prepend=np.nan) != 0) - 1


def _repeats(scada: Scada, values: Floats, may_rest: bool = True) -> Bools:
    """Where a signal keeps one value for longer than a live one does."""
    runs = _runs(values)
    lengths = np.bincount(runs)
    rests = may_rest and (lengths > 1).sum() > 0.1 * len(np.unique(runs[np.isfinite(values)]))
    return lengths[runs] >= max(scada.steps_in(RESTING_SECONDS if rests else FROZEN_SECONDS), 4)


def _sensor_faults(scada: Scada, own: dict[str, Floats]) -> Ints:
    causes = np.zeros(len(scada.seconds), np.uint8)
    if "across_north" in own:
        _mark(causes, own["across_north"] > 0, Cause.OUTLIER)
    for key in own.keys() & {"power", "speed", "direction"}:
        if key == "direction" and np.isnan(own[key]).all():  # its power still shows the wakes
            continue
        if key != "speed" or "power" not in own or np.isfinite(own[key]).any():
            _mark(causes, np.isnan(own[key]), Cause.MISSING)
    running = own["power"] > 0 if "power" in own else own["speed"] > 2
    for key in own.keys() & {"speed", "direction", "vane"}:
        if key != "vane" or spread(own[key] - quantile(own[key])) > 0:  # some exports fill it with zeros
            _mark(causes, running & _repeats(scada, own[key]), Cause.FROZEN_SENSOR)
    if "speed" in own:
        _mark(causes, (own["speed"] < 0) | (own["speed"] > FASTEST), Cause.OUTLIER)
    return causes


def _judge_power(scada: Scada, own: dict[str, Floats], farm_load: Floats, causes: Ints) -> None:
    """`own["load"]` is the power over its top, and `farm_load` the same for the farm's better turbines."""
    load = own["load"]
    stopped = load <= IDLE
    level = (load < 0.95) & ~stopped & _repeats(scada, load, may_rest=False)
    _mark(causes, load > 1.3, Cause.OUTLIER)
    speed = own.get("speed", np.full(len(load), np.nan))
    curve = PowerCurve.upper(speed, np.where((causes == Cause.NORMAL) & ~stopped & ~level, load, np.nan))
    expected = curve.power(speed) if curve else farm_load / 2
    _mark(causes, stopped & (expected > WORTH_RUNNING), Cause.DOWNTIME)
    _mark(causes, stopped, Cause.CALM)
    if "power_limit" in own:
        at_limit = np.abs(own["power"] - own["power_limit"]) < AT_LIMIT * own["power_limit"]
        _mark(causes, at_limit & (load < 0.95), Cause.CURTAILMENT)
    if "pitch" in own:
        partial = (load > 0.1) & (load < 0.6)
        fine = quantile(np.where(partial & (causes == Cause.NORMAL), own["pitch"], np.nan), 0.3)
        _mark(causes, partial & (own["pitch"] > fine + PITCHED), Cause.CURTAILMENT)
    if curve:
        short, beyond = _off_curve(scada, curve, speed, np.where(causes == Cause.NORMAL, load, np.nan))
        _mark(causes, short & (expected < WORTH_RUNNING), Cause.CALM)  # it has started or stopped on the way
        # A limit holds the power level while the wind would give more. A stuck meter does so in any wind.
        runs = _runs(load)
        _mark(causes, level & (np.bincount(runs, beyond)[runs] > 0), Cause.FROZEN_SENSOR)
        _mark(causes, short & ~level & (own.get("temperature", np.nan) < FREEZING), Cause.ICING)
        _mark(causes, short, Cause.CURTAILMENT)
        _mark(causes, beyond, Cause.OUTLIER)
    _mark(causes, level, Cause.CURTAILMENT)


def _off_curve(scada: Scada, upper: PowerCurve, speed: Floats, load: Floats) -> tuple[Bools, Bools]:
    """Where the power is too low for the wind, and where too high. Limits grow with the turbine's scatter."""

    def excess(curve: PowerCurve) -> Floats:
        rated = float(curve.speed(np.array(0.9)))
        implied = curve.speed(np.minimum(load, 0.9))
        return (implied - np.minimum(speed, rated)) / np.clip(speed, 6, max(rated, 6))

    near = excess(upper) > -2 * SHORTFALLS[0]
    errors = excess(PowerCurve.median(speed, np.where(near, load, np.nan)) or upper)
    partial = (load > 0.05) & (load < 0.85)
    window = scada.steps_in(LASTING_SECONDS)
    limit = np.fmax(4 * spread(errors[partial & (errors > 0)]), SHORTFALLS[0])
    known = np.isfinite(errors)
    lasting = ratio(
        uniform_filter1d(np.where(known, errors.clip(-limit, limit), 0), window),
        np.maximum(uniform_filter1d(known.astype(float), window), 0.5),
    )
    lasting_limit = np.fmax(4 * spread(lasting[partial & (lasting > 0)]), SHORTFALLS[1])
    return (errors < -limit) | ((lasting < -lasting_limit) & (errors < 0)), errors > 1.5 * limit


def _apply_flags(own: dict[str, Floats], causes: Ints) -> None:
    """The turbine's own word goes before what its power suggests."""
    judged = ~np.isin(causes, [Cause.MISSING, Cause.CALM, Cause.DOWNTIME])
    if "curtailed" in own:
        causes[judged & (own["curtailed"] > 0)] = Cause.CURTAILMENT
    if "available" in own:
        full = np.fmax(quantile(own["available"], 0.9), 1.0)  # it may be a flag, a percentage or seconds
        _mark(causes, own["available"] < 0.99 * full, Cause.DOWNTIME)
    if "vane" in own:
        _mark(causes, np.abs(wrap(own["vane"]) - quantile(wrap(own["vane"]))) > MISALIGNED, Cause.MISALIGNED)


def _apply_statuses(statuses: Floats, causes: Ints) -> None:
    """Codes differ from maker to maker. One that mostly comes with a fault is taken to mean that fault."""
    known = np.isfinite(statuses)
    codes = np.where(known, statuses, 0).astype(np.int32)
    normal = np.bincount(codes[known], causes[known] == Cause.NORMAL)
    faults = np.stack([np.bincount(codes[known], causes[known] == cause) for cause in WEAK_WAKE])
    meanings = np.where(faults.sum(axis=0) > normal, np.array(WEAK_WAKE)[faults.argmax(axis=0)], Cause.NORMAL)
    meanings[normal.argmax()] = Cause.NORMAL
    unjudged = known & (causes == Cause.NORMAL)
    causes[unjudged] = meanings[codes[unjudged]]
