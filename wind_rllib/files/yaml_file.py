"""YAML, read safely and within limits, with one-line errors."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from wind_rllib.errors import InputError
from wind_rllib.files.netcdf import read_netcdf
from wind_rllib.files.recording import referred
from wind_rllib.files.text import read_text

LARGEST_FILE = 32 * 2**20  # bytes
DEEPEST = 50
MOST_VALUES = 2_000_000  # with every alias and include written out
MOST_INCLUDES = 500

_Base: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass
class _Budget:
    values: int = MOST_VALUES
    includes: int = MOST_INCLUDES


class _Loader(_Base):
    """Reads `1e-4` as a number, refuses a repeated key and follows the `!include` of FLORIS and windIO."""

    chain: tuple[Path, ...] = ()  # the files being read, outermost first
    budget: _Budget

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"the key '{key.value}' is given twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def include(self, node: yaml.Node) -> Any:
        path = referred(self.chain[-1], str(node.value)) if self.chain else Path(str(node.value))
        self.budget.includes -= 1
        if path.suffix.lower() == ".nc":
            return read_netcdf(path)
        text = read_text(path, LARGEST_FILE)
        if path.resolve() in (outer.resolve() for outer in self.chain):
            raise InputError(f"{path}: includes itself.")
        if self.budget.includes < 0 or len(self.chain) > 10:
            raise InputError(
                f"{path}: is included too deeply or too often; the limits are 10 and {MOST_INCLUDES}."
            )
        return parse_yaml(text, str(path), (*self.chain, path), self.budget)


_Loader.add_constructor("!include", _Loader.include)
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)
# YAML 1.1 would read 010 as 8, and 1:30 as 90.
_Loader.add_constructor(
    "tag:yaml.org,2002:int",
    lambda _, node: int(node.value) if re.fullmatch(r"[-+]?[\d_]+", node.value) else node.value,
)


def _measure(text: str, source: str, budget: _Budget) -> None:
    """Check the depth and size before anything is built, which could overflow the stack or the memory."""
    sizes: dict[str, int] = {}
    opened: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, _Base):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, budget.values))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor or ""] = before - budget.values
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise InputError(f"{source}: the alias '{event.anchor}' stands within itself.")
            budget.values -= sizes.get(event.anchor or "", 0)
        budget.values -= 1
        if len(opened) > DEEPEST:
            raise InputError(f"{source}: is nested more than {DEEPEST} deep, which is the limit.")
        if budget.values < 0:
            raise InputError(
                f"{source}: has more than {MOST_VALUES:,} values with its aliases and includes, "
                "which is the limit."
            )


def parse_yaml(text: str, source: str, chain: tuple[Path, ...] = (), budget: _Budget | None = None) -> Any:
    """Parse YAML or JSON text.

    Args:
        text: The text.
        source: What messages call it.
        chain: The files that include it, outermost first, and then its own. `!include` starts from the last.
        budget: What is left of the limits, within an included file.

    Returns:
        Plain dicts, lists and scalars.

    Raises:
        InputError: If it is not valid, gives a key twice, or is beyond the limits of depth and size.
    """
    try:
        loader = _Loader(text)
        loader.chain = chain
        loader.budget = budget or _Budget()
        _measure(text, source, loader.budget)
        return loader.get_single_data()
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark and chain else ""
        raise InputError(f"{source}{line}: not valid YAML: {error.problem}.") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, RecursionError, TypeError, KeyError, AttributeError, IndexError):
        raise InputError(f"{source}: not valid YAML.") from None


def read_yaml(path: Path, list_key: str = "") -> dict[str, Any]:
    """Read a YAML or JSON file of keys and values, with all that it includes.

    Args:
        path: The file.
        list_key: If given, the file may be a list instead, which is returned under this key.

    Raises:
        InputError: If it cannot be read or parsed, or holds something else.
    """
    # Text that was copied from a web page may have a Markdown fence, and no-break spaces for plain ones.
    text = re.sub(r"(?m)^```\w*\r?$", "", read_text(path, LARGEST_FILE))
    text = re.sub(r"(?m)(?:^ *|[:-])\xa0[\xa0 ]*", lambda found: found[0].replace("\xa0", " "), text)
    content = parse_yaml(text, str(path), (path,))
    if list_key and isinstance(content, list):
        return {list_key: content}
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected YAML with keys and values.")
    return content


def is_yaml(path: Path) -> bool:
    """Tell by its suffix whether a file is for `read_yaml`."""
    return path.suffix.lower() in (".yaml", ".yml", ".json")
