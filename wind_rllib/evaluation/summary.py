"""The comparison table, as words and numbers for the terminal and the report."""

from typing import Any

COLUMNS = (  # title, key, key of its interval, format
    ("Energy gain, %", "energy_gain_percent", "energy_gain_interval", "+.2f"),
    ("Share of serial-refine, %", "share_of_serial_refine_percent", "share_of_serial_refine_interval", ".1f"),
    ("Share of optimum, %", "share_of_optimum_percent", "share_of_optimum_interval", ".1f"),
    ("Energy, MWh a year", "annual_energy_mwh", None, ",.0f"),
    ("Yaw travel, °/h", "yaw_travel_degrees_per_hour", None, ",.0f"),
    ("Yaw travel, °", "yaw_travel_degrees_per_step", None, ".1f"),
    ("Solves a case", "evaluations_per_case", None, ",.0f"),
)


def table_rows(controllers: dict[str, dict[str, Any]]) -> list[list[str]]:
    """A header and one row for each controller. Columns with nothing in them are left out."""
    columns = [
        column for column in COLUMNS if any(m.get(column[1]) is not None for m in controllers.values())
    ]
    if any(column[1] == "yaw_travel_degrees_per_hour" for column in columns):
        columns = [column for column in columns if column[1] != "yaw_travel_degrees_per_step"]
    rows = [["Controller", *(column[0] for column in columns)]]
    for name, metrics in controllers.items():
        rows.append(
            [name, *(_cell(metrics.get(key), metrics.get(span or ""), f) for _, key, span, f in columns)]
        )
    return rows


def lookup_sentence(controllers: dict[str, dict[str, Any]]) -> str:
    name, subject = next(iter(controllers.items()))
    if subject.get("lead_over_lookup_table_percent") is None:
        return ""
    lead = _cell(
        subject["lead_over_lookup_table_percent"], subject["lead_over_lookup_table_interval"], "+.2f"
    )
    table = controllers["lookup-table"]
    return (
        f"The {name}'s gain less the lookup table's: {lead} points. The table was "
        f"tuned to a {table['filter_seconds']:g} s filter and a {table['dead_band']:g}° dead band."
    )


def floris_sentence(check: dict[str, Any] | None) -> str:
    if not check or check["floris_energy_gain_percent"] is None:
        return ""
    gains = " and ".join(
        f"{gain:+.2f} % in {key.split('_')[0].replace('floris', 'FLORIS itself')}"
        for key, gain in check.items()
        if key != "cases"
    )
    return f"Cross-check on {check['cases']} test cases in steady wind: {gains}."


def as_text(results: dict[str, Any]) -> str:
    rows = table_rows(results["controllers"])
    kept = [i for i, title in enumerate(rows[0]) if not title.startswith(("Energy, MWh", "Solves"))]
    widths = [max(len(row[i]) for row in rows) for i in range(len(rows[0]))]
    lines = ["  ".join(row[i].ljust(widths[i]) for i in kept).rstrip() for row in rows]
    notes = lookup_sentence(results["controllers"]), floris_sentence(results["floris_check"])
    return "\n".join([*lines, *filter(None, notes)])


def _cell(value: float | None, span: list[float] | None, form: str) -> str:
    if value is None:
        return "–"
    if span is None or f"{span[0]:{form}}" == f"{span[1]:{form}}":
        return f"{value:{form}}"
    return f"{value:{form}} ({span[0]:{form}} to {span[1]:{form}})"
