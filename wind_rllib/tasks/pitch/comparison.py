"""A policy beside the classical controllers: on the test wind, and the choice of one on validation wind."""

from dataclasses import dataclass

from wind_rllib.arrays import Floats
from wind_rllib.core.task import Results
from wind_rllib.progress import say
from wind_rllib.remote.simulators import Simulators
from wind_rllib.rotor.simulator import Inflow
from wind_rllib.tasks.pitch.config import PitchEvaluationSettings
from wind_rllib.tasks.pitch.curve import BEST_CLASSICAL, Classical, at_travel, best_within, trace_curve
from wind_rllib.tasks.pitch.env.scenario import PitchScenario
from wind_rllib.tasks.pitch.evaluation import MakeController, Trajectories, change, metrics_of, roll_out
from wind_rllib.tasks.pitch.family import as_vector, from_names, named, named_ipc, pd_controllers, scaled
from wind_rllib.tasks.pitch.figures import TOLERANCE, other_wear
from wind_rllib.tasks.pitch.recommendation import recommend
from wind_rllib.tasks.pitch.tuning import Tuner

OTHER_STRENGTHS = (0.6, 1.5)  # at which a searched controller is tested too, to show the curve's slope


@dataclass(frozen=True)
class Comparison:
    """Runs a report's controllers.

    Attributes:
        scenario: The turbine.
        settings: The config's `evaluation` section.
        tuner: Gives the classical controllers.
        simulators: Where all are judged.
    """

    scenario: PitchScenario
    settings: PitchEvaluationSettings
    tuner: Tuner
    simulators: Simulators

    def run(
        self, policy: MakeController, test: Inflow, validation: Inflow, searched: Floats | None
    ) -> tuple[Results, dict[str, Trajectories]]:
        """Give the task's part of results.json, and each controller's test episodes.

        Args:
            policy: Makes the controller that is judged.
            test: The wind of the results.
            validation: The wind that chooses what to recommend.
            searched: The linear controller that had the policy's own search, if that was by evolution.
        """
        own = self._run("policy", policy, test, "test")
        baselines = {"cpc": self._classical("cpc", {}, test)}
        for name in ("ipc", *self.settings.baselines):
            gains = self.tuner.ipc_gains() if name == "ipc" else self.tuner.ipc_2p_gains()
            baselines[name] = self._classical(name, named_ipc(gains), test)
        ipc, cpc = baselines["ipc"].trajectories, baselines["cpc"].trajectories
        classical = list(baselines.values())
        if self.settings.baselines:
            travel = own.combined("pitch_del")
            classical += self._curve(test, travel, baselines["ipc"].travel, searched)
            # A rival is never shut out for wear that the policy is let off.
            most = max(TOLERANCE, float(other_wear(own.figures, cpc.figures, self.settings)))
            allowed = [
                one
                for one in classical
                if other_wear(one.trajectories.figures, cpc.figures, self.settings) <= most
            ]
            baselines[BEST_CLASSICAL] = best_within(allowed or classical, travel)

        trajectories = {"policy": own} | {name: one.trajectories for name, one in baselines.items()}
        controllers = {name: metrics_of(one, ipc, cpc, self.settings) for name, one in trajectories.items()}
        for name, one in baselines.items():
            controllers[name] |= {"gains": one.gains} if one.gains else {}
        if best := baselines.get(BEST_CLASSICAL):
            controllers[BEST_CLASSICAL]["kind"] = best.kind
            percent, interval = change(own, best.trajectories, "blade_del")
            controllers["policy"]["against_best_classical_percent"] = percent
            controllers["policy"]["against_best_classical_interval"] = interval
        makers = {"policy": policy} | {name: self._maker(one.gains) for name, one in baselines.items()}
        tried = {name: self._run(name, make, validation, "validation") for name, make in makers.items()}
        results = {
            "test_episodes": len(test),
            "recommended": recommend(tried, self.settings),
            "ratings": self.scenario.machine.rotor.ratings.model_dump(),
            "controllers": controllers,
            "classical_curve": [one.as_point() for one in sorted(classical, key=lambda one: one.travel)],
        }
        return results, trajectories

    def _curve(
        self, wind: Inflow, travel: float, ipc_travel: float, searched: Floats | None
    ) -> list[Classical]:
        def test(vector: Floats) -> Classical:
            return self._classical("blade-pd", named(vector), wind)

        base = self.scenario.settings.residual_on
        bases = [base.as_vector()] if base else []
        known = list(map(test, bases))  # the policy must at least beat what it was built on
        if searched is not None:
            known += at_travel(test, searched, travel, travel / max(ipc_travel, 1e-6))
            return known + [test(scaled(searched, strength)) for strength in OTHER_STRENGTHS]
        starts = [as_vector(self.tuner.ipc_2p_gains()), *bases]
        rounds = 2 * self.settings.tuning_rounds
        return known + trace_curve(self.tuner.for_travel, starts, test, travel, ipc_travel, rounds)

    def _classical(self, kind: str, gains: Results, wind: Inflow) -> Classical:
        return Classical(kind, gains, self._run(kind, self._maker(gains), wind, "test"))

    def _maker(self, gains: Results) -> MakeController:
        return pd_controllers(self.scenario, from_names(gains))

    def _run(self, name: str, make: MakeController, wind: Inflow, split: str) -> Trajectories:
        say(f"  {name} on {len(wind)} {split} episodes")
        return roll_out(self.simulators, wind, self.settings, make, self.scenario.settings.reward)
