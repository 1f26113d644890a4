"""The graph policy in steady wind, against Serial-Refine on test wind."""

from common import Study, figure, row, run_parts

ONLY_SERIAL_REFINE = "evaluation.baselines=[serial-refine]"
ABLATION = {
    "ours": [],
    "joint ratio, team reward less zero yaw": [
        "training.ratio=joint",
        "env.credit=team",
        "env.baseline=zero-yaw",
    ],
    "the same with GENConv": ["network.actor=genconv", "training.learning_rate=[0.001, 0.0001]"],
    "the same with an MLP": [
        "network.actor=mlp",
        "network.width=128",
        "training.learning_rate=[0.001, 0.0001]",
    ],
    "the MLP without baseline removal": ["env.baseline=none"],
}


def show(label, controllers, state=None):
    policy = controllers["policy"]
    spent = (f"{state.env_steps:,} steps", f"{state.train_seconds:.0f} s") if state else ("not trained",)
    row(label, f"{policy['energy_gain_percent']:+.2f} %", figure(policy, "share_of_serial_refine"), *spent)


def grid_16(seeds=3):
    """each seed on its own farm, then on Horns Rev 1's layout scaled to its rotor"""
    study = Study("grid-16", ONLY_SERIAL_REFINE)
    scaled = ("farm.layout=horns-rev-1", "farm.turbine=nrel_5MW", "farm.scale_to_rotor=true")
    elsewhere = Study("grid-16", ONLY_SERIAL_REFINE, *scaled)
    for seed in range(seeds):
        policy, state, _ = study.train(f"seed={seed}")
        show(f"grid-16, seed {seed}", study.judge(policy), state)
        show("on Horns Rev 1", elsewhere.judge(policy))


def random_layouts(seeds=1):
    """on random layouts that it never saw, then on Lillgrund with its own turbine"""
    study = Study("random-layouts", ONLY_SERIAL_REFINE)
    elsewhere = Study("random-layouts", ONLY_SERIAL_REFINE, "farm.layout=lillgrund")
    for seed in range(seeds):
        policy, state, _ = study.train(f"seed={seed}")
        show(f"random-layouts, seed {seed}", study.judge(policy), state)
        show("on Lillgrund", elsewhere.judge(policy))


def ablation(seeds=1):
    """van Berkel's, on grid-16 for 45 s each; every row adds its changes to those above it"""
    study, overrides = Study("grid-16", ONLY_SERIAL_REFINE, "stop.seconds=45"), []
    for label, changes in ABLATION.items():
        overrides += changes
        for seed in range(seeds):
            show(label, *study.run(*overrides, f"seed={seed}"))


if __name__ == "__main__":
    run_parts(__doc__, grid_16, random_layouts, ablation)
