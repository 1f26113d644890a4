"""Pitch policies against the collective controller and tuned IPCs, at 12 to 20 m/s on test wind."""

from common import command, figure, header, results_in, row, run_parts, spent


def compare(preset, seeds, *overrides):
    header(
        "Controller",
        "Blade DEL, MNm",
        "Against `cpc`, %",
        "Against `ipc`, %",
        "Pitch DEL over `ipc`'s",
        "Power against `ipc`, %",
        "Training",
    )
    for seed in range(seeds):
        results = results_in(command(f"{preset}-{seed}", "train", preset, f"seed={seed}", *overrides))
        found = results["controllers"]
        if not seed:  # later seeds meet the same baselines
            gains = [values[0] for values in found["ipc"]["gains"].values()]
            overrides += (f"evaluation={{ipc_gains: {gains}, baselines: []}}",)
        for name in [*(name for name in found if name != "policy" and not seed), "policy"]:
            one = found[name]
            row(
                f"`{preset}`, seed {seed}" if name == "policy" else f"`{name}`",
                f"{one['blade_del'] / 1e6:.2f}",
                f"{100 * (one['blade_del'] / found['cpc']['blade_del'] - 1):+.1f}",
                "" if name == "ipc" else figure(one, "blade_del_change", "+.1f"),
                f"{1 + one['pitch_del_change_percent'] / 100:.2f}",
                f"{one['power_change_percent']:+.2f}",
                spent(results) if name == "policy" else "",
            )


def steady(seeds=2):
    """the preset"""
    compare("pitch-steady", seeds)


def turbulent(seeds=1):
    """the preset"""
    compare("pitch-turbulent", seeds)


def paper(seeds=1):
    """the paper's own observation, actions, reward and algorithm, in steady wind"""
    compare("pitch-paper", seeds, "evaluation.baselines=[]")


if __name__ == "__main__":
    run_parts(__doc__, steady, turbulent, paper)
