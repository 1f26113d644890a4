"""A field run's results in words and tables, for the terminal and the report."""

from typing import Any

from wind_rllib.core.tables import Column, Rows, aligned, cell, controller_rows
from wind_rllib.core.task import Results
from wind_rllib.scada.toggle.durations import LONGEST_MONTHS, duration_text, months_to_prove

GAIN = Column("Energy gain, %", "energy_gain_percent", "energy_gain_interval", "+.2f")
COLUMNS = (
    GAIN,
    Column("MWh a year", "energy_gain_mwh", "energy_gain_mwh_interval", "+,.0f"),
    Column("Yaw, °/h", "yaw_degrees_per_hour", None, ".0f"),
    Column("Most, °/h", "most_yaw_degrees_per_hour", None, ".0f"),
    Column("Starts/h", "yaw_starts_per_hour", None, ".1f"),
    Column("Worst sector, %", "worst_sector_gain_percent", None, "+.2f"),
    Column("Worst decile, %", "worst_decile_gain_percent", None, "+.2f"),
)
SPLIT = (
    GAIN,
    Column("Facing the wind better, points", "facing_points", "facing_interval", "+.2f"),
    Column("Steering, points", "steering_points", "steering_interval", "+.2f"),
)
SURVIVING_SHARE = 0.5  # of the headline gain


def table_rows(results: Results, columns: tuple[Column, ...] = COLUMNS) -> Rows:
    """The controllers' figures, with the recommended one first."""
    controllers = {results["recommended"]: {}} | results["controllers"]
    if results["untrained_policy"]:
        controllers["policy, untrained"] = results["untrained_policy"]
    return controller_rows(controllers, columns)


def gain_text(figures: dict[str, Any]) -> str:
    """A gain in per cent with its interval."""
    return cell(figures[GAIN.key], figures["energy_gain_interval"], GAIN.form)


def verdicts(results: Results) -> dict[str, bool]:
    """Say whether the recommended controller's gain survives errors of direction and another wake model.

    Returns:
        Sentences, each with whether it is a warning.
    """
    name = results["recommended"]
    if name == "standard":
        return {"Nothing did significantly better than standard yawing on the validation wind.": True}
    headline = results["controllers"][name]
    checks = {}
    if errors := results["by_direction_error"]:
        worst = min(errors, key=lambda one: one["controllers"][name][GAIN.key] or 0.0)
        span = f"with all vanes off by up to {errors[-1]['degrees']:g}° (at worst, at {worst['degrees']:g}°)"
        checks[span] = worst["controllers"][name], headline[GAIN.key]
    if sources := results.get("by_error_source"):
        where = "if all lasting errors of direction lie in the nacelles' encoders"
        checks[where] = sources["encoders"], sources["as_drawn"][GAIN.key]
    if second := results["second_wake_model"]:
        where, before = f"in the wake model {second['name']}", headline[GAIN.key]
        if second.get("test_episodes") not in (None, results.get("test_episodes")):
            before = second["gain_in_first_model_percent"][name]
            where += (
                f" ({second['test_episodes']} episodes, which gave {cell(before, None, GAIN.form)} % before)"
            )
        checks[where] = second["controllers"][name], before
    sentences = {} if _is_certain(headline) else {"On the test wind the gain cannot be told from zero.": True}
    for where, (figures, before) in checks.items():
        if not _is_certain(figures):
            verdict = "is not shown to survive" if (figures[GAIN.key] or 0) > 0 else "does not survive"
        elif figures[GAIN.key] < SURVIVING_SHARE * (before or 0):
            verdict = "is more than halved"
        else:
            verdict = "survives"
        sentences[f"The gain {verdict} {where}: {gain_text(figures)} %."] = verdict != "survives"
    return sentences


def findings(results: Results) -> list[str]:
    """Say where the recommended controller's gain comes from, and why no other is recommended.

    What the results do not hold is left out, since those of an earlier release hold less.
    """
    name = results["recommended"]
    controllers = results["controllers"]
    best = controllers[name]
    sentences = []
    if name == "pooled":
        sentences.append("All of its gain comes from facing the wind better: it steers no wakes.")
    elif name != "standard" and "facing_points" in best:
        facing, steering = (cell(best[one.key], best[one.interval_key], one.form) for one in SPLIT[1:])
        sentences.append(
            f"Of its gain, {facing} points come from facing the wind better, and {steering} from steering."
        )
    if sources := results.get("by_error_source"):
        vanes, encoders = (sources[place][GAIN.key] or 0.0 for place in ("vanes", "encoders"))
        model = f" in {sources['wake_model']}" * (sources["wake_model"] != results["wake_model"])
        sentences.append(
            "SCADA cannot tell an error of a vane from one of the nacelle's encoder. The "
            f"gain{model} is {vanes:+.2f} % with all errors in the vanes and {encoders:+.2f} % with all in "
            f"the encoders, so {abs(vanes - encoders):.2f} points rest on that."
        )
    leads = {other: one["validation_lead"] for other, one in controllers.items() if "validation_lead" in one}
    ahead = max(leads, key=lambda other: leads[other]["points"] or 0.0, default=name)
    if ahead != name and (leads[ahead]["points"] or 0.0) > 0:
        ends = leads[ahead]["interval"]
        why = "travels more than the budget" if ends and ends[0] > 0 else "that lead is not significant"
        sentences.append(f"On validation wind {ahead} led it by {lead_text(leads[ahead])} points, but {why}.")
    return sentences


def proof(results: Results) -> dict[str, bool]:
    """Say how long a toggle test would need to prove the gain on the farm, and its steering part.

    Returns:
        Sentences, each with whether it is a warning. There are none unless the config says what a test of
        this farm resolves.
    """
    if not (resolution := results.get("toggle_resolution_percent")):
        return {}
    controllers = results["controllers"]
    name = results["recommended"]
    steerer = name
    if name in ("standard", "pooled"):
        steerer = max(controllers, key=lambda one: controllers[one].get("steering_points") or 0.0)
    steering = controllers[steerer].get("steering_points") or 0.0
    gain = controllers[name][GAIN.key] or 0.0
    whose = "The steering gain" if steerer == name else f"The steering gain of {steerer}"
    sentences = {f"A year's toggle test of this farm would measure a gain to ±{resolution:.2f} %.": False}
    for what, percent in (("The whole gain", gain), (whose, steering)):
        if percent > 0:
            is_too_small = months_to_prove(percent, resolution) > LONGEST_MONTHS
            verdict = "could be proved by a toggle test of"
            if is_too_small:
                verdict = "cannot be proved on this farm: a toggle test would take"
            sentences[f"{what}, {percent:+.2f} %, {verdict} {duration_text(percent, resolution)}."] = (
                is_too_small
            )
    if steering <= 0:
        sentences[
            "Steering gains nothing on the test wind, so a steering gain cannot be proved on this farm."
        ] = True
    return sentences


def lead_text(lead: dict[str, Any]) -> str:
    """A lead in points with its interval."""
    return cell(lead["points"], lead["interval"], "+.2f")


def equal_travel_text(lead: dict[str, Any]) -> str:
    """The policy's lead over the best table at equal travel, as `TravelCurves.lead` gives it."""
    times = (
        f", or {cell(lead['times'], lead['times_interval'], '.2f')} times its gain" if lead["times"] else ""
    )
    return (
        f"At {lead['yaw_degrees_per_hour']:.0f}° an hour for both, the policy's gain less that of the best "
        f"table, {lead['over']}, is {lead_text(lead)} points{times}."
    )


def summarize(results: Results) -> str:
    """The table and the verdict, for the terminal."""
    table = aligned(table_rows(results, COLUMNS[:1] + COLUMNS[2:5]))
    verdict = f"Recommended: {results['recommended']}. Gains are against standard."
    return "\n".join([table, verdict, *findings(results), *verdicts(results), *proof(results)])


def _is_certain(figures: dict[str, Any]) -> bool:
    return bool(figures["energy_gain_interval"]) and figures["energy_gain_interval"][0] > 0
