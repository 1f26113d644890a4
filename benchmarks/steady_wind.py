"""The graph policy in steady wind, against Serial-Refine on test wind."""

from common import Experiment, figure, header, row, run_parts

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
    "the MLP without a counterfactual": ["env.baseline=none"],
}


def titles(seeds):
    header("Policy", *(f"Seed {seed}" for seed in range(seeds)), "Longest training")


def show(label, comparisons, states=()):
    """One row, with a share of Serial-Refine's gain for each seed."""
    shares = (figure(controllers["policy"], "share_of_serial_refine") for controllers in comparisons)
    row(label, *shares, f"{max(state.train_seconds for state in states):.0f} s" if states else "")


def each_seed(experiment, label, seeds, *overrides):
    policies, states, scenarios = zip(
        *(experiment.train(*overrides, f"seed={seed}") for seed in range(seeds)), strict=True
    )
    show(label, map(experiment.evaluate, policies, scenarios), states)
    return policies


def grid_16(seeds=3):
    """each seed on its own farm, then on Horns Rev 1's layout scaled to its rotor"""
    experiment = Experiment("grid-16", ONLY_SERIAL_REFINE)
    scaled = ("farm.layout=horns-rev-1", "farm.turbine=nrel_5MW", "farm.scale_to_rotor=true")
    elsewhere = Experiment("grid-16", ONLY_SERIAL_REFINE, *scaled)
    titles(seeds)
    policies = each_seed(experiment, "`grid-16`", seeds)
    show("The same on Horns Rev 1, scaled to its rotor", map(elsewhere.evaluate, policies))


def random_layouts(seeds=3):
    """on random layouts that it never saw, then on Lillgrund with its own turbine"""
    experiment = Experiment("random-layouts", ONLY_SERIAL_REFINE)
    elsewhere = Experiment("random-layouts", ONLY_SERIAL_REFINE, "farm.layout=lillgrund")
    titles(seeds)
    policies = each_seed(experiment, "`random-layouts`, on unseen layouts", seeds)
    show("The same on Lillgrund, with its own turbine", map(elsewhere.evaluate, policies))


def ablation(seeds=3):
    """van Berkel's, on grid-16 for 45 s each; every row adds its changes to those above it"""
    experiment, overrides = Experiment("grid-16", ONLY_SERIAL_REFINE, "stop.seconds=45"), []
    titles(seeds)
    for label, changes in ABLATION.items():
        overrides += changes
        each_seed(experiment, label, seeds, *overrides)


def for_longer(preset, seeds, workers):
    titles(seeds)
    each_seed(Experiment(preset, ONLY_SERIAL_REFINE, f"training.workers={workers}"), f"`{preset}`", seeds)


def grid_16_best(seeds=3):
    """a wider network, for a quarter of an hour"""
    for_longer("grid-16-best", seeds, workers=1)


def horns_rev_best(seeds=3):
    """the same on 80 turbines, with two workers"""
    for_longer("horns-rev-best", seeds, workers=2)


if __name__ == "__main__":
    run_parts(__doc__, grid_16, random_layouts, ablation, grid_16_best, horns_rev_best)
