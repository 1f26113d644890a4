"""Asking an algorithm's env runners for samples, whichever of them are alive."""

from typing import Any

import ray
from ray.exceptions import RayTaskError

from wind_rllib.arrays import Arrays
from wind_rllib.errors import InputError, notify
from wind_rllib.training.sampling.env_runner import SampleSummary
from wind_rllib.training.sampling.experience import Batch
from wind_rllib.training.schedule import Plan


def sample_remotely(
    runners: Any, config: Any, plan: Plan, weights: Arrays
) -> list[tuple[Batch, SampleSummary]]:
    """Sample on the healthy remote runners, which also take the share of those that are lost.

    Args:
        runners: The algorithm's `EnvRunnerGroup`.
        config: The algorithm's `AlgorithmConfig`.
        plan: The plan of the iteration to sample.
        weights: The module's weights, by name.

    Returns:
        What each runner that answered has sampled, in their order. It is empty if none did.
    """
    if not (healthy := healthy_runners(runners)):
        return []
    request = {
        "plan": plan,
        "weights": ray.put(weights) if len(healthy) > 1 else weights,
        "shares": round(config.num_env_runners / len(healthy)),
    }
    return list(ask(runners, config, "sample", dict.fromkeys(healthy, request)).values())


def healthy_runners(runners: Any) -> list[int]:
    """Give the numbers of an `EnvRunnerGroup`'s remote runners that are taken to be alive."""
    return runners._worker_manager.healthy_actor_ids()


def ask(runners: Any, config: Any, method: str, requests: dict[int, dict[str, Any]]) -> dict[int, Any]:
    """Call a method that returns a tuple on some healthy runners, each with its own keyword arguments.

    A runner that fails or hangs is ended. Ray starts it again, and RLlib takes it back once it answers.

    Returns:
        The answers that came, by runner and in their order.

    Raises:
        InputError: If the user's own code is at fault.
        FloatingPointError: If training has diverged.
        OSError: If a runner is lost, and the config neither restarts nor ignores lost runners.
    """
    manager = runners._worker_manager  # the group's own methods do not tell which runner failed
    healthy = list(requests)
    results = manager.foreach_actor(
        [method] * len(healthy),
        kwargs=list(requests.values()),
        remote_actor_ids=healthy,
        timeout_seconds=config.sample_timeout_s,
    )
    answers = {result.actor_id: result.get() for result in results}
    for index in healthy:
        answer = answers.get(index)
        if isinstance(answer, tuple):
            continue
        if isinstance(answer, RayTaskError) and isinstance(answer.cause, InputError | FloatingPointError):
            raise answer.cause
        problem = f"Env runner {index} {_problem(answer, config.sample_timeout_s)}."
        if not (config.restart_failed_env_runners or config.ignore_env_runner_failures):
            raise OSError(problem) from answer
        notify(
            f"{problem} Training goes on without it{' until it is back' * config.restart_failed_env_runners}."
        )
        manager.set_actor_state(index, healthy=False)
        if answer is None or isinstance(answer, RayTaskError):
            ray.kill(manager.actors()[index], no_restart=False)
    return {index: answers[index] for index in healthy if isinstance(answers.get(index), tuple)}


def end_unhealthy(runners: Any) -> None:
    """Kill the unhealthy runners without a restart. Stopping the group would wait for them."""
    manager = runners._worker_manager
    for index in set(manager.actor_ids()) - set(manager.healthy_actor_ids()):
        ray.kill(manager.remove_actor(index))


def _problem(error: Exception | None, seconds: float) -> str:
    if error is None:
        return f"did not answer within {seconds:g} s (training.timeout_seconds)"
    if isinstance(error, RayTaskError):
        return f"raised {type(error.cause).__name__}: {str(error.cause)[:300].rstrip('.')}"
    return "was lost"
