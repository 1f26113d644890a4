"""Where an algorithm's actors go. `resources.trial_bundles` has the order of a trial's bundles."""

from typing import Any

import ray
from ray.util.scheduling_strategies import PlacementGroupSchedulingStrategy

from wind_rllib.training.cluster.resources import Bundle, check_fit, pool_bundles


def learner_resources(config: Any) -> Bundle:
    """Give what one remote learner of an `AlgorithmConfig` holds. A learner on a GPU needs no core."""
    cores = config.num_cpus_per_learner
    wanted = {
        "CPU": float(not config.num_gpus_per_learner) if cores == "auto" else cores,
        "GPU": config.num_gpus_per_learner,
    }
    return {name: amount for name, amount in (wanted | config.custom_resources_per_learner).items() if amount}


def check_actors(config: Any) -> None:
    """Refuse an `AlgorithmConfig` whose actors can never be placed. In a trial, Tune has placed them.

    Raises:
        InputError: If a resource is lacking. The message names it.
    """
    if ray.is_initialized() and ray.util.get_current_placement_group() is not None:
        return
    runner = {"CPU": config.num_cpus_per_env_runner} | config.custom_resources_per_env_runner
    wanted = [runner] * config.num_env_runners + [learner_resources(config)] * config.num_learners
    check_fit(wanted + pool_bundles(config.run.remote), "This algorithm", quiet=True)


def actor_options(resources: Bundle, bundle: int) -> dict[str, Any]:
    """Give the options of an actor that holds `resources`.

    Args:
        resources: The amount of each Ray resource, by name.
        bundle: The index of the actor's bundle, if this process is a Tune trial. Without it, Ray might use
            the bundle that RLlib requires for an env runner, which would then wait for ever.
    """
    custom = dict(resources)
    options = {"num_cpus": custom.pop("CPU", 0), "num_gpus": custom.pop("GPU", 0), "resources": custom}
    group = ray.util.get_current_placement_group()
    if group is None or bundle >= group.bundle_count:
        return options
    if any(group.bundle_specs[bundle].get(name, 0) < amount for name, amount in resources.items()):
        return options  # the caller's own placement group, laid out otherwise
    return options | {"scheduling_strategy": PlacementGroupSchedulingStrategy(group, bundle)}


def room_for(resources: Bundle, wanted: int, env_runners: int) -> int:
    """Count the learners, from 1 to `wanted`, that the living nodes hold beside some env runners.

    A trial's placement group is restored whole, so there the answer is `wanted`.
    """
    if not resources or ray.util.get_current_placement_group() is not None:
        return wanted
    nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
    fitting = sum(min(node.get(name, 0) // amount for name, amount in resources.items()) for node in nodes)
    return int(min(max(fitting - env_runners * ("CPU" in resources), 1), wanted))


def living_nodes() -> set[str]:
    """Give the ids of the nodes that Ray takes to be alive. It needs some seconds to notice a death."""
    return {node["NodeID"] for node in ray.nodes() if node["Alive"]}


def is_granted(reservation: Any) -> bool:
    """Say whether a placement group has found room."""
    return ray.util.placement_group_table(reservation)["state"] == "CREATED"
