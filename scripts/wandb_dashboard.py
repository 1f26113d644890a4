"""Saves our dashboard as a view of a W&B project: python scripts/wandb_dashboard.py ENTITY [PROJECT]

It needs `pip install wandb-workspaces` and a login. A panel whose figure a task does not log stays empty.
"""

import sys

import wandb_workspaces.reports.v2 as panels
import wandb_workspaces.workspaces as workspaces

LINES = {
    "Learning, on validation wind": [
        "validation/energy_gain_percent",
        "validation/share_of_serial_refine_percent",
        "validation/profit_gain_percent",
        "validation/blade_del_change_percent",
        "validation/pitch_del_change_percent",
        "validation/mean_return",
    ],
    "Learner": [
        "training/reward",
        "training/policy_loss",
        "training/value_loss",
        "training/critic_loss",
        "training/noise",
    ],
    "Throughput": ["training/steps_per_second", "training/env_runners"],
    "Pool": ["pool/ready", "pool/leased", "pool/resetting", "pool/workers_lost"],
}
BARS = {
    "energy_gain_percent": ["policy", "lookup-table", "serial-refine", "optimum"],
    "profit_gain_percent": ["policy", "greedy-optimum", "optimum"],
    "blade_del": ["policy", "cpc", "ipc", "ipc-2p"],
}


def dashboard(entity, project="wind-rllib"):
    sections = {
        title: [panels.LinePlot(title=key, x="env_steps", y=[key]) for key in keys]
        for title, keys in LINES.items()
    }
    sections["Against the baselines, on test wind"] = [
        panels.BarPlot(title=figure, metrics=[f"test.{name}.{figure}" for name in names])
        for figure, names in BARS.items()
    ]
    sections["Plots"] = [panels.MediaBrowser(media_keys=["plots/Learning curve"])]
    return workspaces.Workspace(
        name="wind-rllib",
        entity=entity,
        project=project,
        sections=[
            workspaces.Section(name=title, panels=shown, is_open=True) for title, shown in sections.items()
        ],
    )


if __name__ == "__main__":
    print(dashboard(*sys.argv[1:]).save().url)
