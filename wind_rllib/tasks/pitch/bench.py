"""Many `BladePd` controllers on the same wind in our own turbine, which is what every search needs."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from wind_rllib.arrays import Arrays, Floats, ParallelMap
from wind_rllib.core.evolution import assembled, shares_of
from wind_rllib.rotor.blade_pd import BladePd
from wind_rllib.rotor.kernel_types import MEASURED
from wind_rllib.rotor.simulator import Inflow, Simulator
from wind_rllib.tasks.pitch.env.scenario import PitchScenario
from wind_rllib.tasks.pitch.figures import figures_of

FIGURES = ("blade_del", "mean_blade_del", "pitch_del", "tower_del", "power", "rpm_spread", "stopped")


@dataclass(frozen=True)
class Bench:
    """Gives the figures that `roll_out` would, without leaving compiled code within an episode.

    Attributes:
        scenario: The turbine.
        workers: Into how many parts the work is split.
        map: Runs those parts, perhaps on other cores.
    """

    scenario: PitchScenario
    workers: int = 1
    map: ParallelMap = map

    def figures(self, vectors: Floats, inflow: Inflow, settle_steps: int, steps: int) -> Arrays:
        """Run each controller in each wind.

        Args:
            vectors: (controllers, 16 or 39).
            inflow: The wind of each episode.
            settle_steps: Those before the counted ones.
            steps: Those that are counted.

        Returns:
            The `FIGURES` by name, each (controllers, episodes).
        """
        shares = shares_of(len(vectors), len(inflow), self.workers)
        run = partial(_run, self.scenario, settle_steps, steps)
        jobs = [(vectors[one.candidates], inflow[one.draws]) for one in shares]
        found = assembled(shares, list((self.map if len(jobs) > 1 else map)(run, jobs)))
        return dict(zip(FIGURES, found.transpose(2, 0, 1), strict=True))


def _run(scenario: PitchScenario, settle_steps: int, steps: int, job: tuple[Floats, Inflow]) -> Floats:
    vectors, inflow = job
    machine, settings = scenario.machine, scenario.settings
    controllers = BladePd(machine.rotor.ratings, vectors, settings.pitch_range)
    simulator = Simulator(machine, 1, settings.ramp_steps + settle_steps + steps)
    fastest = settings.overspeed * machine.rotor.ratings.speed
    found = np.empty((len(vectors), len(inflow), len(FIGURES)))
    for episode in range(len(inflow)):
        first = simulator.start(np.arange(1), inflow[episode : episode + 1], settings.ramp_steps)[0]
        for row, signals in enumerate(
            simulator.try_each(0, first, controllers, settle_steps + steps, fastest)
        ):
            stopped = len(signals) < settle_steps + steps or bool(scenario.has_failed(signals[-1]))
            figures = figures_of(signals[-steps:, :MEASURED], stopped)
            found[row, episode] = [figures[name] for name in FIGURES]
    return found
