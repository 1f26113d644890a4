"""RLlib's learner group, with time-outs, and able to replace learners that are lost."""

import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError
from ray.rllib.core.learner.learner_group import LearnerGroup
from ray.rllib.utils.actor_manager import FaultTolerantActorManager
from ray.util.metrics import Histogram

from wind_rllib.arrays import Arrays
from wind_rllib.errors import notify
from wind_rllib.progress import say
from wind_rllib.training.cluster import placement
from wind_rllib.training.learning import all_reduce

SNAPSHOT_SECONDS = 5.0  # between snapshots, and so the most training that is lost with a learner
ATTEMPTS = 4  # how often a call is tried, each time with new learners


class LearnersLostError(OSError):
    """A learner has died or hangs, and with it the whole group.

    Attributes:
        detail: The error of a learner that could not reach the others.
    """

    detail = ""


class BatchLearnerGroup(LearnerGroup):
    """A group whose remote learners are plain Ray actors. Ray Train would open a port on every interface.

    When one is lost, all start anew from a recent snapshot, as many as there is room for. The group grows
    back when the cluster does.

    Attributes:
        restarts: How often the learners have been replaced.
    """

    def __init__(self, *, config: Any, module_spec: Any, placement_group: Any = None) -> None:
        self.restarts = 0
        self._wanted = config.num_learners
        self._reservation: Any = None  # a placement group that waits for room for the missing learners
        if not config.num_learners:
            super().__init__(config=config, module_spec=module_spec, placement_group=placement_group)
            return
        self.config = config.copy(copy_frozen=False)
        self._module_spec = module_spec
        self._learner = None
        self._workers: list[Any] = []
        self._name = ""
        self._is_shut_down = False
        self._ts_dropped = 0
        self._metrics_update_time = Histogram("rllib_learner_group_update_time", boundaries=[0.1, 1, 10])
        self._snapshot: Arrays = {}
        self._snapshot_at = time.monotonic()
        self._retry(lambda: None, started=False)

    def call(self, method: str, *arguments: Any, each: Any = None, first_only: bool = False) -> list[Any]:
        """Call a method of `BatchLearner` on the learners, and again on new ones if any is lost.

        Args:
            method: The name of the method.
            arguments: The arguments that every learner is given.
            each: A function from the number of learners to a list with one more first argument for each.
            first_only: Whether to ask just one learner, as all have the same weights.

        Returns:
            The answers, by rank.

        Raises:
            LearnersLostError: If four groups in a row are lost. A learner's own error is raised as it is.
        """
        if self.is_local:
            return [getattr(self._learner, method)(*(each(1) if each else ()), *arguments)]

        def attempt() -> list[Any]:
            learners = self._workers[:1] if first_only else self._workers
            firsts = [(one,) for one in each(len(learners))] if each else [()] * len(learners)
            calls = [
                getattr(learner, method).remote(*first, *arguments)
                for learner, first in zip(learners, firsts, strict=True)
            ]
            return _gathered(calls, self.config.sample_timeout_s)

        return self._retry(attempt)

    def begin(self, method: str, *arguments: Any) -> list[Any]:
        """Start a method on every remote learner without waiting. Give the result to `finish`."""
        return [getattr(learner, method).remote(*arguments) for learner in self._workers]

    def finish(self, begun: list[Any], method: str, *arguments: Any) -> list[Any]:
        """Wait for what `begin` has started with these arguments. It returns and raises as `call` does."""
        attempts = [begun]
        seconds = self.config.sample_timeout_s
        return self._retry(
            lambda: _gathered(attempts.pop() if attempts else self.begin(method, *arguments), seconds)
        )

    def snapshot_and_regrow(self) -> None:
        """Take a snapshot if one is due, and restore missing learners if there is room for them."""
        if self.is_local or time.monotonic() - self._snapshot_at < SNAPSHOT_SECONDS:
            return
        self.take_snapshot()
        if self._reservation and placement.is_granted(self._reservation):
            say(f"There is room for all {self._wanted} learners again")
            self._retry(lambda: None, started=False)

    def take_snapshot(self) -> None:
        """Keep the weights and Adam's state, from which lost learners are replaced."""
        if self.is_remote:
            self._snapshot = self.call("export_arrays", first_only=True)[0]
            self._snapshot_at = time.monotonic()

    def shutdown(self) -> None:
        if self.is_remote and not self._is_shut_down and ray.is_initialized():
            self._end_learners()
        self._is_shut_down = True

    def _retry(self, attempt: Any, started: bool = True) -> Any:
        for left in reversed(range(ATTEMPTS)):
            try:
                if not started:
                    self._start_learners()
                return attempt()
            except LearnersLostError as error:
                if not left:
                    raise LearnersLostError(
                        f"The learners were lost {ATTEMPTS} times in a row. {error} {error.detail}".strip()
                    ) from None
                notify(f"{error} The learners start again from their last snapshot.")
                self.restarts += 1
                started = False
        return None

    def _start_learners(self) -> None:
        config = self.config
        is_first = not self._name
        self._end_learners()
        resources = placement.learner_resources(config)
        nodes = placement.living_nodes()
        count = (
            self._wanted if is_first else placement.room_for(resources, self._wanted, config.num_env_runners)
        )
        config.num_learners = count
        self._name = uuid.uuid4().hex
        kind = ray.remote(config.learner_class)
        shared = ray.put(config)
        first_bundle = 1 + config.num_env_runners + config.inputs.index_in_trial * self._wanted
        self._workers = [
            kind.options(**placement.actor_options(resources, first_bundle + rank)).remote(
                config=shared, module_spec=self._module_spec
            )
            for rank in range(count)
        ]
        self._worker_manager = FaultTolerantActorManager(self._workers)
        starting = [learner.__ray_ready__.remote() for learner in self._workers]
        while not is_first and ray.wait(starting, num_returns=count, timeout=1.0)[1]:
            if nodes - placement.living_nodes():  # the room that was counted is gone
                self._start_learners()
                return
        _gathered(starting, None)  # nodes may be on their way
        joining = [learner.join.remote(self._name, rank) for rank, learner in enumerate(self._workers)]
        _gathered(joining, 2 * all_reduce.MEETING_SECONDS)
        snapshot = ray.put(self._snapshot)
        _gathered(
            [learner.import_arrays.remote(snapshot) for learner in self._workers], config.sample_timeout_s
        )
        if count < self._wanted:
            notify(f"There is room for {count} of {self._wanted} learners. The rest join when there is more.")
            self._reservation = ray.util.placement_group([resources] * (self._wanted - count))

    def _end_learners(self) -> None:
        for learner in self._workers:
            ray.kill(learner)
        if self._reservation:
            ray.util.remove_placement_group(self._reservation)
            self._reservation = None
        if self._name:
            with suppress(RayError):
                all_reduce.forget_group(self._name)


def _gathered(calls: Sequence[Any], seconds: float | None) -> list[Any]:
    """Wait for all answers, but not beyond the first error, after which the others may wait for ever."""
    began = time.monotonic()
    while True:
        ready, waiting = ray.wait(list(calls), num_returns=len(calls), timeout=1.0)
        try:
            answers = ray.get(ready)
        except RayError:
            raise _first_cause(calls) from None
        if not waiting:
            return answers
        if seconds is not None and time.monotonic() - began > seconds:
            raise LearnersLostError(
                f"A learner did not answer within {seconds:g} s (training.timeout_seconds)."
            )


def _first_cause(calls: Sequence[Any]) -> BaseException:
    """Give a learner's own error, if any has one, since that will come again with new learners."""
    lost = LearnersLostError("A learner was lost.")
    for call in ray.wait(list(calls), num_returns=len(calls), timeout=0)[0]:
        try:
            ray.get(call)
        except RayTaskError as error:
            if not isinstance(error.cause, all_reduce.PeerLostError):
                error.cause.add_note(f"In a learner: {error}")
                return error.cause
            lost.detail = " ".join(str(error.cause).split())[:300]
        except ray.exceptions.ActorDiedError as error:
            if error.actor_init_failed:
                return error
        except RayError:
            continue
    return lost
