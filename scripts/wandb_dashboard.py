"""Saves our dashboard as a view of a W&B project: python scripts/wandb_dashboard.py ENTITY [PROJECT]

It needs `pip install wandb-workspaces` and a login. A panel whose figure a task does not log stays empty.
"""

import sys

import wandb_workspaces.reports.v2 as panels
import wandb_workspaces.workspaces as workspaces

# Each task's main figures, which it logs for validation and for the test.
FIGURES = [
    "energy_gain_percent",
    "share_of_serial_refine_percent",
    "yaw_degrees_per_hour",
    "profit_gain_percent",
    "blade_del_change_percent",
    "pitch_del_change_percent",
    "mean_return",
    "own_reward",
]
LEARNER = [
    "episode_return",
    "reward",
    "mean_kl",
    "clip_fraction",
    "vf_explained_var",
    "entropy",
    "policy_loss",
    "value_loss",
    "critic_loss",
    "noise",
]
LINES = {
    "Learning, on validation wind": [f"validation/{name}" for name in FIGURES],
    "Learner": [f"training/{name}" for name in LEARNER],
    "Throughput": ["training/steps_per_second", "training/env_runners"],
    "Pool": ["pool/ready", "pool/leased", "pool/resetting", "pool/workers_lost"],
}


def dashboard(entity, project="wind-rllib"):
    sections = {
        title: [panels.LinePlot(title=key, x="env_steps", y=[key]) for key in keys]
        for title, keys in LINES.items()
    }
    sections["On test wind"] = [
        panels.WeavePanelSummaryTable(table_name="controllers"),  # whichever controllers a task has
        *(panels.BarPlot(title=f"policy: {name}", metrics=[f"test.policy.{name}"]) for name in FIGURES),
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
