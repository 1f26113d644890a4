"""What a run asks of Ray, and whether that can ever be granted. Nothing here imports Ray before it must."""

import json
from collections import Counter
from pathlib import Path

import psutil
import yaml

from wind_rllib.core.config.load import ConfigT, changed_config
from wind_rllib.core.config.schema import Config
from wind_rllib.core.task import DEFAULT_NUM_ENVS, AnyTask
from wind_rllib.errors import InputError, notify
from wind_rllib.progress import say
from wind_rllib.remote.settings import RemoteSettings
from wind_rllib.training import cluster

Bundle = dict[str, float]  # resources that must be on one node
Nodes = list[tuple[Bundle, int]]  # the resources of each kind of node, and how many nodes are of that kind
ACTORS_MODULE = "wind_rllib.training.algorithms.base"
CONFIG_OPTION = "--autoscaling-config"

MOST_SEARCH_SLOTS = 256  # the simulators that a search asks of a pool whose size it does not know

# For `training.workers: auto`.
MOST_WORKERS = 16  # the batch grows with them, and a much larger one is unlikely to repay its cores
WORKER_BYTES = 2**30
FEWEST_ITERATIONS = 60  # a shorter run is over before workers have made up for their start
FEWEST_SECONDS = 60.0


def num_samplers(config: Config) -> int:
    """Count the processes that sample in an iteration."""
    return max(config.training.env_runners, config.training.num_workers)


def envs_per_runner(task: AnyTask, runner: int) -> int:
    """Count the environments of one runner. Env runners share `training.envs`, and each worker has as many.

    Args:
        task: The task to train, which holds the run's config.
        runner: The runner's index, from 1. The driver's own runner is 0, and has as many as the first.
    """
    config = task.config
    if config.training.algorithm == "es":  # each runs whole rounds' episodes, in its share of any pool
        pool = config.remote.workers or (MOST_SEARCH_SLOTS if config.remote.broker else 0)
        return -(-pool // max(config.training.env_runners, 1)) or episodes_of_a_round(task)
    if config.remote.workers:
        usual = config.remote.workers // 2  # the other half is resetting
    else:
        usual = DEFAULT_NUM_ENVS if config.remote.broker else task.default_num_envs()
    runners = max(config.training.env_runners, 1)
    total = config.training.envs or max(usual, runners)
    return total // runners + (max(runner, 1) <= total % runners)


def episodes_of_a_round(task: AnyTask) -> int:
    """Count the episodes that each candidate of evolution strategies meets."""
    return task.config.training.envs or task.default_num_envs()


def with_workers(config: ConfigT) -> ConfigT:
    """Give the config with a number in place of `training.workers: auto`, so that a stored run repeats.

    It is the number of free cores, unless the run is short, is a sweep, or has placed its work by other keys.
    Evolution strategies get env runners instead.
    """
    training = config.training
    if training.workers != "auto":
        return config
    stop = config.stop
    is_short = (stop.iterations or FEWEST_ITERATIONS) < FEWEST_ITERATIONS or (
        stop.seconds or FEWEST_SECONDS
    ) < FEWEST_SECONDS
    is_placed = (
        training.env_runners or training.learners or training.gpus_per_learner or config.remote.is_used
    )
    cores = 1 if is_short or is_placed or config.sweep else max(_free_cores(), 1)
    if training.algorithm == "es" and cores > 1:
        runners = min(cores, training.population * (training.envs or 1))
        return changed_config(config, {"training.workers": 1, "training.env_runners": runners})
    return changed_config(config, {"training.workers": min(cores, MOST_WORKERS)})


def warm_up(config: Config) -> None:
    """Start the imports of a run's actors now, so that they go on beside the driver's own."""
    if not config.sweep and not cluster.may_have_other_nodes():
        cluster.import_elsewhere(config.training.env_runners + len(learner_bundles(config)), ACTORS_MODULE)


def pool_sizes(settings: RemoteSettings) -> list[int]:
    """Give the number of simulators that each actor of a run's pool keeps."""
    return [
        min(settings.workers_per_actor, settings.workers - first)
        for first in range(0, settings.workers, settings.workers_per_actor)
    ]


def pool_resources(settings: RemoteSettings, workers: int) -> Bundle:
    """Give what an actor that keeps so many simulators holds. It may be nothing."""
    wanted = {"CPU": workers * settings.cpus_per_worker} | (
        {settings.resource: workers} if settings.resource else {}
    )
    return {name: amount for name, amount in wanted.items() if amount}


def pool_bundles(settings: RemoteSettings) -> list[Bundle]:
    """Give the bundles of a run's pool."""
    return [wanted for size in pool_sizes(settings) if (wanted := pool_resources(settings, size))]


def learner_bundles(config: Config) -> list[Bundle]:
    """Give the bundles of a run's remote learners, or of its workers. One on a GPU needs no core."""
    training = config.training
    workers = config.training.num_workers
    bundle = {"GPU": training.gpus_per_learner} if training.gpus_per_learner else {"CPU": 1.0}
    return [bundle] * (workers if workers > 1 else training.learners)


def trial_bundles(config: Config, seeds: int) -> list[Bundle]:
    """Give a trial's bundles: its own, its env runners', each seed's learners', and its pool's.

    RLlib puts env runner N into bundle N, so that one must have room for the Nth runner of every seed.
    """
    training = config.training
    learners = learner_bundles(config)
    own = {"CPU": 1.0} | (
        {"GPU": training.gpus_per_learner} if training.gpus_per_learner and not learners else {}
    )
    runners = [{"CPU": float(seeds)}] * training.env_runners
    return [own, *runners, *learners * seeds, *pool_bundles(config.remote)]


def check_run(config: Config) -> None:
    """Refuse a run whose learners, env runners and simulators can never be placed.

    Raises:
        InputError: If a resource is lacking. The message names it and the keys to change.
    """
    if config.training.gpus_per_learner and not learner_bundles(config) and not _own_gpus():
        raise InputError(
            "training.gpus_per_learner: the driver would learn, and its machine has no GPU. "
            "To learn on another node of a cluster, set training.learners=1."
        )
    _check_own_gpus(config)
    check_fit(trial_bundles(config, 1)[1:], "This run")


def check_trials(configs: list[Config], seeds: int) -> None:
    """Refuse a sweep of which some trial can never be placed. It raises as `check_run` does."""
    for config in configs:
        _check_own_gpus(config)
    for wanted in {json.dumps(trial_bundles(one, seeds)) for one in configs}:
        check_fit(json.loads(wanted), "A trial, with a core for itself,")


def check_fit(wanted: list[Bundle], subject: str, quiet: bool = False) -> None:
    """Refuse what Ray can never grant. A private Ray is checked before it starts, a cluster at its largest.

    Args:
        wanted: The bundles that are needed at the same time.
        subject: The words that a message starts with, such as "This run".
        quiet: Whether to say nothing about waiting for a cluster to grow.

    Raises:
        InputError: If a resource is lacking. The message names it.
    """
    if not wanted:
        return
    if not cluster.is_joined():
        shortage = _shortage(wanted, [(_this_machine(wanted), 1)], "this machine has")
    elif shortage := _shortage(wanted, _present_nodes(), "the cluster has"):
        if (planned := _planned_nodes()) is None:
            if not quiet:
                notify(
                    "Waiting for the cluster to grow, whose limits cannot be seen from here. "
                    f"{subject} {shortage}"
                )
            return
        if planned and not (shortage := _shortage(wanted, planned, "the cluster can grow to")) and not quiet:
            say("The autoscaler has to add nodes, which can take minutes")
    if shortage:
        raise InputError(f"{subject} {shortage}")


def _check_own_gpus(config: Config) -> None:
    if 0 < config.training.gpus_per_learner <= 0.5 and len(learner_bundles(config)) > 1:
        raise InputError(
            "training.gpus_per_learner: Ray would put two learners on one GPU, which NCCL refuses. "
            "Give each a whole GPU, or use one learner."
        )


def _shortage(wanted: list[Bundle], nodes: Nodes, place: str) -> str:
    total: Counter[str] = sum(map(Counter, wanted), Counter())
    for name, amount in total.items():
        there = sum(node.get(name, 0) * count for node, count in nodes)
        if amount > there + 1e-6:
            return (
                f"needs {amount:g} {name} for its learners, env runners and simulators, "
                f"and {place} {there:g}. "
                "Lower training.workers, training.env_runners, training.learners or remote.workers."
            )
    for bundle in wanted:
        if not any(all(node.get(name, 0) >= amount for name, amount in bundle.items()) for node, _ in nodes):
            return (
                f"needs {bundle} on one node, which no node has. "
                "Lower remote.workers_per_actor, or the number of sweep.seeds."
            )
    return ""


def _free_cores() -> int:
    if not cluster.is_joined():
        return min(cluster.own_cores(), cluster.own_memory() // WORKER_BYTES - 1)
    cluster.start_ray()
    import ray

    free = ray.available_resources()
    return int(min(free.get("CPU", 0), free.get("memory", 0) // WORKER_BYTES))


def _own_gpus() -> int:
    import torch

    return torch.cuda.device_count()


def _this_machine(wanted: list[Bundle]) -> Bundle:
    return {"CPU": cluster.own_cores(), "GPU": _own_gpus() if any("GPU" in one for one in wanted) else 0}


def _present_nodes() -> Nodes:
    cluster.start_ray()
    import ray

    return [(node["Resources"], 1) for node in ray.nodes() if node["Alive"]]


def _planned_nodes() -> Nodes | None:
    """List the most nodes that the autoscaler may start: empty without one, and None if that is unknown.

    Ray does not publish this. But a job runs on the head, where the monitor's command line names the config.
    KubeRay's autoscaler has a container of its own.
    """
    import ray

    session = ray.get_runtime_context().get_session_name()
    for process in psutil.process_iter(["cmdline"]):
        words = process.info["cmdline"] or []
        if any(word.endswith("/monitor.py") for word in words) and any(session in word for word in words):
            options = dict(word.split("=", 1) for word in words if "=" in word)
            return _node_types(Path(options[CONFIG_OPTION])) if CONFIG_OPTION in options else []
    return None


def _node_types(path: Path) -> Nodes | None:
    try:
        config = yaml.safe_load(path.expanduser().read_bytes())
        found = [
            (
                kind["resources"],
                kind.get("max_workers", config["max_workers"]) + (name == config["head_node_type"]),
            )
            for name, kind in config["available_node_types"].items()
        ]
    except (OSError, KeyError, yaml.YAMLError):
        return None
    return [one for one in found if one[1]] if all("CPU" in has for has, _ in found) else None
