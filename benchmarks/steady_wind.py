"""The graph policy in steady wind, against Serial-Refine on test wind."""

from common import Experiment, figure, header, row, run_parts

ONLY_SERIAL_REFINE = "evaluation.baselines=[serial-refine]"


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


if __name__ == "__main__":
    run_parts(__doc__, grid_16, random_layouts)
