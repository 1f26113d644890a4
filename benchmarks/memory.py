"""What a recurrent actor adds to a history of readings, on test wind."""

import time

from common import Experiment, figure, header, row, run_parts

SET_UPS = {"`none`": [], "`gru`": ["network.memory=gru"]}


def quasi_dynamic(seeds=1):
    """the preset's iterations with and without memory; leads are paired, over the preset of the same seed"""
    from wind_rllib.plant.comparison import Comparison
    from wind_rllib.tasks.loading import build_task, load_config
    from wind_rllib.tasks.yaw.baselines import face_wind
    from wind_rllib.tasks.yaw.evaluation.rollout import run_policy

    experiment = Experiment("quasi-dynamic", "stop.iterations=350")
    test = build_task(load_config("quasi-dynamic")).test
    header("`network.memory`", "Seed", "Energy gain, %", "Lead, points", "Yaw, °/h", "Training, CPU s")
    for seed in range(seeds):
        rollouts = {}
        for name, overrides in SET_UPS.items():
            began = time.process_time()
            policy, _, scenario = experiment.train(*overrides, f"seed={seed}")
            seconds = time.process_time() - began
            rollouts[name] = run_policy(scenario, test, policy)
            comparison = Comparison(test, rollouts | {"face-wind": face_wind(scenario, test)}, "face-wind")
            lead, (low, high) = comparison.lead(name, comparison.subject)
            row(
                name,
                seed,
                figure(comparison.gain(name), "energy_gain", "+.2f"),
                "" if name == comparison.subject else f"{lead:+.2f} ({low:+.2f} to {high:+.2f})",
                f"{comparison.travel(name):.0f}",
                f"{seconds:.0f}",
            )


if __name__ == "__main__":
    run_parts(__doc__, quasi_dynamic)
