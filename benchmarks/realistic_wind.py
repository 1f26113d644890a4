"""Changing wind and travelling wakes, against classical controllers on test wind."""

from common import Experiment, figure, header, row, run_parts

IDEAL = ("optimum", "instant-optimum")


TITLES = (
    "Task",
    "Policy's gain",
    "Share of `optimum`",
    "Of `instant-optimum`",
    "Lead over `lookup-table`",
    "Training",
)


def each_seed(experiment, label, seeds):
    for seed in range(seeds):
        controllers, state = experiment.run(f"seed={seed}")
        policy = controllers["policy"]
        row(
            f"{label}, seed {seed}",
            f"{policy['energy_gain_percent']:+.2f}",
            figure(policy, "share_of_optimum"),
            f"{policy['share_of_instant_optimum_percent']:.1f}",
            figure(policy, "lead_over_lookup_table", "+.2f"),
            f"{state.train_seconds:.0f} s",
        )
    return controllers


def show_baselines(controllers):
    names = ["constant-offsets", "proportional", "lookup-table", *IDEAL]
    header(*(f"`{name}`" for name in names))
    row(*(f"{controllers[name]['energy_gain_percent']:+.2f}" for name in names))


def preset(name, seeds):
    header(*TITLES)
    show_baselines(
        each_seed(
            Experiment(name, baselines("constant-offsets", "proportional", "lookup-table")),
            f"`{name}`",
            seeds,
        )
    )


def baselines(*names):
    return f"evaluation.baselines=[{', '.join([*names, *IDEAL])}]"


def wind_tunnel(seeds=3):
    """the preset; unlike the paper's, its mast also measures turbulence, on which the gain in GCH depends"""
    preset("wind-tunnel", seeds)


def encodings(seeds=3):
    """share of the optimum by action encoding, one figure for each seed"""
    experiment, names = Experiment("wind-tunnel-sac", baselines()), ("wind", "change", "absolute")
    header("Algorithm", *(f"`{name}`" for name in names))
    for algorithm in ("sac", "td3"):
        cells = []
        for name in names:
            runs = [
                experiment.run(f"training.algorithm={algorithm}", f"env.action={name}", f"seed={seed}")
                for seed in range(seeds)
            ]
            cells.append(", ".join(figure(found["policy"], "share_of_optimum") for found, _ in runs))
        row(algorithm.upper(), *cells)


def quasi_dynamic(seeds=3):
    """the preset"""
    preset("quasi-dynamic", seeds)


def robust_tables():
    """the two tuned tables on each preset's test wind; nothing is trained"""
    from wind_rllib.tasks.loading import build_task, load_config
    from wind_rllib.tasks.yaw.baselines import face_wind
    from wind_rllib.tasks.yaw.evaluation.comparison import compare, metrics

    tables = ("lookup-table", "robust-table")
    header("Preset", *(f"`{name}`: {what}" for name in tables for what in ("gain", "yaw, °/h")), "Made for")
    for name in ("wind-tunnel", "noisy-sensors", "quasi-dynamic"):
        task = build_task(load_config(name, [f"evaluation.baselines=[{', '.join(tables)}]"]))
        facing = {"face-wind": face_wind(task.scenario, task.test)}
        found = metrics(
            task.scenario, compare(task.config, task.scenario, task.test, task.validation, facing, map)
        )
        forms = {"energy_gain_percent": "+.2f", "yaw_travel_degrees_per_hour": ",.0f"}
        cells = [f"{found[table][key]:{form}}" for table in tables for key, form in forms.items()]
        row(f"`{name}`", *cells, f"{found['robust-table']['direction_spread']:g}° of error")


if __name__ == "__main__":
    run_parts(__doc__, wind_tunnel, encodings, quasi_dynamic, robust_tables)
