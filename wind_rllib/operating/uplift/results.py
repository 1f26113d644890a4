"""The content of `uplift`'s results.json. docs/uplift.md describes each key."""

from typing import Any

import numpy as np

from wind_rllib.arrays import Bools, Floats
from wind_rllib.core.intervals import interval
from wind_rllib.errors import InputError, notify
from wind_rllib.operating.uplift import checks
from wind_rllib.operating.uplift.long_term import cell_shares
from wind_rllib.operating.uplift.settings import UpliftSettings
from wind_rllib.operating.uplift.turbines import Roles
from wind_rllib.progress import say
from wind_rllib.scada.cleaning import Cause
from wind_rllib.scada.naming import listed
from wind_rllib.scada.records import DAY, Scada
from wind_rllib.scada.toggle import planning
from wind_rllib.scada.toggle.blocks import FEWEST_PAIRS, MOST_GROUPS, UNPAIRED, Blocks, groups_of, read_toggle
from wind_rllib.scada.toggle.contrasts import Contrast
from wind_rllib.scada.toggle.durations import months_to_prove
from wind_rllib.scada.toggle.trial import SECTORS, SPEED_EDGES, Readings, Trial
from wind_rllib.scada.toggle.wakes import Positions
from wind_rllib.wind.conditions import Wind

Results = dict[str, Any]
USUAL_GAINS = (0.25, 0.5, 1.0, 2.0)  # per cent
GROUPS_OF_A_PART = 100  # at most, for the many intervals beside the headline's
LEAST_COVERED = 0.9  # of the long-term wind
COVERING_READINGS = 4  # in a cell
NOTABLE_REACH = 0.02  # of the times


def analyse(
    scada: Scada, positions: Positions, roles: Roles, settings: UpliftSettings, long_term: Wind | None = None
) -> Results:
    """Measure the uplift of a toggle test, or plan a test if the SCADA has no toggle.

    Args:
        scada: The readings, which must have a power.
        positions: The layout.
        roles: The turbines' names and parts.
        settings: The command's keys.
        long_term: Equally likely wind conditions. By default they are those of all the SCADA.

    Raises:
        InputError: If there are too few blocks, or a reference changes with the toggle.
    """
    running = roles.running(scada)
    header = {"first_day": scada.dates[0], "last_day": scada.dates[-1], "step_seconds": scada.step}
    if "toggle" not in scada.signals:
        return header | _plan(scada, positions, roles, running, settings)
    if settings.gain_percent:
        notify("gain_percent is not used: it is for planning a test, and this SCADA has a toggle.")
    return header | _measure(scada, positions, roles, running, settings, long_term)


def _measure(
    scada: Scada,
    positions: Positions,
    roles: Roles,
    running: Bools,
    settings: UpliftSettings,
    long_term: Wind | None,
) -> Results:
    state, toggled = read_toggle(scada)
    settle = 60 * settings.settle_minutes
    blocks = Blocks.of(scada, state, settle)
    if blocks.count < FEWEST_PAIRS:
        raise blocks.too_few(blocks.count, settle)
    toggled = _acted_on(scada, toggled, roles, running)
    measured = running & ~roles.references
    say(f"Comparing {blocks.count:,} pairs of blocks")
    readings = Readings.of(scada, positions, ~blocks.on)
    references = roles.references if roles.references.any() else running & ~toggled
    trial = Trial(readings, blocks, references, toggled)
    found = checks.check_references(trial)
    warnings = []
    if failed := checks.clearest(found, checks.REFUSING_CHANCE, beyond_harmless=True):
        if roles.references.any():
            raise InputError(
                f"references: {failed.sentence(roles.names)}. A reference was toggled too, or steering "
                "reaches it, so there is no figure. Name only turbines that the controller leaves alone."
            )
        warnings.append(
            f"{failed.sentence(roles.names)}, so the turbines that are not toggled normalise nothing."
        )
        trial = Trial(readings, blocks, np.zeros_like(references), toggled)
        found = []
    elif doubted := checks.clearest(found, checks.WARNING_CHANCE):
        warnings.append(
            f"{doubted.sentence(roles.names)}. A reference should show nothing, so the uplift may be biased."
        )

    residuals = trial.residuals(measured)
    shares = cell_shares(trial, long_term)
    weights = trial.weights(shares)
    change, whole = trial.changes(residuals, weights)
    total = Contrast.of(change[:, measured], whole[:, measured])
    if len(total) < FEWEST_PAIRS:
        raise blocks.too_few(len(total), settle)
    headline = _figure(total, MOST_GROUPS)
    if headline["uplift_interval"] is None:
        raise InputError("toggle: too few blocks for a figure. Nearly all of them are calm.")

    def during(times: Bools) -> Results:
        own = trial.changes(residuals, weights, np.flatnonzero(times))
        figure = _figure(Contrast.of(*(one[:, measured] for one in own)))
        return figure | {"energy_share_percent": float(100 * own[1][:, measured].sum() / total.whole.sum())}

    sectors, speeds = np.divmod(trial.cells, len(SPEED_EDGES) + 1)
    by_direction: list[Results] = [
        {"degrees": 360 * one // SECTORS} | during(sectors == one) for one in range(SECTORS)
    ]
    edges = [0.0, *SPEED_EDGES, None]
    by_speed: list[Results] = [
        {"from": edges[one], "to": edges[one + 1]} | during(speeds == one)
        for one in range(len(edges) - 1)
        if np.isfinite(trial.speed).any()
    ]
    for parts in (by_direction, by_speed):  # a pair that two parts share tells less in each
        summed = sum(part["energy_share_percent"] for part in parts)
        for part in parts:
            part["energy_share_percent"] *= 100 / summed
    by_turbine = {
        roles.names[one]: {"toggled": bool(toggled[one])}
        | _figure(Contrast.of(change[:, [one]], whole[:, [one]]))
        for one in np.flatnonzero(measured).tolist()
    }
    paired = blocks.pair != UNPAIRED
    covered = float(shares[trial.readings_by_cell()[:, measured].max(axis=1) >= COVERING_READINGS].sum())
    in_reach = float(trial.in_reach[paired].mean()) if trial.references.any() else None
    days = float(((blocks.on | blocks.off) & _during_test(blocks)).sum()) * scada.step / DAY
    return headline | {
        "references": roles.named(roles.references),
        "normalised_by": roles.named(trial.references),
        "block_minutes": blocks.block_seconds / 60,
        "settle_minutes": settings.settle_minutes,
        "test_days": days,
        "by_turbine": by_turbine,
        "by_direction": by_direction,
        "by_speed": by_speed,
        "reference_checks": _reference_figures(found, roles.names),
        "long_term_wind": {"file": settings.wind.file, "covered_percent": 100 * covered},
        "references_in_reach_percent": None if in_reach is None else 100 * in_reach,
        "readings_percent": _readings_percent(trial, measured),
        "warnings": warnings
        + _warnings(trial, roles.named(measured & ~whole.any(axis=0)), covered, in_reach),
        "plan": None,
    }


def _acted_on(scada: Scada, toggled: Bools, roles: Roles, running: Bools) -> Bools:
    """The turbines that the toggle acts on. One that all turbines share says nothing about each.

    Raises:
        InputError: If the SCADA itself says that a reference is among them.
    """
    if (toggled | ~running).all():
        toggled = toggled & ~roles.references & ~roles.uncontrolled
    if (steering := scada.signals.get("steering")) is not None and (np.abs(steering) > 0).any():
        toggled = (np.abs(steering) > 0).any(axis=0) | (toggled & np.isnan(steering).all(axis=0))
    if both := roles.named(toggled & roles.references):
        raise InputError(
            f"references: the SCADA says that {listed(both)} was toggled too, so there is no figure. "
            "Name only turbines that the controller leaves alone."
        )
    return toggled


def _figure(contrast: Contrast, most_groups: int = GROUPS_OF_A_PART) -> Results:
    """A change in per cent with its interval. Both are None if there are too few pairs."""
    ends = None
    if len(contrast) >= FEWEST_PAIRS:
        ends = interval(contrast.change[None], contrast.whole[None], groups_of(len(contrast), most_groups))
    return {
        "uplift_percent": None if ends is None else 100 * contrast.estimate,
        "uplift_interval": ends,
        "pairs": len(contrast),
    }


def _reference_figures(found: list[checks.Check], names: list[str]) -> Results:
    figures: Results = {}
    for check in found:
        if ends := _figure(check.contrast)["uplift_interval"]:
            scaled = [end * check.kind.factor / 100 for end in ends]
            own = figures.setdefault(names[check.turbine], {})
            own[check.kind.key] = {"change": check.change, "interval": scaled}
    return figures


def _during_test(blocks: Blocks) -> Bools:
    """The times from the first pair to the last."""
    paired = blocks.pair != UNPAIRED
    return np.maximum.accumulate(paired) & np.maximum.accumulate(paired[::-1])[::-1]


def _readings_percent(trial: Trial, measured: Bools) -> dict[str, float]:
    """Why the measured turbines' readings during the test are left out, each by the first reason."""
    rows = _during_test(trial.blocks)
    causes = trial.cleaned.causes[rows][:, measured]
    left: Floats = np.ones(causes.shape)
    percents = {}
    for reason, applies in {
        "settling_or_no_toggle": (trial.blocks.pair[rows] == UNPAIRED)[:, None],
        "missing": causes == Cause.MISSING,
        "downtime": causes == Cause.DOWNTIME,
        "curtailment_or_other_fault": causes > Cause.DOWNTIME,
        "no_reference": np.isnan(trial.compared[rows][:, measured]),
    }.items():
        percents[reason] = float(100 * (left * applies).mean())
        left = left * ~applies
    return {"used": float(100 * left.mean())} | percents


def _warnings(trial: Trial, without_pairs: list[str], covered: float, in_reach: float | None) -> list[str]:
    sentences = []
    if in_reach is None:
        sentences.append(
            "There are no references, so each block is compared only with those next to it, and the interval "
            "is wide. Name turbines that were never steered in references=[NAME,...]."
        )
    elif in_reach > NOTABLE_REACH:
        sentences.append(
            f"At {in_reach:.0%} of the times steering may reach every reference. Blocks are then compared "
            "without one, which widens the interval."
        )
    if doubt := trial.readings.compass.doubt:
        sentences.append(
            f"The wakes do not show north, because {doubt}. The median turbine's direction is taken to "
            "be true."
        )
    if covered < LEAST_COVERED:
        sentences.append(
            f"The test has met {covered:.0%} of the long-term wind. The uplift is that of this part."
        )
    if without_pairs:
        sentences.append(f"The uplift leaves out {listed(without_pairs)}, for lack of usable readings.")
    return sentences


def _plan(
    scada: Scada, positions: Positions, roles: Roles, running: Bools, settings: UpliftSettings
) -> Results:
    say("The SCADA has no toggle, so a test is planned")
    if settings.wind.file:
        notify("wind.file is not used: a test is planned in the wind of the SCADA.")
    readings = Readings.of(scada, positions, np.ones(len(scada.seconds), bool))
    given = roles.references if roles.references.any() else roles.uncontrolled & running
    references = given if given.any() else planning.choose_references(readings)
    plan = planning.plan_test(readings, running & ~references, references, 60 * settings.settle_minutes)
    if not (resolution := plan.resolution_percent) > 0:
        raise InputError(
            f"The SCADA has no toggle, and its {plan.days:.1f} days are too few to plan a test from: "
            f"that takes {planning.FEWEST_DAYS:g} with wind. If it has one, name it in columns.toggle."
        )
    gains = sorted({*USUAL_GAINS, settings.gain_percent or USUAL_GAINS[0]})
    return {
        "uplift_percent": None,
        "uplift_interval": None,
        "references": roles.named(references),
        "block_minutes": plan.block_seconds / 60,
        "settle_minutes": settings.settle_minutes,
        "warnings": [],
        "plan": {
            "days": plan.days,
            "references_are_chosen": not given.any(),
            "resolution_percent": resolution,
            "gain_percent": settings.gain_percent,
            "months": settings.gain_percent and months_to_prove(settings.gain_percent, resolution),
            "by_gain": [
                {"gain_percent": gain, "months": months_to_prove(gain, resolution)} for gain in gains
            ],
        },
    }
