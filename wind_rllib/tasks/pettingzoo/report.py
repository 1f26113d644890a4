"""The report of a Gymnasium environment, with each agent's return."""

from dataclasses import replace
from pathlib import Path

from wind_rllib.arrays import Floats
from wind_rllib.core.task import LearningCurve, Report
from wind_rllib.tasks.gymnasium import report as gymnasium_report
from wind_rllib.tasks.pettingzoo.evaluation import agent_returns


def make_report(
    returns: dict[str, Floats], names: list[str], facts: list[str], curve: LearningCurve
) -> Report:
    """Report each controller's returns, (episodes, agents). `facts` are the task's description."""
    report = gymnasium_report.make_report(returns, facts, curve)
    by_agent = {controller: agent_returns(one, names) for controller, one in returns.items()}
    for controller, figures in report.results["controllers"].items():
        figures["agent_returns"] = by_agent[controller]
    rows = [["Agent", *returns]]
    for name in names:
        values = [one[name] for one in by_agent.values()]
        rows.append([name, *(format(value, gymnasium_report.number_format(values)) for value in values)])
    template = Path(__file__).with_name("report.html")
    return replace(report, template=template, context=report.context | {"agent_rows": rows})
