"""The keys of a YAML or NetCDF file, with a record of which were read."""

from collections.abc import Iterator, Mapping
from typing import Any

from wind_rllib.errors import notify

# Keys that are only for the file's human readers.
LABELS = ("name", "description", "comments", "attrs", "windIO_version", "floris_version", "logging")


class Fields(Mapping[str, Any]):
    """A mapping that remembers which keys were looked up, so that `tell` can name all the others.

    Testing `key in fields` does not count as use. A value counts as used whole, unless it is opened with
    `section`.

    Args:
        content: The keys and values.
        place: The keys that lead to them in the file, each followed by a dot.

    Raises:
        TypeError: If `content` is not a mapping.
    """

    def __init__(self, content: object, place: str = "") -> None:
        if not isinstance(content, dict):
            raise TypeError(f"{place.rstrip('.') or 'the file'} must have keys and values")
        self._content = {str(key): value for key, value in content.items() if value is not None}
        self._place = place
        self._used: set[str] = set(LABELS)
        self._sections: dict[str, Fields] = {}

    def __getitem__(self, key: str) -> Any:
        self._used.add(key)
        return self._content[key]

    def __contains__(self, key: object) -> bool:
        return key in self._content

    def __iter__(self) -> Iterator[str]:
        return iter(self._content)

    def __len__(self) -> int:
        return len(self._content)

    def peek(self, key: str) -> Any:
        """Return a value, or None, without counting it as used."""
        return self._content.get(key)

    def section(self, key: str, item: int | None = None) -> "Fields":
        """Open the mapping under `key`, or that `item` of the list there. Its keys are tracked in turn."""
        if key not in self._sections:
            self._sections[key] = Fields(
                self[key] if item is None else self[key][item], f"{self._place}{key}."
            )
        return self._sections[key]

    def sections(self, key: str) -> list["Fields"]:
        """Open every mapping of the list under `key`."""
        found = {f"{key}.{number}": item for number, item in enumerate(self[key])}
        self._sections |= {name: Fields(item, f"{self._place}{name}.") for name, item in found.items()}
        return [self._sections[name] for name in found]

    def accounted_for(self, *keys: str) -> None:
        """Keep `tell` from naming keys that cannot bear on the result, or that the reader has named."""
        self._used.update(keys)

    def unused(self) -> list[str]:
        """Return the dotted path of every key that was not read."""
        own = [f"{self._place}{key}" for key in self._content if key not in self._used]
        return own + [key for section in self._sections.values() for key in section.unused()]

    def tell(self, source: object) -> None:
        """End the reading of the file `source`: name every key that was not read in a notice."""
        if unused := self.unused():
            notify(f"{source}: not used: {' '.join(', '.join(unused).split())[:2000]}.")
