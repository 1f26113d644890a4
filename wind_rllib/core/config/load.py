"""From a preset or a file, and `key.path=value` overrides, to a checked config."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from wind_rllib.core.config.keys import Flat, flatten, nest, within
from wind_rllib.core.config.messages import explain
from wind_rllib.core.config.schema import FORMAT, Config
from wind_rllib.errors import InputError, hint
from wind_rllib.files.tensors import check_format
from wind_rllib.files.text import looks_like_file
from wind_rllib.files.yaml_file import parse_yaml, read_yaml

# Overrides of these keys, and of file names, are taken as typed and never read as YAML.
TEXT_KEYS = re.compile(r"^name$|(^|\.)((columns|units)\.\w+|decimal|zone|sheet|encoding)$")

ConfigT = TypeVar("ConfigT", bound=Config)
SettingsT = TypeVar("SettingsT", bound=BaseModel)


def read_config(
    source: str | Path,
    overrides: Sequence[str],
    presets: Mapping[str, Path],
    config_class: Callable[[str | None], type[Config]],
) -> Config:
    """Read a config, apply overrides and check the result. No file that it names is opened yet.

    Args:
        source: A preset's name, or a YAML file. Paths in a file are relative to that file.
        overrides: Words of the form `key.path=value`. Paths in them are relative to the working folder.
        presets: The file of each preset, by name.
        config_class: Gives the config class for the value of `task`, or for None where there is none.

    Raises:
        InputError: If the file cannot be read, or a key or a value is wrong.
    """
    path = _locate(source, presets)
    layers = _layers(path, presets)
    layers[-1] = {"name": path.stem} | layers[-1]
    task_override = parse_overrides([word for word in overrides if str(word).startswith("task=")])
    tasks = [str(layer["task"]) for layer in (*layers, task_override) if "task" in layer]
    kind = config_class(tasks[-1] if tasks else None)
    base: Flat = {}
    for layer in layers:
        base = _merged(kind, base, _with_absolute_files(kind, layer, path.parent))
    given = _with_absolute_files(kind, parse_overrides(overrides, kind.file_keys), Path.cwd())
    return _validated(kind, base, given, None if path in presets.values() else path)


def changed_config(config: ConfigT, changes: Flat) -> ConfigT:
    """Copy a config with some values changed, as overrides would change them.

    Args:
        config: The config to copy, which is not changed.
        changes: Values by dotted key.

    Raises:
        InputError: If a key or a value is wrong.
    """
    return _validated(type(config), flatten(config.model_dump(mode="json")), flatten(changes), None)


def settings_from(kind: type[SettingsT], overrides: Sequence[str]) -> SettingsT:
    """Make one section of settings by itself, from `key=value` words.

    Raises:
        InputError: If a key or a value is wrong.
    """
    try:
        return kind.model_validate(nest(parse_overrides(overrides)))
    except ValidationError as error:
        raise InputError(explain(error, kind)[1]) from None


def parse_overrides(overrides: Sequence[str], file_keys: Collection[str] = ()) -> Flat:
    """Read `key.path=value` words.

    Args:
        overrides: Their values are YAML.
        file_keys: Keys whose values are taken as typed, since a file's name need not be valid YAML.

    Returns:
        Values by dotted key.

    Raises:
        InputError: If a word has another form, or its value is not valid YAML.
    """
    if isinstance(overrides, str):
        raise InputError(f"overrides: give a list of words, such as ['{overrides}'].")
    given: Flat = {}
    for override in overrides:
        key, equals, text = str(override).partition("=")
        if not equals or not key:
            raise InputError(f"'{override}' is not of the form key.path=value.")
        is_text = (key in file_keys or TEXT_KEYS.search(key)) and text not in ("", "null")
        given |= flatten({key: text if is_text else parse_yaml(text, key)})
    return given


def expect(config: Config, kind: type[ConfigT], purpose: str) -> ConfigT:
    """Return a config that is of the class which `purpose`, such as "a surrogate", needs.

    Raises:
        InputError: If it is another task's.
    """
    if not isinstance(config, kind):
        raise InputError(f"task: {purpose} is not for a {config.task} task.")
    return config


def _locate(source: str | Path, presets: Mapping[str, Path]) -> Path:
    if source in presets:
        return presets[str(source)]
    if isinstance(source, Path) or looks_like_file(source) or Path(source).is_file():
        return Path(source)
    raise InputError(f"Unknown preset '{source}'. {hint(source, presets)}")


def _layers(path: Path, presets: Mapping[str, Path]) -> list[Flat]:
    """Read a file, after the presets that it builds on."""
    content = flatten(read_yaml(path))
    check_format(content.get("format", FORMAT), FORMAT, str(path))
    if "preset" not in content:
        return [content]
    name = str(content.pop("preset"))
    if name not in presets:
        raise InputError(f"{path}: preset: unknown preset '{name}'. {hint(name, presets)}")
    return [*_layers(presets[name], presets), content]


def _merged(kind: type[Config], base: Flat, given: Flat) -> Flat:
    dropped: list[str] = []
    for key, value in given.items():
        dropped += [key] if value is None else kind.displaces.get(key, [])
    return {key: value for key, value in base.items() if not within(key, dropped)} | given


def _validated(kind: type[ConfigT], base: Flat, given: Flat, file: Path | None) -> ConfigT:
    try:
        return kind.model_validate(nest(_merged(kind, base, given)))
    except ValidationError as error:
        key, message = explain(error, kind)
        from_file = file and not any(name.startswith(key) for name in given)
        raise InputError(f"{file}: {message}" if from_file else message) from None


def _with_absolute_files(kind: type[Config], flat: Flat, folder: Path) -> Flat:
    def absolute(key: str, value: Any) -> Any:
        if isinstance(value, dict):  # the values that a sweep tries for this key
            return {name: absolute(key, inner) for name, inner in value.items()}
        if isinstance(value, list):
            return [absolute(key, inner) for inner in value]
        is_file = key in kind.file_keys and isinstance(value, str) and kind.file_keys[key](value)
        return str((folder / Path(value).expanduser()).resolve()) if is_file else value

    found = flat | {key: absolute(key, flat[key]) for key in flat.keys() & kind.file_keys.keys()}
    if isinstance(search := flat.get("sweep.search"), dict):
        found["sweep.search"] = {key: absolute(key, dimension) for key, dimension in search.items()}
    return found
