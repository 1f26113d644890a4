"""YAML, read safely, with one-line errors."""

import re
from pathlib import Path
from typing import Any

import yaml

from wind_rllib.errors import InputError
from wind_rllib.files.text import read_text


class _Loader(yaml.SafeLoader):
    """Reads `1e-4` as a number, refuses a repeated key and follows FLORIS's `!include`."""

    chain: tuple[Path, ...] = ()  # the files being read, outermost first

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
        path = (self.chain[-1].parent if self.chain else Path()) / str(node.value)
        if path.resolve() in (outer.resolve() for outer in self.chain):
            raise InputError(f"{path}: includes itself.")
        return parse_yaml(read_text(path), str(path), (*self.chain, path))


_Loader.add_constructor("!include", _Loader.include)
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)


def parse_yaml(text: str, source: str, chain: tuple[Path, ...] = ()) -> Any:
    try:
        loader = _Loader(text)
        loader.chain = chain
        return loader.get_single_data()
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark and chain else ""
        raise InputError(f"{source}{line}: not valid YAML: {error.problem}.") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{source}: not valid YAML.") from None


def read_yaml(path: Path) -> dict[str, Any]:
    content = parse_yaml(read_text(path), str(path), (path,))
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected YAML with keys and values.")
    return content
