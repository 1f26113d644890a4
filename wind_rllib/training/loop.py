"""The training loop around an RLlib algorithm: budget, validation, checkpoints and interruption."""

import math
import time
from numbers import Real
from typing import Any

from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.utils.metrics import ENV_RUNNER_RESULTS, LEARNER_RESULTS, NUM_ENV_STEPS_SAMPLED

from wind_rllib.core.policy import Policy
from wind_rllib.core.task import AnyTask, Score, Validator
from wind_rllib.errors import notify
from wind_rllib.files.recording import Recording
from wind_rllib.files.storage import Storage
from wind_rllib.progress import Throttle, clock, say
from wind_rllib.remote.client import Pool
from wind_rllib.training.algorithms.table import config_for
from wind_rllib.training.checkpoints import TrainingState, load_replay, save_checkpoint, save_replay
from wind_rllib.training.cluster.process import deferred_interrupt, one_torch_thread, silenced
from wind_rllib.training.schedule import Counters
from wind_rllib.training.tracking import Tracker

STORE_PAUSES = (1, 4, 15, 40)  # seconds between the attempts at a run's last upload
# What RLlib adds to a learner's own figures: counters, and the learning rate once more.
BOOKKEEPING = ("num_", "module_", "weights_seq_no", "diff_num_", "default_optimizer_")
REPLAY_SHARE = 0.05  # the largest share of the time that goes into saving a replay buffer


class Training:
    """Brings a run up to its config's budget. The storage always holds the best policy so far.

    Attributes:
        state: The run's counters, learning curve and weights. It is changed in place.
        algorithm: The `BatchAlgorithm` that is trained.
    """

    def __init__(
        self,
        task: AnyTask,
        validator: Validator,
        pool: Pool | None,
        storage: Storage,
        state: TrainingState,
        tracker: Tracker,
        files: Recording | None = None,
        index_in_trial: int = 0,
    ) -> None:
        """Build the algorithm, and restore `state` into it. The last two arguments go to `config_for`."""
        self.state = state
        self._config = task.config
        self._task = task
        self._validator = validator
        self._pool = pool
        self._storage = storage
        self._tracker = tracker
        self._throttle = Throttle()
        self._saved_at = state.train_seconds
        self._replay_due = 0.0
        if state.best_weights:
            task.keep_fixed(state.best_weights, task.action_dimensions)
        settings = config_for(task, pool, files, index_in_trial).debugging(log_level=None)
        settings.warm_start = not state.learner
        with silenced("ray.rllib"):
            self.algorithm = settings.build_algo()
        if state.learner:
            self.algorithm.import_state(state.learner)
            self.algorithm.import_replay(load_replay(storage.folder / "checkpoints"))

    @property
    def done(self) -> bool:
        """Whether the budget is spent."""
        return self._config.stop.reached(self.state.iterations, self.state.train_seconds)

    def run(self) -> None:
        """Train to the end, save a checkpoint and stop the algorithm.

        Raises:
            KeyboardInterrupt: After SIGINT or SIGTERM, once the iteration is over and saved.
            FloatingPointError: If training diverges.
        """
        try:
            with deferred_interrupt() as interrupted, one_torch_thread(), silenced("ray.rllib"):
                while self.algorithm.is_ahead or not (self.done or interrupted()):
                    self.iterate(continues=not interrupted())
                self.checkpoint(is_last=True)
        finally:
            self.close()
        if interrupted():
            raise KeyboardInterrupt

    def iterate(self, continues: bool = False) -> bool:
        """Train for one iteration, and say whether it ended in a validation.

        Args:
            continues: Whether the caller will call again, unless the budget is spent. Workers then start the
                next iteration while the driver reports and validates this one.
        """
        config = self._config
        state = self.state
        algorithm = self.algorithm
        began = time.monotonic()
        iteration = state.iterations + 1
        validates = iteration == 1 or iteration % config.evaluation.validate_every == 0
        continues = continues and not config.stop.reached(iteration, self._seconds_after_next())
        # Our clock includes validation and checkpoints, and continues when a run is resumed.
        algorithm.counters = Counters(state.iterations, state.env_steps, state.train_seconds)
        algorithm.runs_ahead = continues and not validates and not self._is_checkpoint_due()
        result = algorithm.train()
        state.iterations = iteration
        state.env_steps += result[ENV_RUNNER_RESULTS][NUM_ENV_STEPS_SAMPLED]
        began = self._add_time(began, may_end=not algorithm.is_ahead)
        groups = {"training": self._training_figures(result)}
        if validates := validates or self.done:
            policy = algorithm.current_policy()
            if continues and not self.done and not self._is_checkpoint_due():
                algorithm.begin_iteration()
            groups["validation"] = self._validate(policy)
            groups["pool"] = self._pool.health() if self._pool else {}
        self._log(groups)
        if self.done or self._throttle.due():
            say(self._progress_line())
        if self._is_checkpoint_due() and not algorithm.is_ahead:
            self.checkpoint()
        if not self.done:  # the last validation must have been of the last weights
            self._add_time(began, may_end=False)
        return validates

    def checkpoint(self, is_last: bool = False) -> None:
        """Save the best policy and then a checkpoint, which must never promise a policy that is not there.

        Raises:
            OSError: If the run's folder cannot be written to. Trouble with a bucket only gives a notice.
        """
        state = self.state
        folder = self._storage.folder
        if state.best_weights:
            self._task.make_policy(state.best_weights).save(folder / "policy")
        state.learner = self.algorithm.export_state()
        self._saved_at = state.train_seconds
        began = time.monotonic()
        rows = self.algorithm.export_replay() if is_last or began >= self._replay_due else {}
        if rows:
            save_replay(folder / "checkpoints", rows)
        save_checkpoint(folder / "checkpoints", state, self._config.checkpoints.keep)
        store_or_notify(self._storage)
        if rows:
            self._replay_due = began + (time.monotonic() - began) / REPLAY_SHARE

    def close(self) -> None:
        """Stop the algorithm's actors."""
        with silenced("ray.rllib"):
            self.algorithm.stop()

    def _add_time(self, since: float, may_end: bool) -> float:
        """Add the time since `since`, and return the present. Only with `may_end` can it reach the limit."""
        now = time.monotonic()
        limit = None if may_end else self._config.stop.seconds
        self.state.train_seconds = min(
            self.state.train_seconds + now - since, (limit or math.inf) * (1 - 1e-9)
        )
        return now

    def _seconds_after_next(self) -> float:
        return self.state.train_seconds * (1 + 1 / max(self.state.iterations, 1))

    def _is_checkpoint_due(self) -> bool:
        return self.state.train_seconds - self._saved_at >= self._config.checkpoints.every_seconds

    def _validate(self, policy: Policy) -> Score:
        state = self.state
        key = self._validator.key
        score = self._validator.score(policy)
        if all(score[key] > point[key] for point in state.learning_curve):
            state.best_weights = policy.weights
        counters = {
            "iteration": state.iterations,
            "env_steps": state.env_steps,
            "seconds": state.train_seconds,
        }
        state.learning_curve.append(counters | score)
        return score

    def _training_figures(self, result: dict[str, Any]) -> dict[str, Any]:
        learnt = result[LEARNER_RESULTS].get(DEFAULT_MODULE_ID, {})
        sampled = result[ENV_RUNNER_RESULTS]
        return {name: value for name, value in learnt.items() if not name.startswith(BOOKKEEPING)} | {
            "episode_return": sampled["episode_return_mean"]
            if self._config.training.measure_returns
            else None,
            "reward": sampled["reward_mean"],
            "noise": result["schedule"]["noise"],
            "learning_rate": result["schedule"]["learning_rate"],
            "steps_per_second": self.state.env_steps / self.state.train_seconds,
            "env_runners": result["fault_tolerance"]["num_healthy_workers"],
            "learners": result["fault_tolerance"]["num_learners"],
        }

    def _log(self, groups: dict[str, dict[str, Any]]) -> None:
        """Leave out a figure that is undefined, such as the return before any episode has ended."""
        figures = {
            f"{group}/{name}": float(value)
            for group, values in groups.items()
            for name, value in values.items()
            if isinstance(value, Real) and not math.isnan(value)
        }
        self._tracker.log(self.state.iterations, self.state.env_steps, figures)

    def _progress_line(self) -> str:
        state = self.state
        score = state.learning_curve[-1]
        age = "" if score["iteration"] == state.iterations else f"at iteration {score['iteration']}: "
        return (
            f"  iteration {state.iterations:>5}  {state.env_steps:>10,} steps"
            f"  {clock(self._config.stop.seconds_left(state.iterations, state.train_seconds))} left"
            f"  {age}{self._validator.describe(score)}"
        )


def store_or_notify(storage: Storage) -> None:
    """Bring a bucket up to date. If that fails, work goes on, since the next call writes what was missed."""
    try:
        storage.store()
    except OSError as error:
        notify(f"{storage.name} could not be written to; the next checkpoint tries again. {error}")


def store_with_retries(storage: Storage) -> None:
    """Bring a bucket up to date for the last time, trying for a minute.

    Raises:
        OSError: If every attempt fails.
    """
    for pause in STORE_PAUSES:
        try:
            return storage.store()
        except OSError:
            time.sleep(pause)
    return storage.store()
