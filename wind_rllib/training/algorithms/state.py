"""Saving and restoring an algorithm: as RLlib's checkpoint, as arrays, and as a policy."""

import tempfile
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.callbacks.utils import make_callback
from ray.rllib.core import COMPONENT_ENV_RUNNER, COMPONENT_LEARNER_GROUP

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.normalization import Normalization
from wind_rllib.core.policy import FILE_NAME, Policy
from wind_rllib.training.algorithms.config import BatchAlgorithmConfig
from wind_rllib.training.algorithms.warm_start import ACTOR
from wind_rllib.training.learning.learner_group import BatchLearnerGroup
from wind_rllib.training.sampling.experience import Experience, concatenated
from wind_rllib.training.schedule import Counters

OWN_STATE = "wind_rllib"  # the key of our own entries in RLlib's state


class StorableAlgorithm(Algorithm):
    """The state of a `BatchAlgorithm`, which sets these attributes up and changes them as it trains.

    Attributes:
        counters: The iterations, steps and seconds so far, which the schedules follow. A caller may set them.
        normalization: The running statistics of observations.
    """

    config: BatchAlgorithmConfig
    learner_group: BatchLearnerGroup
    counters: Counters
    normalization: Normalization
    _experience: Experience  # used by the driver; each worker has its own
    _has_workers: bool
    _recent_episodes: Floats  # their returns and lengths, (episodes, 2)
    _episodes_lifetime: int

    # RLlib's interface

    def set_weights(self, weights: dict[str, Arrays]) -> None:
        self.set_state({COMPONENT_LEARNER_GROUP: {"learner": {"rl_module": weights}}})

    def get_state(
        self, components: Any = None, *, not_components: Any = None, **kwargs: Any
    ) -> dict[str, Any]:
        state = super().get_state(components, not_components=not_components, **kwargs)
        state.pop(COMPONENT_ENV_RUNNER, None)
        if self._check_component(OWN_STATE, components, not_components):
            state[OWN_STATE] = {
                "counters": asdict(self.counters),
                "normalization": self.normalization.as_arrays(),
                "replay": self.export_replay(),
                "recent_episodes": self._recent_episodes,
                "episodes_lifetime": self._episodes_lifetime,
            }
        return state

    def set_state(self, state: dict[str, Any]) -> None:
        super().set_state(state)
        if own := state.get(OWN_STATE):
            self.counters = Counters(**own["counters"])
            self.normalization = Normalization.from_arrays(own["normalization"])
            self.import_replay(own["replay"])
            self._recent_episodes = own["recent_episodes"]
            self._episodes_lifetime = own["episodes_lifetime"]
        self.learner_group.take_snapshot()

    def get_checkpointable_components(self) -> list[tuple[str, Any]]:
        return [(COMPONENT_LEARNER_GROUP, self.learner_group)]

    def get_ctor_args_and_kwargs(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """Give the config to store: without the pool's address and keys, and without a warm start."""
        settings = self.config.copy(copy_frozen=False).for_task(replace(self.config.inputs, pool=None))
        settings.warm_start = False
        return (settings.get_state(),), {}

    def save_to_path(self, path: Any = None, *, filesystem: Any = None, **kwargs: Any) -> str:
        """Write RLlib's checkpoint, which is pickled, and in it a policy that `load_policy` opens."""
        from pyarrow import fs

        if path is not None and filesystem is None and "://" not in str(path):
            path = Path(path).resolve()  # RLlib takes no relative path
        saved = super().save_to_path(path, filesystem=filesystem, **kwargs)
        filesystem = filesystem or fs.FileSystem.from_uri(str(path or saved))[0]
        with tempfile.TemporaryDirectory() as scratch:
            self.current_policy().save(Path(scratch))
            with filesystem.open_output_stream(f"{saved}/{FILE_NAME}") as file:
                file.write((Path(scratch) / FILE_NAME).read_bytes())
        return saved

    def restore_from_path(self, path: Any, *args: Any, **kwargs: Any) -> None:
        super().restore_from_path(path, *args, **kwargs)
        self._call_back("on_checkpoint_loaded")

    def load_checkpoint(self, checkpoint_dir: str) -> None:
        """Restore for Tune. RLlib's method would call `on_checkpoint_loaded` a second time."""
        self.restore_from_path(checkpoint_dir)

    # Beyond RLlib's interface

    def current_policy(self) -> Policy:
        """Give the actor as it is now, in the form that `load_policy` gives a stored one."""
        weights = self._weights()
        actor = {
            name.removeprefix(ACTOR): one.copy() for name, one in weights.items() if name.startswith(ACTOR)
        }
        return self.config.task.make_policy(actor | self.normalization.as_arrays())

    def export_state(self) -> Arrays:
        """Give the weights, Adam's state and the observations' statistics, as our checkpoints store them."""
        return self.learner_group.call("export_arrays", first_only=True)[0] | self.normalization.as_arrays()

    def import_state(self, arrays: Arrays) -> None:
        """Restore the arrays that `export_state` gave."""
        self.normalization = Normalization.from_arrays(arrays)
        self.learner_group.call("import_arrays", arrays)
        self.learner_group.take_snapshot()

    def export_replay(self) -> Arrays:
        """Give the replay buffer's columns, (rows, ...). An on-policy algorithm has none."""
        if not self._has_workers:
            return self._experience.export_rows()
        return concatenated([rows for rows in self.learner_group.call("export_rows") if rows] or [{}])

    def import_replay(self, rows: Arrays) -> None:
        """Restore the rows that `export_replay` gave. Workers get equal shares."""
        if self._has_workers:
            self.learner_group.call("import_rows", each=partial(_shares, rows))
        else:
            self._experience.import_rows(rows)

    # Private

    def _weights(self) -> Arrays:
        return self.learner_group.call("weights", first_only=True)[0]

    def _call_back(self, name: str, **arguments: Any) -> None:
        arguments |= {"algorithm": self} | (
            {} if name == "on_checkpoint_loaded" else {"metrics_logger": self.metrics}
        )
        make_callback(name, self.callbacks, getattr(self.config, f"callbacks_{name}"), kwargs=arguments)


def _shares(rows: Arrays, count: int) -> list[Arrays]:
    return [{name: column[first::count] for name, column in rows.items()} for first in range(count)]
