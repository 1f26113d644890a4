"""The report on a user's own controller of Field-v0."""

from pathlib import Path

from wind_rllib.core.report import as_pictures
from wind_rllib.core.tables import Rows, aligned, controller_rows
from wind_rllib.core.task import Report, Results
from wind_rllib.plant.comparison import Comparison
from wind_rllib.tasks.field import report
from wind_rllib.tasks.field.evaluation import summary
from wind_rllib.tasks.field.evaluation.own_controller import OWN


def make_own_report(results: Results, test: Comparison, facts: list[str]) -> Report:
    """Draw the pictures and fill in the page.

    Args:
        results: For results.json.
        test: The rollouts on the test wind.
        facts: Lines of the form `Name: text` on what was simulated.
    """
    figures = {
        "by_travel": report.plot_by_travel(results),
        "robustness": report.plot_robustness(results),
        "sectors": report.plot_by_sector(test, list(results["controllers"])[1:]),
    }
    context = {
        "gain": summary.gain_text(results["controllers"][OWN]),
        "leads": _leads(results),
        "rows": _rows(results),
        "facts": facts,
        "pictures": as_pictures(figures),
    }
    return Report(Path(__file__).with_name("own_report.html"), results, context)


def summarize_own(results: Results) -> str:
    """Give the table and the leads, for the terminal."""
    return "\n".join([aligned(_rows(results)), *_leads(results)])


def _rows(results: Results) -> Rows:
    return controller_rows({OWN: {}} | results["controllers"], summary.COLUMNS)


def _leads(results: Results) -> list[str]:
    leads = results["controllers"][OWN]["lead_over"]
    listed = "; ".join(f"{name} {summary.lead_text(lead)}" for name, lead in leads.items())
    sentences = [f"The policy's gain less the others', in points: {listed}."]
    if equal_travel := results["by_travel"]["policy_lead"]:
        sentences.append(summary.equal_travel_text(equal_travel))
    return sentences
