"""The training loop: budget, validation, checkpoints and interruption."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import torch

from wind_rllib.config.schema import Config
from wind_rllib.envs.task import Task
from wind_rllib.evaluation.validation import Validator
from wind_rllib.policies.actor_critic import shapes_of
from wind_rllib.policies.policy import Policy, PolicyDescription
from wind_rllib.progress import Throttle, clock, say
from wind_rllib.training.algorithm import FarmAlgorithm
from wind_rllib.training.checkpoints import TrainingState, save_checkpoint
from wind_rllib.training.off_policy import Sac, Td3
from wind_rllib.training.on_policy import OnPolicyAlgorithm
from wind_rllib.training.schedule import Schedule
from wind_rllib.training.tracking import Tracker

ALGORITHMS: dict[str, type[FarmAlgorithm]] = {
    "ppo": OnPolicyAlgorithm,
    "reinforce": OnPolicyAlgorithm,
    "sac": Sac,
    "td3": Td3,
}


class Training:
    """Brings `state` up to the config's budget. The folder always holds the best policy so far."""

    def __init__(
        self,
        config: Config,
        task: Task,
        validator: Validator,
        folder: Path,
        state: TrainingState,
        tracker: Tracker,
    ) -> None:
        self._config, self._validator, self._folder = config, validator, folder
        self._state, self._tracker = state, tracker
        self._schedule = Schedule(config, task)
        torch.set_num_threads(1)
        self._algorithm = ALGORITHMS[config.training.algorithm].build(config, task)
        if state.learner:
            self._algorithm.import_state(state.learner)
        shapes = shapes_of(self._algorithm.env_runner.env.observer.space)
        self._description = PolicyDescription(
            network=config.network, env=config.env, sensors=config.sensors, shapes=shapes
        )

    def run(self) -> None:
        """On SIGINT or SIGTERM, ends the iteration, saves a checkpoint and raises KeyboardInterrupt."""
        try:
            with _deferred_interrupt() as interrupted:
                self._loop(interrupted)
                self._checkpoint()
        finally:
            self._algorithm.stop()
        if interrupted():
            raise KeyboardInterrupt

    def _loop(self, interrupted: Callable[[], bool]) -> None:
        config, state, stop = self._config, self._state, self._config.stop
        origin, saved_at, throttle = time.monotonic() - state.train_seconds, state.train_seconds, Throttle()
        done = stop.reached(state.iterations, state.train_seconds)
        while not done and not interrupted():
            plan = self._schedule.plan(state.iterations, stop.progress(state.iterations, state.train_seconds))
            steps, losses = self._algorithm.iterate(plan)
            state.iterations, state.env_steps = state.iterations + 1, state.env_steps + steps
            state.train_seconds = time.monotonic() - origin
            done = stop.reached(state.iterations, state.train_seconds)
            if done or state.iterations == 1 or state.iterations % config.evaluation.validate_every == 0:
                self._validate(losses | {"noise": plan.noise, "learning_rate": plan.learning_rate})
            if done or throttle.due():
                say(self._progress_line())
            if state.train_seconds - saved_at >= config.checkpoints.every_seconds:
                self._checkpoint()
                saved_at = state.train_seconds

    def _validate(self, figures: dict[str, float]) -> None:
        state = self._state
        policy = Policy(self._description, self._algorithm.actor_weights())
        score = self._validator.score(policy)
        if all(score["net_gain_percent"] > point["net_gain_percent"] for point in state.learning_curve):
            state.best_weights = policy.weights
        counters = {
            "iteration": state.iterations,
            "env_steps": state.env_steps,
            "seconds": state.train_seconds,
        }
        state.learning_curve.append(counters | score)
        self._tracker.log(
            state.env_steps,
            {f"validation/{name}": value for name, value in score.items() if value is not None}
            | {f"training/{name}": value for name, value in figures.items()}
            | {"training/steps_per_second": state.env_steps / state.train_seconds},
        )

    def _checkpoint(self) -> None:
        """The policy first: a checkpoint must never promise one that is not there."""
        state = self._state
        if state.best_weights:
            Policy(self._description, state.best_weights).save(self._folder / "policy")
        state.learner = self._algorithm.export_state()
        save_checkpoint(self._folder / "checkpoints", state, self._config.checkpoints.keep)

    def _progress_line(self) -> str:
        state = self._state
        point = state.learning_curve[-1]
        share = point["share_of_serial_refine_percent"]
        return (
            f"  iteration {state.iterations:>5}  {state.env_steps:>10,} steps"
            + f"  gain {point['energy_gain_percent']:+.2f} %"
            + ("" if share is None else f", {share:5.1f} % of Serial-Refine")
            + f"  {clock(self._config.stop.seconds_left(state.iterations, state.train_seconds))} left"
        )


@contextmanager
def _deferred_interrupt() -> Iterator[Callable[[], bool]]:
    """Notes the first signal; a second interrupts at once."""
    received: list[int] = []

    def note(number: int, frame: object) -> None:
        if received:
            raise KeyboardInterrupt
        received.append(number)

    before = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
