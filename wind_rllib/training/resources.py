"""What a run asks of Ray, and whether that can ever be granted."""

import os
from collections import Counter

from wind_rllib.config.schema import Config
from wind_rllib.errors import InputError
from wind_rllib.training import cluster
from wind_rllib.training.pool import actor_resources, actor_sizes

Bundle = dict[str, float]  # resources that must be on one node


def bundles(config: Config, copies: int = 1) -> list[Bundle]:
    """Besides the driver: learners and env runners for `copies` trainings, and the pool that they share."""
    training, remote = config.training, config.remote
    gpus = {"GPU": training.gpus_per_learner} if training.gpus_per_learner else {}
    learners = [gpus or {"CPU": 1.0}] * training.learners
    pool = [wanted for size in actor_sizes(remote) if (wanted := actor_resources(remote, size))]
    return (learners + [{"CPU": 1.0}] * training.env_runners) * copies + pool


def driver_bundle(config: Config) -> Bundle:
    """Of a trial. Without learners of its own it is the learner."""
    training = config.training
    return {"CPU": 1.0} | (
        {"GPU": training.gpus_per_learner} if training.gpus_per_learner and not training.learners else {}
    )


def trial_bundles(config: Config, seeds: int) -> list[Bundle]:
    return [driver_bundle(config), *bundles(config, seeds)]


def check_fit(wanted: list[Bundle], asker: str) -> None:
    """Ray would wait for ever.

    A local one is checked before it starts; a cluster, with all that it can grow to.
    """
    nodes = _cluster_nodes() if cluster.is_joined() else [(_this_machine(wanted), 1.0)]
    total: Counter[str] = sum(map(Counter, wanted), Counter())
    place = "the cluster can have at most" if cluster.is_joined() else "this machine has"
    for name, amount in total.items():
        there = sum(node.get(name, 0) * count for node, count in nodes if node.get(name))
        if amount > there + 1e-6:
            raise InputError(
                f"{asker} needs {amount:g} {name} for its learners, env runners and simulators, "
                f"and {place} {there:g}. "
                "Lower training.env_runners, training.learners or remote.workers."
            )
    for bundle in wanted:
        if not any(all(node.get(name, 0) >= amount for name, amount in bundle.items()) for node, _ in nodes):
            raise InputError(
                f"{asker} needs {bundle} on one node, which no node has. Lower remote.workers_per_actor."
            )


def _this_machine(wanted: list[Bundle]) -> Bundle:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not any("GPU" in bundle for bundle in wanted):
        return {"CPU": cores}
    import torch

    return {"CPU": cores, "GPU": torch.cuda.device_count()}


def _cluster_nodes() -> list[tuple[Bundle, float]]:
    """Each kind of node with its number: the autoscaler's if there is one, or else those that are there."""
    cluster.start_ray()
    import ray
    from ray._private.state import state

    plan = state.get_cluster_config()
    groups = [group for group in (plan.node_group_configs if plan else []) if group.max_count]
    planned = [
        (dict(group.resources), float("inf") if group.max_count < 0 else group.max_count) for group in groups
    ]
    present = [(node["Resources"], 1.0) for node in ray.nodes() if node["Alive"]]
    return planned + [(node, 0.0) for node, _ in present] if planned else present
