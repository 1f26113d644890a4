"""`training.start_from`: the weights of another run, as the start of this one."""

from contextlib import closing
from pathlib import Path

from wind_rllib.arrays import Arrays
from wind_rllib.core.normalization import PREFIX
from wind_rllib.core.policy import FILE_NAME, FORMAT, FORMAT_2_KEYS
from wind_rllib.core.task import AnyTask
from wind_rllib.errors import InputError
from wind_rllib.files.recording import Recording, is_file, recording
from wind_rllib.files.storage import is_uri, open_storage
from wind_rllib.files.tensors import read_tensors
from wind_rllib.tasks import DEFAULT_TASK
from wind_rllib.training import checkpoints

KEY = "training.start_from"
ACTOR = "networks.actor."  # how the names of the actor's weights start, among a module's
# The keys of `network` that must match.
ACTOR_KEYS = ("actor", "shared_weights", "width", "layers", "memory", "actor_arguments")


def starting_weights(task: AnyTask, files: Recording | None = None) -> Arrays:
    """Read what `training.start_from` names. No code that the other run names is imported.

    The actor and the observations' statistics are those of the run's saved policy. Critics come from its last
    checkpoint, if it has one, and if it used the same algorithm and kind of critic on the same observations.

    Args:
        task: The task of the new run, which holds its config.
        files: Input files by path. Those that are there are read from it, and the others are added to it.

    Returns:
        Arrays for `BatchAlgorithm.import_state`; none if the key is not set.

    Raises:
        InputError: If there is no policy, or it does not fit this task and network.
    """
    place = task.config.training.start_from
    if place is None:
        return {}
    try:
        if is_uri(place):
            with closing(open_storage(place)) as storage, recording({}):
                return _read(task, storage.folder, {})
        with recording({} if files is None else files) as known:
            return _read(task, Path(place), known)
    except InputError as error:
        raise InputError(f"{KEY}: {str(error).removeprefix('--out ')}") from None


def _read(task: AnyTask, folder: Path, known: Recording) -> Arrays:
    places = (folder / "best" / "policy" / FILE_NAME, folder / "policy" / FILE_NAME, folder / FILE_NAME)
    file = next((one for one in places if is_file(one)), None)
    if file is None:
        raise InputError(f"{folder}: holds no trained policy.")
    weights, description = read_tensors(file, FORMAT)
    if (other := description.get("task", DEFAULT_TASK)) != task.config.task:
        raise InputError(f"{file}: is a policy for a {other} task, not {task.config.task}.")
    try:
        weights = task.keep_fixed(weights, description.get("action_dimensions", 1))
    except RuntimeError:
        raise InputError(f"{file}: damaged: its weights do not fit its description.") from None
    if not weights:
        return {}
    _check_fit(task, weights, description, file)
    arrays = {name: values for name, values in weights.items() if name.startswith(PREFIX)}
    for name in weights.keys() - arrays.keys():
        arrays[f"weights/{ACTOR}{name}"] = arrays[f"weights/networks.target_actor.{name}"] = weights[name]
    stored = file.parent.with_name("checkpoints").resolve()
    paths = sorted(
        {*checkpoints.checkpoint_files(stored), *(path for path in known if path.parent == stored)}
    )
    own = task.make_policy(weights).description.model_dump(mode="json")
    if not paths or any(description.get(key) != own[key] for key in ("network", "shapes")):
        return arrays
    last = read_tensors(paths[-1], checkpoints.FORMAT)[0]
    return {name: values for name, values in last.items() if name.startswith("weights/")} | arrays


def _check_fit(task: AnyTask, weights: Arrays, description: dict, file: Path) -> None:
    config = task.config
    for key in ACTOR_KEYS:
        theirs = description.get("network", {}).get(key, FORMAT_2_KEYS.get(key))
        if theirs != (ours := getattr(config.network, key)):
            raise InputError(f"{file}: has network.{key}={theirs}, and this run has {ours}.")
    if (dimensions := description.get("action_dimensions", 1)) != task.action_dimensions:
        raise InputError(
            f"{file}: its agents' actions have {dimensions} dimensions, and here they have "
            f"{task.action_dimensions}."
        )
    try:
        task.make_policy(weights)
    except RuntimeError:
        shapes = {name: entry.shape for name, entry in task.observation_space.items()}
        raise InputError(
            f"{file}: its actor reads the shapes {description.get('shapes')}, and here they are {shapes}."
        ) from None
