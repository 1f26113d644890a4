"""A job's uploaded files vanish with it, so its run keeps a copy of those that it read."""

from pathlib import Path

from wind_rllib.core.config.load import changed_config
from wind_rllib.core.config.save import named_files
from wind_rllib.core.config.schema import Config
from wind_rllib.errors import InputError
from wind_rllib.files.recording import Recording, read_bytes
from wind_rllib.files.text import write_atomically
from wind_rllib.training.cluster import upload_folder


def _path_of_copy(path: Path, folder: Path) -> Path | None:
    """Give the place of an uploaded file's copy in a run's folder, or None if the file was not uploaded."""
    upload = upload_folder()
    return folder / "inputs" / path.relative_to(upload) if upload and path.is_relative_to(upload) else None


def store_inputs(files: Recording, folder: Path) -> None:
    """Copy the input files that were uploaded with the job into the run's folder."""
    for path, content in files.items():
        if copy := _path_of_copy(path, folder):
            write_atomically(copy, content)


def kept_with_run(config: Config, folder: Path, compare: bool = False) -> Config:
    """Give the config with the run's copies in place of the uploaded files.

    Raises:
        InputError: With `compare`, if an uploaded file differs from its copy.
    """
    moved = {}
    for key, path in named_files(config).items():
        if key not in config.files_left_in_place and (copy := _path_of_copy(path, folder)):
            if compare and read_bytes(path) != read_bytes(copy):
                raise InputError(f"{key}: {path.name} differs from the file that this run was started with.")
            moved[key] = str(copy)
    return changed_config(config, moved) if moved else config
