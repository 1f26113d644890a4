"""Choosing, on validation wind, the controller that a pitch run hands over."""

from wind_rllib.core.task import OWN_REWARD
from wind_rllib.tasks.pitch.config import PitchEvaluationSettings
from wind_rllib.tasks.pitch.curve import BEST_CLASSICAL
from wind_rllib.tasks.pitch.evaluation import Trajectories, change
from wind_rllib.tasks.pitch.figures import TOLERANCE, excesses

SIMPLEST_FIRST = ("cpc", "ipc", "ipc-2p", BEST_CLASSICAL, "policy")


def recommend(tried: dict[str, Trajectories], settings: PitchEvaluationSettings) -> str:
    """Name the controller with the least blade DEL, of those that keep the allowances and never overspeed.

    One displaces a simpler one only if chance does not explain its lead. A user's own reward, if there is
    one, counts in place of the DEL.

    Args:
        tried: Each controller's validation episodes, by name. `cpc` and `ipc` must be among them.
        settings: They hold the allowances.
    """
    references = {name: tried[name].figures for name in ("cpc", "ipc")}
    chosen = "cpc"
    for name in (one for one in SIMPLEST_FIRST[1:] if one in tried):
        figures = tried[name].figures
        is_allowed = max(map(float, excesses(figures, references, settings).values())) <= TOLERANCE
        if is_allowed and not figures["stopped"].any() and _is_better(tried[name], tried[chosen]):
            chosen = name
    return chosen


def _is_better(one: Trajectories, other: Trajectories) -> bool:
    if OWN_REWARD in one.figures:
        return bool(one.figures[OWN_REWARD].mean() > other.figures[OWN_REWARD].mean())
    percent, ends = change(one, other, "blade_del")
    return (ends[1] if ends else percent or 0.0) < 0
