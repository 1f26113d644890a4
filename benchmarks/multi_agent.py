"""Independent and alternating learners on Verberne's 3 by 3 farm, against the optimum on test wind."""

from common import Experiment, figure, header, row, run_parts

ONLY_OPTIMUM = "evaluation.baselines=[optimum]"
TOGETHER = "schedule.order=together"
SCHEMES = {
    "centralised": [TOGETHER, "network={actor: graph, critic: graph, shared_weights: true, width: 32}"],
    "independent": [TOGETHER],
    "CTDE": [TOGETHER, "network.critic=graph"],
    "alternating": [],
}
EXPLORATIONS = ("sampling", "random-yaw", "oscillating")


def presets(seeds=3):
    """as they come"""
    header("Preset", "Share of the optimum's gain, %, by seed", "Steps", "Longest training")
    for preset in ("alternating", "ippo", "alternating-varying-wind"):
        experiment = Experiment(preset, ONLY_OPTIMUM)
        runs = [experiment.run(f"seed={seed}") for seed in range(seeds)]
        shares = ", ".join(figure(found["policy"], "share_of_optimum") for found, _ in runs)
        row(
            f"`{preset}`",
            shares,
            f"{runs[0][1].env_steps:,}",
            f"{max(state.train_seconds for _, state in runs):.0f} s",
        )


def schemes_varying(seeds=3):
    """share of the optimum after 97,200 steps with the settings of `alternating`, one figure for each seed"""
    preset = "alternating-varying-wind"
    settings = ["schedule.order=upwind", "env.baseline=zero-yaw", "training.learning_rate=[0.005, 0.001]"]
    experiment = Experiment(preset, ONLY_OPTIMUM, *settings, "stop.iterations=90", "training.env_runners=0")
    header("Scheme", *(f"`{name}`" for name in EXPLORATIONS))
    for name, overrides in SCHEMES.items():
        cells = []
        for exploration in EXPLORATIONS:
            runs = [
                experiment.run(*overrides, f"training.exploration={exploration}", f"seed={seed}")
                for seed in range(seeds)
            ]
            cells.append(", ".join(f"{found['policy']['share_of_optimum_percent']:.1f}" for found, _ in runs))
        row(name, *cells)


if __name__ == "__main__":
    run_parts(__doc__, presets, schemes_varying)
