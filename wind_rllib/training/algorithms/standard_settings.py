"""How each setting of an `AlgorithmConfig` maps to a run's config. Changing an unlisted one is refused."""

from operator import attrgetter
from typing import Any

from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.callbacks.callbacks import RLlibCallback

from wind_rllib.core.config.keys import Flat
from wind_rllib.core.task import AnyTask
from wind_rllib.errors import InputError
from wind_rllib.training.cluster.resources import envs_per_runner, num_samplers
from wind_rllib.training.sampling.episodes import listens_to

# RLlib's names for keys of a run's config. An algorithm adds its own in `setting_keys`.
SETTING_KEYS = {
    "gamma": "training.gamma",
    "measure_returns": "training.measure_returns",
    "num_env_runners": "training.env_runners",
    "num_gpus_per_learner": "training.gpus_per_learner",
    "sample_timeout_s": "training.timeout_seconds",
}
# These are turned into keys by `changes_to_run`.
DERIVED = {
    "seed",
    "num_learners",
    "num_envs_per_env_runner",
    "rollout_fragment_length",
    "train_batch_size",
    "_train_batch_size_per_learner",
}
CALLBACKS = {
    "on_algorithm_init",
    "on_checkpoint_loaded",
    "on_env_runners_recreated",
    "on_environment_created",
    "on_episode_created",
    "on_episode_end",
    "on_episode_start",
    "on_episode_step",
    "on_evaluate_end",
    "on_evaluate_start",
    "on_sample_end",
    "on_train_result",
}
# These are read from the `AlgorithmConfig` itself, by RLlib's code or by ours.
READ_DIRECTLY = {
    "_learner_class",
    "callbacks_class",
    *(f"callbacks_{name}" for name in CALLBACKS),
    "custom_resources_for_main_process",
    "custom_resources_per_env_runner",
    "custom_resources_per_learner",
    "env_config",
    "env_runner_cls",
    "env_runner_health_probe_timeout_s",
    "env_runner_restore_timeout_s",
    "evaluation_duration",
    "evaluation_interval",
    "grad_clip",
    "ignore_env_runner_failures",
    "learner_config_dict",
    "log_level",
    "log_sys_usage",
    "lr",
    "max_num_env_runner_restarts",
    "metrics_num_episodes_for_smoothing",
    "min_sample_timesteps_per_iteration",
    "min_time_s_per_iteration",
    "min_train_timesteps_per_iteration",
    "num_cpus_for_main_process",
    "num_cpus_per_env_runner",
    "num_cpus_per_learner",
    "placement_strategy",
    "restart_failed_env_runners",
    "validate_env_runners_after_construction",
    "warm_start",
}
# RLlib writes these itself.
BOOKKEEPING = {"algo_class", "class", "simple_optimizer", "_is_atari", "_is_frozen", "_per_module_overrides"}
NETWORK_ADVICE = "Choose the network with the keys of `network`."
ADVICE = {
    "_model_config": NETWORK_ADVICE,
    "_rl_module_spec": NETWORK_ADVICE,
    "model": NETWORK_ADVICE,
    "entropy_coeff": "Exploration is not learnt: it follows the schedule of training.noise.",
    "env": "The task is the environment. To train on another, use task=gymnasium.",
    "explore": "Set the size of the noise with training.noise.",
    "num_gpus": "Use num_gpus_per_learner.",
}


def values_of(task: AnyTask, algorithm: Any) -> dict[str, Any]:
    """Give the values that a task's config implies for RLlib's settings, by their names.

    Args:
        task: The task to train, which holds the run's config.
        algorithm: A subclass of `BatchAlgorithm`.
    """
    run = task.config
    keys = SETTING_KEYS | algorithm.setting_keys
    workers = run.training.num_workers
    sampled = run.fragment_steps * sum(envs_per_runner(task, 1 + one) for one in range(num_samplers(run)))
    return {name: attrgetter(key)(run) for name, key in keys.items()} | {
        "num_learners": workers if workers > 1 else run.training.learners,
        "num_envs_per_env_runner": envs_per_runner(task, 1),
        "rollout_fragment_length": run.fragment_steps,
        "train_batch_size": run.training.batch_steps * workers if algorithm.replays else sampled,
        "_train_batch_size_per_learner": None,
    }


def changes_to_run(config: Any, untouched: AlgorithmConfig) -> tuple[Flat, list[str]]:
    """Turn the settings that a user has changed into values for the run's config.

    Args:
        config: The user's `BatchAlgorithmConfig`.
        untouched: A config for the same task with no setting changed.

    Returns:
        Values by dotted key, and RLlib's names for the settings that they come from.

    Raises:
        InputError: If a setting or callback would have no effect. The message names it.
    """
    algorithm = config.algo_class
    keys = SETTING_KEYS | algorithm.setting_keys
    changed = _changed_names(config, untouched)
    if config.evaluation_config in ({}, {"explore": False}):  # evaluation never explores
        changed.discard("evaluation_config")
    if config.rollout_fragment_length == "auto":
        changed.discard("rollout_fragment_length")
    refuse(changed - {*keys, *DERIVED, *READ_DIRECTLY, *algorithm.own_settings}, config)
    _check_classes(config)
    changes = {key: getattr(config, name) for name, key in keys.items() if name in changed}
    if "seed" in changed:
        changes["seed"] = config.seed
    if "num_learners" in changed:
        samples = config.run.training.num_workers > 1
        changes["training.workers" if samples else "training.learners"] = max(
            config.num_learners, int(samples)
        )
    names = sorted(name.lstrip("_") for name in changed & {*keys, *DERIVED})
    return changes | _batch_changes(config, changed), names


def refuse(names: set[str], config: AlgorithmConfig) -> None:
    """Raise `InputError` if there are any `names` of settings, which the algorithm of `config` lacks."""
    if refused := sorted(names):
        advice = next(
            (ADVICE[name] for name in refused if name in ADVICE), "docs/rllib.md lists what it takes."
        )
        raise InputError(
            f"{', '.join(name.lstrip('_') for name in refused)}: would have no effect on "
            f"wind-rllib's {getattr(config.algo_class, '__name__', 'algorithms')}. {advice}"
        )


def _check_classes(config: Any) -> None:
    for name in sorted({name for name in vars(RLlibCallback) if name.startswith("on_")} - CALLBACKS):
        if listens_to(config, name):
            raise InputError(f"callbacks: {name} would never be called. docs/rllib.md lists those that are.")
    for name, given, base in (
        ("learner_class", config.learner_class, config.algo_class.learner_class),
        ("env_runner_cls", config.env_runner_cls, config.algo_class.runner_class),
    ):
        if not (isinstance(given, type) and issubclass(given, base)):
            raise InputError(f"{name}: must be a subclass of {base.__module__}.{base.__name__}.")


def _batch_changes(config: Any, changed: set[str]) -> Flat:
    """Environments times fragment steps is the batch, so a new batch size changes one of the two."""
    workers = max(config.num_learners, 1) if config.run.training.num_workers > 1 else 1
    runners = max(config.num_env_runners, 1)
    changes: Flat = {}
    if changed & {"num_envs_per_env_runner", "num_env_runners"}:
        changes["training.envs"] = config.num_envs_per_env_runner * runners
    if "rollout_fragment_length" in changed:
        changes["training.fragment_steps"] = config.rollout_fragment_length
    if "_train_batch_size_per_learner" in changed:
        name = "train_batch_size_per_learner"
        size = config.total_train_batch_size / workers
    elif "train_batch_size" in changed:
        name = "train_batch_size"
        size = config.train_batch_size / workers
    else:
        return changes
    steps = changes.get("training.fragment_steps", config.run.fragment_steps)
    envs = config.num_envs_per_env_runner * runners
    if config.algo_class.replays:
        key, value = "training.batch_steps", size
    elif "num_envs_per_env_runner" in changed:
        key, value = "training.fragment_steps", size / envs
    else:
        key, value = "training.envs", size / steps
    if value % 1 or (key == "training.fragment_steps" and changes.get(key, value) != value):
        raise InputError(
            f"{name}: a batch of {size:g} steps cannot be made of {envs} environments "
            f"(num_envs_per_env_runner) that take {steps} steps each (rollout_fragment_length)."
        )
    return changes | {key: int(value)}


def _changed_names(config: AlgorithmConfig, untouched: AlgorithmConfig) -> set[str]:
    """Tune adds names with two underscores, and `to_dict` drops some that are deprecated."""
    before = vars(untouched)
    return {
        name
        for name, value in vars(config).items()
        if name not in BOOKKEEPING
        and not name.startswith("__")
        and (name not in before or _comparable(value) != _comparable(before[name]))
    }


def _comparable(value: Any) -> Any:
    """Give a form that stays equal when a config is pickled, or turned into a dictionary and back."""
    if hasattr(value, "get_state") and not isinstance(value, type):
        value = value.get_state()
    if isinstance(value, dict):
        return {key: _comparable(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_comparable(inner) for inner in value]
    return (value.__module__, value.__qualname__) if hasattr(value, "__qualname__") else value
