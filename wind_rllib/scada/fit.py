"""From cleaned SCADA to all that is learnt from it."""

from dataclasses import dataclass, replace

import numpy as np

from wind_rllib.arrays import Floats, Ints, wrap
from wind_rllib.farm.farm import Farm
from wind_rllib.progress import say
from wind_rllib.scada import calibration
from wind_rllib.scada.cleaning import WEAK_WAKE, Cause, Cleaned
from wind_rllib.scada.fitted import Estimate, FittedFarm, FittedWakes, HeldOut, Jump
from wind_rllib.scada.noise import estimate_noise
from wind_rllib.scada.northing import Match, Sightings, shared_drift, shared_offsets, shift_by_day
from wind_rllib.scada.operation import annual_energy, producing_travel
from wind_rllib.scada.patterns import Model, Pattern, Wakes, behind, telling_rows
from wind_rllib.scada.records import DAY, Scada, quantile
from wind_rllib.scada.speeds import RotorSpeeds, free_stream
from wind_rllib.scada.toggle.planning import FEWEST_DAYS, choose_references, plan_test
from wind_rllib.scada.toggle.trial import Readings
from wind_rllib.scada.toggle.wakes import Compass, Positions
from wind_rllib.scada.vanes import SMALLEST_JUMP, Vanes, align, consensus
from wind_rllib.wind.conditions import Wind

LARGEST_ERROR = 2.5  # degrees; an offset with a larger standard error is not claimed
BORROWED = "the direction is the same for all turbines, so it is not their own"


@dataclass(frozen=True)
class FarmFit:
    """The stored result, and the arrays behind it.

    Attributes:
        stored: The content of farm.json.
        wind: The free stream at each time, with NaN where it is unknown. If no offset is claimed, its
            direction is that of the median turbine.
        offsets: Degrees to add to each turbine's logged direction, (days, turbines), with NaN where unknown.
        daily: What each day's readings by themselves give, of the same shape.
        ratios: The model's rotor speed over the free stream at each whole degree, (360, turbines).
        telling: The times at which wakes could show in the power.
    """

    stored: FittedFarm
    wind: Wind
    offsets: Floats
    daily: Floats
    ratios: Floats
    telling: Ints


def fit_farm(cleaned: Cleaned, farm: Farm) -> FarmFit:
    """Find the northing offsets, the free stream, the wake model's constants and the sensors' noise.

    Raises:
        InputError: If the farm's power curves are clearly not those of the SCADA.
    """
    scada = cleaned.scada
    speeds = RotorSpeeds.of(cleaned, farm)
    vanes = align(cleaned.only("direction"), scada.days).about_their_median()
    aligned = vanes.aligned(cleaned.only("direction"), scada.days)
    running = consensus(aligned)
    # In calms and stops a nacelle does not follow the wind, so those directions are a last resort.
    idle = np.flatnonzero(np.isnan(running))
    direction = running.copy()
    others = cleaned.only("direction", Cause.CALM, Cause.CURTAILMENT)[idle]
    direction[idle] = consensus(vanes.aligned(others, scada.days[idle]))

    say("Looking for the wakes")
    rows, typical = telling_rows(speeds.by_power, running, farm)
    model = Model(farm, typical)
    sightings = Sightings(np.log(speeds.by_power[rows]), running[rows], scada.days[rows])
    breaks = vanes.breaks()
    wakes = Wakes()
    matches = shared_offsets(sightings, model.pattern, wakes, len(scada.dates), breaks)
    fitted = None
    if np.isfinite(shift_by_day(matches)).any():
        say("Calibrating the wake model")
        true = direction + shift_by_day(matches)[scada.days]
        intensity = float(
            quantile(free_stream(cleaned, speeds, true, model.ratios(wakes)).turbulence_intensity[rows])
        )
        measured = intensity if intensity > 0 else None
        sightings = _in_usual_wakes(sightings, cleaned.due_to(*WEAK_WAKE)[rows], true[rows], farm)
        wakes = calibration.fitted_to(_pattern(sightings, matches, scada.seconds[rows])[0], model, measured)
        matches = shared_offsets(sightings, model.pattern, wakes, len(scada.dates), breaks)
        if np.isfinite(shift_by_day(matches)).any():
            wakes, fitted = _calibrated(*_pattern(sightings, matches, scada.seconds[rows]), model, measured)

    shared = shift_by_day(matches)
    ratios = model.ratios(wakes if fitted else replace(wakes, direction_spread=15.0))
    wind = free_stream(cleaned, speeds, (direction + (shared[scada.days] if fitted else 0)) % 360, ratios)
    offsets = wrap(vanes.offsets + shared[:, None])
    errors = np.hypot(vanes.errors, matches[-1][1].error)
    borrowed = scada.signals["borrowed"][0] > 0 if "borrowed" in scada.signals else np.zeros(len(farm), bool)
    claimed = np.isfinite(offsets[-1]) & (errors < LARGEST_ERROR) & ~borrowed
    energy = annual_energy(scada, farm)
    stored = FittedFarm(
        first_day=scada.dates[0],
        last_day=scada.dates[-1],
        step_seconds=scada.step,
        readings_percent=cleaned.percents(),
        northing_degrees=dict(zip(farm.names, np.where(claimed, offsets[-1], np.nan).round(2), strict=True)),
        northing_error_degrees=dict(zip(farm.names, np.where(claimed, errors, np.nan).round(2), strict=True)),
        northing_jumps=[
            jump
            for jump in _jumps(vanes.offsets, shared, scada.dates, farm)
            if not borrowed[farm.names.index(jump.turbine)]
        ],
        northing_doubt=BORROWED
        if borrowed.any() and not claimed.any()
        else _doubt(matches, scada.dates, claimed.any()),
        wakes=fitted,
        noise=estimate_noise(cleaned, np.where(borrowed, np.nan, aligned), running, speeds, farm),
        cannot_tell=_cannot_tell(scada, energy),
        shared_offset_drift_degrees=shared_drift(sightings, model.pattern(wakes), matches, offsets),
        producing_yaw_degrees_per_hour=producing_travel(scada, farm),
        annual_energy_mwh=energy,
        toggle_resolution_percent=_toggle_resolution(scada, farm, vanes, shared),
    )
    own, daily = (np.where(borrowed, np.nan, one) for one in (offsets, wrap(vanes.daily + shared[:, None])))
    return FarmFit(stored, wind, own, daily, ratios, rows)


def _toggle_resolution(scada: Scada, farm: Farm, vanes: Vanes, shared: Floats) -> float:
    """What a year's toggle test would resolve, in per cent, or NaN if the SCADA cannot tell."""
    if "power" not in scada.signals or len(scada.seconds) * scada.step < FEWEST_DAYS * DAY:
        return np.nan
    say("Planning a toggle test")
    compass = Compass(vanes.offsets + np.nan_to_num(shared)[:, None], "")
    unsteered = np.ones(len(scada.seconds), bool)
    readings = Readings.of(scada, Positions(farm.x, farm.y, farm.diameter), unsteered, compass)
    references = farm.active & ~farm.controlled
    references = references if references.any() else choose_references(readings)
    return plan_test(readings, farm.active & ~references, references).resolution_percent


def _in_usual_wakes(sightings: Sightings, weak: np.ndarray, true: Floats, farm: Farm) -> Sightings:
    """Without the turbines that stand behind one whose wake is `weak`."""
    hidden = behind(weak & np.isfinite(true)[:, None], np.nan_to_num(true), farm)
    return replace(sightings, log_speed=np.where(hidden, np.nan, sightings.log_speed))


def _pattern(
    sightings: Sightings, matches: list[tuple[slice, Match]], seconds: Floats
) -> tuple[Pattern, list[str]]:
    """The pattern by true direction and month, and the months' names."""
    true = sightings.direction + shift_by_day(matches)[sightings.days]
    known = np.isfinite(true)
    blocks, names = calibration.time_blocks(seconds[known])
    return Pattern.of(sightings.log_speed[known], true[known], blocks), names


def _calibrated(
    pattern: Pattern, months: list[str], model: Model, measured: float | None
) -> tuple[Wakes, FittedWakes]:
    found = calibration.calibrate(pattern, model, measured)
    held, errors = calibration.held_out_errors(pattern, model, measured)
    estimates = {
        name: Estimate(value=value, interval=found.intervals.get(name))
        for name, value in vars(found.wakes).items()
    }
    return found.wakes, FittedWakes(
        expansion=estimates["expansion"],
        turbulence_intensity=estimates["turbulence_intensity"],
        direction_spread_degrees=estimates["direction_spread"],
        expansion_by_month=tuple(np.quantile(found.expansions, [0.1, 0.9])),
        held_out=HeldOut(periods=[months[block] for block in held], error_percent=errors),
    )


def _jumps(own: Floats, shared: Floats, dates: list[str], farm: Farm) -> list[Jump]:
    """Where the shared offset is unknown on one side of a break, the size of the jump is unknown too."""
    steps = np.diff(own, axis=0)
    unchanged = (np.diff(shared) == 0) | (np.isnan(shared[1:]) & np.isnan(shared[:-1]))
    totals = wrap(steps + np.where(unchanged, 0, np.diff(shared))[:, None])
    jumped = np.where(np.isnan(totals), np.abs(steps) > 0, np.abs(totals) >= SMALLEST_JUMP)
    return [
        Jump(turbine=farm.names[turbine], date=dates[day + 1], degrees=totals[day, turbine].round(2))
        for day, turbine in np.argwhere(jumped)
    ]


def _doubt(matches: list[tuple[slice, Match]], dates: list[str], is_claimed: bool) -> str | None:
    period, match = matches[-1]
    if is_claimed:
        return None
    since = f"most turbines' directions jump on {dates[period.start]}, and since then " * (period.start > 0)
    return since + (match.doubt or "the turbines' directions disagree too much")


def _cannot_tell(scada: Scada, annual_energy_mwh: float) -> list[str]:
    lines = [
        "Whether a rotor truly faces the wind when its vane says so. That takes a lidar or a yaw test.",
        "How far yaw deflects a wake, and how much power it costs. Both need turbines that steer.",
        "How much of the scatter between power and anemometer is the power's.",
    ]
    if scada.step > 60:
        minutes = f"{scada.step / 60:g} minutes"
        lines += [
            f"The noise of a one-minute mean. It lies between that of {minutes} and "
            f"{(scada.step / 60) ** 0.5:.1f} times as much.",
            f"How the direction moves within {minutes}. A measured day is scaled to stand in.",
            f"All of today's yaw travel. Moves that are undone within {minutes} do not show.",
        ]
    if "nacelle" not in scada.signals:
        lines.append("Any of today's yaw travel, as there is no nacelle position.")
    if np.isnan(annual_energy_mwh):
        lines.append("A year's energy. That takes the power in two months of each season.")
    if "temperature" not in scada.signals:
        lines.append("Icing from curtailment, as there is no temperature.")
    if "turbulence_intensity" not in scada.signals:
        lines.append(
            "Wake expansion from background turbulence, as that is not logged. Only their joint effect "
            "is fitted."
        )
    return lines
