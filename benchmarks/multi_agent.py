"""Independent and alternating learners on Verberne's 3 by 3 farm, against the optimum on test wind."""

from common import Study, figure, row, run_parts

ONLY_OPTIMUM = "evaluation.baselines=[optimum, instant-optimum]"
TOGETHER = "schedule.order=together"
SCHEMES = {
    "centralised": [TOGETHER, "network={actor: graph, critic: graph, shared_weights: true, width: 32}"],
    "independent": [TOGETHER],
    "CTDE": [TOGETHER, "network.critic=graph"],
    "alternating": [],
}
EXPLORATIONS = ("sampling", "random-yaw", "oscillating")


def each_seed(preset, seeds, baselines=ONLY_OPTIMUM):
    study = Study(preset, baselines)
    for seed in range(seeds):
        controllers, state = study.run(f"seed={seed}")
        shares = (
            figure(controllers["policy"], f"share_of_{name}") for name in ("optimum", "instant_optimum")
        )
        gain = f"{controllers['policy']['energy_gain_percent']:+.2f} %"
        row(
            f"{preset}, seed {seed}",
            gain,
            *shares,
            f"{state.env_steps:,} steps",
            f"{state.train_seconds:.0f} s",
        )
    row(*(f"{name} {metrics['energy_gain_percent']:+.2f} %" for name, metrics in controllers.items()))


def alternating(seeds=5):
    """gain, share of the optimum, share of the instant optimum"""
    each_seed("alternating", seeds)


def ippo(seeds=1):
    """the same"""
    each_seed("ippo", seeds)


def varying_preset(seeds=1):
    """the same"""
    each_seed(
        "alternating-varying-wind", seeds, "evaluation.baselines=[lookup-table, optimum, instant-optimum]"
    )


def schemes(preset, seeds):
    """Every cell has the learning settings of the `alternating` preset."""
    settings = ["schedule.order=upwind", "env.baseline=zero-yaw", "training.learning_rate=[0.005, 0.001]"]
    study = Study(preset, ONLY_OPTIMUM, *settings, "stop.iterations=90", "training.env_runners=0")
    row("", *EXPLORATIONS)
    for name, overrides in SCHEMES.items():
        cells = []
        for exploration in EXPLORATIONS:
            runs = [
                study.run(*overrides, f"training.exploration={exploration}", f"seed={seed}")
                for seed in range(seeds)
            ]
            cells.append(", ".join(f"{found['policy']['share_of_optimum_percent']:.1f}" for found, _ in runs))
        row(name, *cells)


def schemes_fixed(seeds=1):
    """share of the optimum after 97,200 steps in fixed wind, one figure for each seed"""
    schemes("alternating", seeds)


def schemes_varying(seeds=1):
    """the same in varying wind"""
    schemes("alternating-varying-wind", seeds)


if __name__ == "__main__":
    run_parts(__doc__, alternating, ippo, varying_preset, schemes_fixed, schemes_varying)
