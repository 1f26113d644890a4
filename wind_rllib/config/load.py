"""From a preset or a file, and `key.path=value` overrides, to a checked config."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, ValidationError

from wind_rllib.config.schema import FORMAT, Config
from wind_rllib.errors import InputError, hint
from wind_rllib.farm.turbine import is_turbine_file
from wind_rllib.files.tensors import check_format
from wind_rllib.files.text import looks_like_file, read_text
from wind_rllib.files.yaml_file import parse_yaml, read_yaml

DEFAULT_PRESET = "horns-rev"
PRESETS = {path.stem: path for path in sorted((Path(__file__).parent / "presets").glob("*.yaml"))}
WIND_TUNNEL_NAME = "wind-tunnel"
FILE_KEYS: dict[str, Callable[[str], bool]] = {
    "farm.layout": looks_like_file,
    "farm.turbine": is_turbine_file,
    "wind.file": bool,
    "wind.model": lambda name: name != WIND_TUNNEL_NAME,
}
# Overriding a key on the left drops what the config had for those on the right.
DISPLACES = {
    "stop.seconds": ["stop.iterations"],
    "stop.iterations": ["stop.seconds"],
    "wind.file": ["wind.direction", "wind.speed", "wind.turbulence_intensity", "wind.model"],
    "wind.model": ["wind.file", "wind.direction", "wind.speed", "wind.turbulence_intensity"],
    "wind.direction": ["wind.file"],
    "wind.speed": ["wind.file"],
}

Flat = dict[str, Any]  # values by dotted key


def load_config(source: str | Path | None = None, overrides: Sequence[str] = ()) -> Config:
    path = _locate(source or DEFAULT_PRESET)
    content = read_yaml(path)
    check_format(content.get("format", FORMAT), FORMAT, str(path))
    base = _with_absolute_files(dict(flatten({"name": path.stem} | content)), path.parent)
    given = _with_absolute_files(parse_overrides(overrides), Path.cwd())
    dropped = {other for key, value in given.items() if value is not None for other in DISPLACES.get(key, [])}
    merged = {key: value for key, value in base.items() if key not in dropped} | given
    try:
        return Config.model_validate(_nest(merged))
    except ValidationError as error:
        key, message = _explain(error)
        from_file = path not in PRESETS.values() and not any(k.startswith(key) for k in given)
        raise InputError(f"{path}: {message}" if from_file else message) from None


def dump_config(config: Config) -> str:
    return yaml.dump(config.model_dump(mode="json"), Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def preset_summary(name: str) -> str:
    return read_text(PRESETS[name]).partition("\n")[0].removeprefix("# ")


def parse_overrides(overrides: Sequence[str]) -> Flat:
    given: Flat = {}
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals or not key:
            raise InputError(f"'{override}' is not of the form key.path=value.")
        is_text = key in (*FILE_KEYS, "name") and text not in ("", "null")
        given |= flatten({key: text if is_text else parse_yaml(text, key)})
    return given


def flatten(content: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in content.items():
        if isinstance(value, dict) and value and prefix.count(".") < 3:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _nest(flat: Flat) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        *sections, last = key.split(".")
        level = nested
        for section in sections:
            if not isinstance(level.get(section), dict):
                level[section] = {}
            level = level[section]
        level[last] = value
    return nested


def _locate(source: str | Path) -> Path:
    if source in PRESETS:
        return PRESETS[str(source)]
    if isinstance(source, Path) or looks_like_file(source) or Path(source).is_file():
        return Path(source)
    raise InputError(f"Unknown preset '{source}'. {hint(source, PRESETS)}")


def _with_absolute_files(flat: Flat, folder: Path) -> Flat:
    return flat | {
        key: str((folder / Path(flat[key]).expanduser()).resolve())
        for key, is_file in FILE_KEYS.items()
        if isinstance(flat.get(key), str) and is_file(flat[key])
    }


def _explain(error: ValidationError) -> tuple[str, str]:
    """The key of the first problem, and a sentence about it."""
    problem = error.errors()[0]
    section: Any = Config
    parts: list[str] = []
    for part in problem["loc"]:
        if not (isinstance(section, type) and issubclass(section, BaseModel)):
            break
        if part not in section.model_fields:
            key, known = ".".join([*parts, str(part)]), [".".join([*parts, f]) for f in section.model_fields]
            return key, f"Unknown key '{key}'. {_key_hint(key, known)}"
        parts.append(str(part))
        section = section.model_fields[str(part)].annotation
    key, value = ".".join(parts), problem["input"]
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    elif problem["type"] == "model_type":
        cause = f"is a section, with the keys {', '.join(section.model_fields)}"
    else:
        shown = (
            repr(value)[:60] if isinstance(value, str | float | int | None) else f"a {type(value).__name__}"
        )
        cause = f"{problem['msg'].replace('Input should', 'must', 1)}, not {shown}"
    return key, f"{key}: {cause}." if key else f"{cause}."


def _key_hint(key: str, siblings: list[str]) -> str:
    """Prefer the same name in another section; else compare last parts, as the rest is the same."""
    section, _, name = key.rpartition(".")
    elsewhere = [known for known, _ in flatten(Config().model_dump()) if known.endswith(f".{name}")]
    if len(elsewhere) == 1:
        return hint(elsewhere[0], elsewhere)
    advice = hint(name, [sibling.rpartition(".")[2] for sibling in siblings])
    return advice.replace("'", f"'{section}.", 1) if section else advice


class _Dumper(yaml.SafeDumper):
    """Lists of plain values on one line."""

    def represent_list(self, data: Any) -> yaml.SequenceNode:
        plain = not any(isinstance(item, dict) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=plain)


_Dumper.add_representer(list, _Dumper.represent_list)
