"""Changing wind, noisy sensors and travelling wakes, against classical controllers on test wind."""

from common import Study, figure, row, run_parts

NOISES = (0.01, 0.03, 0.05, 0.07)
IDEAL = ("optimum", "instant-optimum")


def each_seed(study, label, seeds):
    """Prints gain, share of the optimum, share of the instant optimum, and lead over the lookup table."""
    for seed in range(seeds):
        controllers, state = study.run(f"seed={seed}")
        policy = controllers["policy"]
        row(
            f"{label}, seed {seed}",
            figure(policy, "energy_gain", "+.2f"),
            *(figure(policy, f"share_of_{name}") for name in ("optimum", "instant_optimum")),
            figure(policy, "lead_over_lookup_table", "+.2f"),
            f"{policy['yaw_travel_degrees_per_hour']:,.0f} °/h",
            f"{state.train_seconds:.0f} s",
        )
    for name, metrics in list(controllers.items())[1:]:
        tuning = {key: metrics[key] for key in ("filter_seconds", "dead_band") if key in metrics}
        travel = f"{metrics['yaw_travel_degrees_per_hour']:,.0f} °/h"
        row(name, figure(metrics, "energy_gain", "+.2f"), figure(metrics, "share_of_optimum"), travel, tuning)


def baselines(*names):
    return f"evaluation.baselines=[{', '.join([*names, *IDEAL])}]"


def wind_tunnel(seeds=3):
    """the preset"""
    each_seed(
        Study("wind-tunnel", baselines("constant-offsets", "proportional", "lookup-table")),
        "wind-tunnel",
        seeds,
    )


def encodings(seeds=1):
    """share of the optimum by action encoding, one figure for each seed"""
    study, names = Study("wind-tunnel-sac", baselines()), ("wind", "change", "absolute")
    row("", *names)
    for algorithm in ("sac", "td3"):
        cells = []
        for name in names:
            runs = [
                study.run(f"training.algorithm={algorithm}", f"env.action={name}", f"seed={seed}")
                for seed in range(seeds)
            ]
            cells.append(
                ", ".join(
                    f"{figure(c['policy'], 'share_of_optimum')} in {s.train_seconds:.0f} s" for c, s in runs
                )
            )
        row(algorithm, *cells)


def noisy_sensors(seeds=3):
    """the preset, and one seed at each other noise"""
    ideal = {}
    for noise in NOISES:
        sensors = f"sensors={{noise: {noise}, filter_seconds: {2000 * noise:g}}}"
        others = ["constant-offsets"] if noise == 0.05 else []
        study = Study("noisy-sensors", sensors, baselines(*others, "proportional", "lookup-table"))
        study.baselines = dict(ideal)  # they read no sensor
        each_seed(study, f"noise {noise}", seeds if noise == 0.05 else 1)
        ideal = {name: study.baselines[name] for name in IDEAL}


def quasi_dynamic(seeds=3):
    """the preset"""
    each_seed(
        Study("quasi-dynamic", baselines("constant-offsets", "proportional", "lookup-table")),
        "quasi-dynamic",
        seeds,
    )


if __name__ == "__main__":
    run_parts(__doc__, wind_tunnel, encodings, noisy_sensors, quasi_dynamic)
