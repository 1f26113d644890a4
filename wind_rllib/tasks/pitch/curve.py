"""The curve of blade load against pitch travel that classical controllers reach, and their best point."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.tasks.pitch.evaluation import Trajectories
from wind_rllib.tasks.pitch.family import proportional_ipc, scaled

BEST_CLASSICAL = "best-classical"
OTHER_TRAVELS = (0.7, 1.4)  # of the policy's; they are tuned for a quarter of the rounds
MATCHING_RUNS = 3
MATCHED = 0.98  # the share of a travel that counts as equal to it
USUAL_SLOPE = 0.5  # of the travel's logarithm against that of the gains


class Classical(NamedTuple):
    """A classical controller on the test episodes.

    Attributes:
        kind: `cpc`, `ipc`, `ipc-2p` or `blade-pd`.
        gains: By name, for results.json.
        trajectories: Its episodes.
    """

    kind: str
    gains: dict[str, Any]
    trajectories: Trajectories

    @property
    def travel(self) -> float:
        """Its pitch DEL, in degrees."""
        return self.trajectories.combined("pitch_del")

    @property
    def load(self) -> float:
        """Its blade DEL, in Nm."""
        return self.trajectories.combined("blade_del")

    def as_point(self) -> dict[str, Any]:
        """Give its entry in the `classical_curve` of results.json."""
        return {
            "kind": self.kind,
            "pitch_del": self.travel,
            "blade_del": self.load,
            "power": self.trajectories.combined("power"),
            "stopped_episodes": int(self.trajectories.figures["stopped"].sum()),
            "gains": self.gains,
        }


def trace_curve(
    tune: Callable[[Sequence[Floats], float, int, bool], Floats],
    starts: list[Floats],
    test: Callable[[Floats], Classical],
    travel: float,
    ipc_travel: float,
    rounds: int,
) -> list[Classical]:
    """Tune classical controllers for a policy's pitch travel, and for less and more.

    The test wind sets one number alone: the strength at which a controller travels as far as the policy.

    Args:
        tune: `Tuner.for_travel`, which tunes on training wind.
        starts: Vectors that the search may start from, such as the tuned IPC's.
        test: Runs a controller's vector on the test episodes.
        travel: The policy's pitch DEL there, in degrees.
        ipc_travel: The IPC's.
        rounds: Of the search at the policy's travel.

    Returns:
        Every controller that was run on the test episodes.
    """
    budget = travel / max(ipc_travel, 1e-6)
    best = tune(starts, budget, rounds, True)
    found = at_travel(test, best, travel, budget)
    for share in OTHER_TRAVELS:
        start = scaled(best, share ** (1 / USUAL_SLOPE))
        found.append(test(tune([start], share * budget, -(-rounds // 4), False)))
    return found


def at_travel(
    test: Callable[[Floats], Classical], vector: Floats, travel: float, budget: float
) -> list[Classical]:
    """Test a controller at strengths that end just within a pitch DEL, which is `budget` times the IPC's."""
    found = _match(test, vector, travel)
    if min(one.travel for one in found) > travel:
        # In steady wind an integral ends up cancelling its whole harmonic, however weak its gain.
        found += _match(test, proportional_ipc(vector, budget), travel)
    return found


def best_within(controllers: list[Classical], travel: float) -> Classical:
    """Choose the lowest blade DEL at no more than `travel`; if all travel further, the least travel.

    One that ends episodes in overspeed is passed over, unless all do.
    """
    running = [one for one in controllers if not one.trajectories.figures["stopped"].any()] or controllers
    allowed = [one for one in running if one.travel <= travel]
    return min(allowed, key=lambda one: one.load) if allowed else min(running, key=lambda one: one.travel)


def _match(test: Callable[[Floats], Classical], vector: Floats, travel: float) -> list[Classical]:
    """Scale the gains by the secant method, until the travel is just within the policy's."""
    wanted = np.log((1 + MATCHED) / 2 * travel + 1e-9)
    strengths = [0.0]  # logarithms, as are the travels
    found = [test(vector)]
    while len(found) < MATCHING_RUNS and not MATCHED * travel <= found[-1].travel <= travel:
        travels = np.log([one.travel + 1e-9 for one in found])
        slope = USUAL_SLOPE
        if len(found) > 1:
            slope = max((travels[-1] - travels[-2]) / (strengths[-1] - strengths[-2]), 0.05)
        strengths.append(strengths[-1] + float(np.clip((wanted - travels[-1]) / slope, -0.7, 0.7)))
        found.append(test(scaled(vector, np.exp(strengths[-1]))))
    return found
