"""From a preset or a file, and `key.path=value` overrides, to a checked config."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from wind_rllib.core.config.keys import Flat, flatten, nest, within
from wind_rllib.core.config.messages import explain
from wind_rllib.core.config.schema import FORMAT, Config
from wind_rllib.core.config.sweep import SweepSettings
from wind_rllib.errors import InputError, hint, notify
from wind_rllib.files.tensors import check_format
from wind_rllib.files.text import looks_like_file
from wind_rllib.files.yaml_file import parse_yaml, read_yaml

# Overrides of these keys, and of file names, are taken as typed and never read as YAML.
TEXT_KEYS = re.compile(
    r"^(name|wandb\.group)$|(^|\.)((columns|units)\.\w+|names\..+|decimal|zone|sheet|encoding)$"
)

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
    file = None if path in presets.values() else path
    own = {"name": path.stem} | (layers.pop() if file else {})
    early = parse_overrides([word for word in overrides if str(word).startswith(("task=", "sweep"))])
    if named := _presets_of_variants(own, early, presets):
        if layers and layers not in named:
            notify("Every variant names a preset of its own, so the preset of the sweep itself is not used.")
        layers = named[0]
    kind = config_class(_task_of([*layers, own, early]))
    given = _with_absolute_files(kind, parse_overrides(overrides, kind.file_keys), Path.cwd())

    def stacked(*layers: Flat) -> Flat:
        base: Flat = {}
        for layer in layers:
            base = _merged(kind, base, _with_absolute_files(kind, layer, path.parent))
        return base

    config = _validated(kind, stacked(*layers, own), given, file)
    if not (config.sweep and config.sweep.variants):
        return config
    # A variant's preset takes the place of the file's. Then come the file, the variant and the overrides.
    variants: dict[str, Flat] = {}
    for name, keys in config.sweep.variants.items():
        keys = _with_absolute_files(kind, keys, Path.cwd())
        try:
            below = _preset_layers(keys.pop("preset"), presets) if "preset" in keys else layers
            if below is not layers and config_class(_task_of(below)) is not kind:
                raise InputError(f"its preset is not for a {config.task} task, and variants share one task.")
            shared = {key: value for key, value in given.items() if not within(key, ["sweep"])}
            variant = _validated(kind, stacked(*below, own, keys), shared | {"sweep": None}, None)
            changes = _changes_between(config, variant)
            if twin := next((other for other in variants if variants[other] == changes), None):
                raise InputError(f"is the same set-up as {twin}.")
        except InputError as error:
            raise InputError(f"sweep.variants.{name}: {error}") from None
        variants[name] = changes
    return changed_config(config, {"sweep.variants": variants})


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
    return [*_preset_layers(content.pop("preset"), presets, f"{path}: "), content]


def _preset_layers(name: Any, presets: Mapping[str, Path], place: str = "") -> list[Flat]:
    if str(name) not in presets:
        raise InputError(f"{place}preset: unknown preset '{name}'. {hint(str(name), presets)}")
    return _layers(presets[name], presets)


def _task_of(layers: list[Flat]) -> str | None:
    return next((str(layer["task"]) for layer in reversed(layers) if "task" in layer), None)


def _presets_of_variants(own: Flat, overrides: Flat, presets: Mapping[str, Path]) -> list[list[Flat]]:
    """Read the preset of each variant, if there are variants and every one names a preset."""
    try:
        variants = SweepSettings.model_validate(nest(deepcopy(own | overrides)).get("sweep")).variants
    except ValidationError:  # there is no sweep, or checking the whole config will say what is wrong with it
        return []
    if not all("preset" in keys for keys in variants.values()):
        return []
    return [
        _preset_layers(keys["preset"], presets, f"sweep.variants.{name}: ") for name, keys in variants.items()
    ]


def _changes_between(config: Config, other: Config) -> Flat:
    """Give the changes with which `changed_config` makes `other` of `config`, apart from `sweep`."""
    before, after = (flatten(one.model_dump(mode="json", exclude={"sweep"})) for one in (config, other))
    changed = {key for key in after if key not in before or after[key] != before[key]}
    cleared = set()  # dictionaries that lose an entry
    for key in sorted(before.keys() - after.keys()):
        while not any(within(kept, [key]) for kept in after):
            key = key.rpartition(".")[0]
        cleared.add(key)
        changed |= {kept for kept in after if within(kept, [key])}
    while displaced := {key for one in changed for key in config.displaces.get(one, [])} - changed:
        changed |= displaced
    return dict.fromkeys(sorted(cleared)) | {key: value for key, value in after.items() if key in changed}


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
    if isinstance(variants := flat.get("sweep.variants"), dict):
        found["sweep.variants"] = {
            name: _with_absolute_files(kind, flatten(keys), folder) if isinstance(keys, dict) else keys
            for name, keys in variants.items()
        }
    return found
