"""Running a pitch controller, and the loads that it leaves."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from wind_rllib.arrays import Arrays, Floats, Ints
from wind_rllib.core.intervals import interval, percent
from wind_rllib.core.rollout import Control, run_episodes
from wind_rllib.core.task import OWN_REWARD, Score, Validator
from wind_rllib.core.user_code import UserCode
from wind_rllib.remote.simulators import Simulators
from wind_rllib.rotor.simulator import Inflow
from wind_rllib.tasks.pitch.config import PitchEvaluationSettings
from wind_rllib.tasks.pitch.env.scenario import as_options
from wind_rllib.tasks.pitch.figures import EXPONENTS, TOLERANCE, combined, figures_of, other_wear, ratios
from wind_rllib.tasks.pitch.observations import own_reward

if TYPE_CHECKING:
    from wind_rllib.tasks.pitch.controller import PitchPolicy

SCORE = "merit"  # the name under which stored learning curves hold the validation score
# Points of the validation score for each per cent of power beyond the allowance, and for each overspeed.
POWER_PENALTY = 50
OVERSPEED_PENALTY = 100


class BatchController(Protocol):
    """A pitch controller for several turbines at once."""

    def step(self, signals: Floats) -> Floats:
        """Turn signals of shape (turbines, 11) into pitch offsets in degrees, (turbines, 3)."""
        ...


MakeController = Callable[[Ints], BatchController]  # for a batch, from its episodes' numbers


class Collective:
    """Leaves the pitch to the turbine's collective controller."""

    def step(self, signals: Floats) -> Floats:
        return np.zeros((len(signals), 3))


@dataclass(frozen=True)
class Trajectories:
    """One controller's episodes.

    Attributes:
        signals: (steps, 11) for each episode, from when the controller has settled.
        figures: Each of shape (episodes,). `blade_del` and `tower_del` are in Nm and `pitch_del` in degrees,
            all at 1 Hz. `mean_blade_del` is the plain mean over the three blades. `extreme_load` is in Nm,
            `power` in W, `rpm_spread` a standard deviation, and `stopped` 1 after an overspeed.
    """

    signals: list[Floats]
    figures: Arrays

    def combined(self, name: str) -> float:
        """Give a figure of all episodes together. For a DEL, it is the one that does their mean damage."""
        return float(combined(self.figures, name))


def roll_out(
    simulators: Simulators,
    inflow: Inflow,
    settings: PitchEvaluationSettings,
    make_controller: MakeController,
    reward: str | None = None,
) -> Trajectories:
    """Run a controller in closed loop. An episode that ends in overspeed is judged on what there is of it.

    Args:
        simulators: Of the kind `pitch`. Whatever they were running is dropped.
        inflow: The wind of each episode.
        settings: They give the steps in which the controller settles, and those that are counted.
        make_controller: Called for each batch of episodes that run together.
        reward: The config's `env.reward`. With one, the figures include its mean for a step.

    Raises:
        PoolError: If the simulators fail again and again.
    """
    applied: dict[int, tuple[list[Floats], int]] = {}  # by episode: its batch's offsets, and its row in them

    def make_control(batch: Ints) -> Control:
        controller = make_controller(batch)
        history: list[Floats] = []
        applied.update({episode: (history, row) for row, episode in enumerate(batch.tolist())})

        def control(outputs: Arrays) -> Arrays:
            history.append(controller.step(outputs["signals"]))
            return {"offsets": history[-1]}

        return control

    options = as_options(inflow, settings.settle_steps + settings.episode_steps)
    counted = slice(-settings.episode_steps, None)
    signals = {}
    figures = {}
    for episode, whole, stopped in run_episodes(
        simulators, inflow.seed.tolist(), options, make_control, "signals"
    ):
        signals[episode] = whole[counted]
        figures[episode] = figures_of(whole[counted], stopped)
        if isinstance(reward, UserCode):
            history, row = applied[episode]
            offsets = np.array([batch[row] for batch in history[: len(whole)]])
            rewards = own_reward(reward, whole, np.vstack([whole[:1], whole[:-1]]), offsets)
            figures[episode][OWN_REWARD] = float(rewards[counted].mean())
    episodes = range(len(inflow))
    return Trajectories(
        [signals[episode] for episode in episodes],
        {name: np.array([figures[episode][name] for episode in episodes]) for name in figures[0]},
    )


def change(own: Trajectories, reference: Trajectories, name: str) -> tuple[float | None, list[float] | None]:
    """Compare a combined figure with a reference's on the same episodes.

    Returns:
        The change in per cent, and its paired 95 % interval. Either is None where it is undefined.
    """
    exponent = EXPONENTS[name]
    damage = own.figures[name] ** exponent
    reference_damage = reference.figures[name] ** exponent
    if reference_damage.mean() <= 0:
        return None, None
    if damage.mean() <= 0:
        return -100.0, None
    ratio = own.combined(name) / reference.combined(name)
    # Tenth powers have long tails, so the interval is that of the ratio's logarithm, by the delta method.
    influence = (damage / damage.mean() - reference_damage / reference_damage.mean())[None] / exponent
    ends = interval(1 + influence, np.ones(influence.shape), np.arange(len(damage)))
    return 100 * (ratio - 1), ends and [100 * (ratio * float(np.exp(end / 100 - 1)) - 1) for end in ends]


def metrics_of(
    trajectories: Trajectories, ipc: Trajectories, cpc: Trajectories, settings: PitchEvaluationSettings
) -> dict[str, Any]:
    """Give a controller's entry in results.json, which docs/pitch.md lists. `settings` has the allowances."""
    figures = trajectories.figures
    metrics: dict[str, Any] = {"stopped_episodes": int(figures["stopped"].sum())}
    for name in EXPONENTS:
        metrics[name] = trajectories.combined(name)
        metrics[f"{name}_change_percent"], metrics[f"{name}_change_interval"] = change(
            trajectories, ipc, name
        )
    shares = ratios(figures, {"ipc": ipc.figures, "cpc": cpc.figures})
    for name in ("tower_del", "rpm_spread"):
        metrics[f"{name}_over_cpc_percent"] = 100 * float(shares[name] - 1)
    metrics["keeps_allowances"] = bool(other_wear(figures, cpc.figures, settings) <= TOLERANCE)
    plain = ("mean_blade_del", "rpm_spread", OWN_REWARD)
    return metrics | {name: float(figures[name].mean()) for name in plain if name in figures}


class PitchValidator(Validator["PitchPolicy"]):
    """The score is the cut in blade DEL against the IPC, less a penalty for going beyond any allowance.

    It takes the plain mean of the DELs. Wöhler's exponent would leave the choice to the worst of a few
    episodes, which suits only a search on that very figure. A user's own reward takes the score's place.

    Args:
        simulators: Of the kind `pitch`. The validator closes them.
        inflow: The validation wind.
        settings: The length of the episodes, and the allowances.
        ipc: The controller that is compared with.
        reward: The config's `env.reward`.
        by_damage: Whether to combine the DELs by their damage after all.
    """

    def __init__(
        self,
        simulators: Simulators,
        inflow: Inflow,
        settings: PitchEvaluationSettings,
        ipc: MakeController,
        reward: str | None = None,
        by_damage: bool = False,
    ) -> None:
        self.key = OWN_REWARD if reward else SCORE
        self._simulators = simulators
        self._inflow = inflow
        self._settings = settings
        self._reward = reward
        self._by_damage = by_damage
        self._ipc = roll_out(simulators, inflow, settings, ipc).figures
        self._cpc = None
        if settings.limits_other_wear:
            self._cpc = roll_out(simulators, inflow, settings, lambda _: Collective()).figures

    def score(self, policy: "PitchPolicy") -> Score:
        settings = self._settings
        figures = roll_out(
            self._simulators, self._inflow, settings, lambda _: policy.batch_controller(), self._reward
        ).figures
        blade, pitch, power = (
            percent(figures[name] - self._ipc[name], self._ipc[name]) or 0.0
            for name in ("mean_blade_del", "pitch_del", "power")
        )
        extra_travel = max(pitch + 100 - 100 * settings.pitch_allowance, 0)
        if self._by_damage:  # such a search rests on its limits, so chance puts it either side of them
            blade = 100 * float(combined(figures, "blade_del") / combined(self._ipc, "blade_del") - 1)
            extra_travel = max(extra_travel - 100 * TOLERANCE * settings.pitch_allowance, 0)
        lost_power = max(-power - settings.power_allowance, 0)
        penalty = extra_travel + POWER_PENALTY * lost_power
        if self._cpc:
            penalty += 100 * max(float(other_wear(figures, self._cpc, settings)) - TOLERANCE, 0)
        score = {
            SCORE: -blade - penalty - OVERSPEED_PENALTY * int(figures["stopped"].sum()),
            "blade_del_change_percent": blade,
            "pitch_del_change_percent": pitch,
            "power_change_percent": power,
        }
        return score | ({OWN_REWARD: float(figures[OWN_REWARD].mean())} if self._reward else {})

    def describe(self, score: Score) -> str:
        text = (
            "against the IPC: blade DEL {blade_del_change_percent:+.1f} %, "
            "pitch DEL {pitch_del_change_percent:+.0f} %, "
            "power {power_change_percent:+.2f} %"
        ).format(**score)
        return text + (f"; own reward {score[OWN_REWARD]:+.4g}" if self._reward else "")

    def close(self) -> None:
        self._simulators.close()
