"""A run's farm as it was built. Its controllers read this, and so need no reader of layouts or turbines."""

import json
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from wind_rllib.errors import InputError, notify
from wind_rllib.farm.farm import Farm
from wind_rllib.farm.turbine import turbine_from_definition
from wind_rllib.files.recording import read_bytes
from wind_rllib.files.stored import read_stored
from wind_rllib.files.text import write_atomically
from wind_rllib.settings import Settings, Whole
from wind_rllib.site.build import build_farm
from wind_rllib.site.config import FarmSettings, SiteConfig

FORMAT = 1
FILE_NAME = "turbines.json"


class StoredFarm(Settings):
    """The whole file. Lists but `types` have one entry for each turbine."""

    format: int = FORMAT
    settings: FarmSettings  # that it was built from, with a checksum in place of each file's name
    names: list[str]
    x: list[float]
    y: list[float]
    kinds: list[Whole]  # places in `types`
    active: list[bool]
    controlled: list[bool]
    types: list[dict[str, Any]]  # as FLORIS defines them
    floris_settings: dict[str, Any] | None


def save_farm(folder: Path, settings: FarmSettings, farm: Farm) -> None:
    """Write the farm that was built from these settings into a run's folder."""
    content = {
        "format": FORMAT,
        "settings": _with_checksums(settings).model_dump(mode="json"),
        **{name: getattr(farm, name) for name in ("names", "x", "y", "kinds", "active", "controlled")},
        "types": [kind.definition for kind in farm.types],
        "floris_settings": farm.floris_settings,
    }
    write_atomically(folder / FILE_NAME, json.dumps(content, default=_plain) + "\n")


def farm_of_run(folder: Path, settings: FarmSettings) -> Farm:
    """Give the farm of a stored run. It is built anew for a run that has none stored, or was edited.

    Args:
        folder: The run's folder.
        settings: The `farm` section of its config.

    Raises:
        InputError: If a file is damaged, or one that is needed is missing.
    """
    path = folder / FILE_NAME
    if not path.is_file():
        _check_files_left_outside(folder, settings)
        return build_farm(settings)
    stored = read_stored(StoredFarm, path, FILE_NAME, FORMAT, "wind-rllib train")
    now = _with_checksums(settings)
    if changed := [f"farm.{key}" for key, value in now if value != getattr(stored.settings, key)]:
        notify(
            f"{', '.join(changed)}: changed since the run was stored, so its farm is built anew. "
            "Check the order of controller.names."
        )
        return build_farm(settings)
    types = [turbine_from_definition(one, str(path)) for one in stored.types]
    try:
        turbines = [types[kind] for kind in stored.kinds]
        farm = Farm(stored.x, stored.y, turbines, names=stored.names, floris_settings=stored.floris_settings)
        farm.active, farm.controlled = np.array([stored.active, stored.controlled]).reshape(2, len(farm))
    except (ValueError, IndexError):
        raise InputError(f"{path}: damaged: its lists do not describe a farm.") from None
    return farm


def _files(settings: FarmSettings) -> dict[str, Path]:
    names = {key: getattr(settings, key) for key in ("layout", "turbine")}
    return {
        key: Path(name) for key, name in names.items() if name and SiteConfig.file_keys[f"farm.{key}"](name)
    }


def _with_checksums(settings: FarmSettings) -> FarmSettings:
    checksums = {key: f"{zlib.crc32(read_bytes(path)):08x}" for key, path in _files(settings).items()}
    return settings.model_copy(update=checksums)


def _check_files_left_outside(folder: Path, settings: FarmSettings) -> None:
    """Without a copy, only the files' dates tell that they have changed."""
    stored_at = (folder / "config.yaml").stat().st_mtime
    for key, path in _files(settings).items():
        if not path.is_file():
            raise InputError(
                f"{path}: no such file, and the run has no copy. Put it back, or give its place as "
                f"farm.{key} in the run's config.yaml."
            )
        if not path.is_relative_to(folder.resolve()) and path.stat().st_mtime > stored_at:
            notify(
                f"{path} was changed after the run was stored, and the run has no copy. Check the "
                "turbines and their order, in controller.names."
            )


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
