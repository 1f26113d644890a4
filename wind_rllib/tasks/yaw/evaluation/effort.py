"""How much evaluation is done where the config does not say: as much as a few minutes allow."""

import numpy as np

from wind_rllib.core.rollout import HeldOut
from wind_rllib.errors import notify
from wind_rllib.optimize.table import Grid
from wind_rllib.plant.settings import SensorSettings
from wind_rllib.tasks.yaw.config import Baseline, YawConfig
from wind_rllib.tasks.yaw.env.scenario import YawScenario

TEST_SECONDS = 200.0  # of one core, for the best optimiser on the test cases
TABLE_SECONDS = 1200.0  # the same for the rows of the lookup table
ROBUST_TABLE_COST = 6.0  # of its three tables, as a multiple of the lookup table's
MOST_CASES = 2000
FEWEST_EPISODES = 12


def affordable_cases(scenario: YawScenario) -> int:
    """Count the wind cases that the best optimiser can solve in the time that a test may take."""
    return min(int(float(f"{TEST_SECONDS / _seconds_a_case(scenario):.1g}")), MOST_CASES)


def episode_count(scenario: YawScenario, split: HeldOut, steps: int) -> int:
    """Choose the number of held-out episodes of this length. Validation gets a third of the test's."""
    return max(affordable_cases(scenario) // steps // (1 if split == "test" else 3), FEWEST_EPISODES)


def table_grid(config: YawConfig, scenario: YawScenario, fine: bool) -> Grid:
    """Choose the rows of a yaw table from the training wind. `fine` is for rows that are cheap."""
    return Grid.covering(scenario.sample_training_wind(5000)[-1], scenario.farm, config.table, fine)


def chosen_baselines(config: YawConfig, scenario: YawScenario) -> list[Baseline]:
    """List the config's baselines, or else those that suit it. Slow ones are left out, with a notice."""
    if config.evaluation.baselines is not None:
        return config.evaluation.baselines
    # Controllers on the policy's sensors matter only where those or the drives fall short of perfect.
    ideal = config.env.episode_steps == 1 and config.sensors == SensorSettings()
    tables: list[Baseline] = (
        [] if ideal or scenario.layouts else ["constant-offsets", "proportional", "lookup-table"]
    )
    robust: list[Baseline] = ["robust-table"] if tables and _direction_is_uncertain(scenario) else []
    optima: list[Baseline] = ["optimum", "instant-optimum"] if config.env.yaw_rate else ["optimum"]
    slow: list[Baseline] = []
    if tables:
        seconds = np.prod(table_grid(config, scenario, fine=True).shape) * _seconds_a_case(scenario)
        slow += tables * bool(seconds > TABLE_SECONDS)
        slow += robust * bool(ROBUST_TABLE_COST * seconds > TABLE_SECONDS)
    if affordable_cases(scenario) < FEWEST_EPISODES:
        slow += optima
    if slow:
        notify(
            f"Leaving out {', '.join(slow)}: too slow for this farm unless listed in evaluation.baselines."
        )
    suitable: list[Baseline] = ["random", *tables, *robust, "serial-refine", *optima]
    return [name for name in suitable if name not in slow]


def _direction_is_uncertain(scenario: YawScenario) -> bool:
    """Whether the vanes err, or the wind turns between a reading and the power that follows it."""
    turns = np.diff(scenario.sample_training_wind(20).direction, axis=0).any()
    return bool(turns) or scenario.make_env().sensors.misreads_direction


def _seconds_a_case(scenario: YawScenario) -> float:
    """A fit to timings of the `alternating` optimiser."""
    return 0.004 * (len(scenario.farm) / 16) ** 2.5 * scenario.solve_cost
