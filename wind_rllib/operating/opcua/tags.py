"""TAGS.yaml: where a farm's server is, and which of its nodes hold each turbine's signals."""

import ipaddress
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlparse

from pydantic import Field, ValidationError, field_validator, model_validator

from wind_rllib.control.settings import TurbineName
from wind_rllib.core.config.messages import explain
from wind_rllib.errors import InputError, hint
from wind_rllib.files.yaml_file import read_yaml
from wind_rllib.settings import Positive, Settings

READINGS = (
    "heading",
    "direction",
    "vane",
    "speed",
    "power",
    "turbulence_intensity",
    "available",
    "power_limit",
)
COMMANDS = "offset", "heading_set_point", "enable", "heartbeat"
MAY_BE_SHARED = "turbulence_intensity", "available", "power_limit", "heartbeat"  # between turbines
SERVER_CLOCK = "i=2258"  # Server.ServerStatus.CurrentTime, which every server has
NODE_ID = re.compile(r"(ns=\d{1,5};|nsu=[^;]+;)?(i=\d{1,10}|s=.+|g=[\da-fA-F-]{36}|b=[\w+/=]+)")

Scaled = Literal["vane", "speed", "power", "turbulence_intensity", "power_limit", "offset"]


class Tags(Settings):
    """A node id for each signal, in which `{turbine}` stands for the turbine's name."""

    heading: str | None = None
    direction: str | None = None
    vane: str | None = None
    speed: str | None = None
    power: str | None = None
    turbulence_intensity: str | None = None
    available: str | None = None
    power_limit: str | None = None
    offset: str | None = None
    heading_set_point: str | None = None
    enable: str | None = None
    heartbeat: str | None = None


class OwnTags(Tags):
    """Where one turbine differs: its name on the server, or single node ids."""

    name: TurbineName | None = None


class Link(Settings):
    """The keys of TAGS.yaml."""

    endpoint: str
    certificate: str | None = None
    private_key: str | None = None
    server_certificate: str | None = None
    user: str | None = None
    password_file: str | None = None
    tags: Tags = Tags()
    turbines: dict[TurbineName, OwnTags] = {}
    scale: dict[Scaled, float] = {}  # a tag's value times this is in our unit and has our sign
    clock: str = SERVER_CLOCK
    poll_seconds: Annotated[float, Field(ge=0)] = 2.0
    stale_seconds: Positive = 120.0
    timeout_seconds: Annotated[float, Field(gt=0, le=60)] = 5.0

    @field_validator("endpoint")
    @classmethod
    def _check_endpoint(cls, endpoint: str) -> str:
        if "@" in endpoint:
            raise ValueError("must not hold a user or a password. Give `user` and `password_file`")
        url = urlparse(endpoint)
        if url.scheme != "opc.tcp" or not url.hostname or not url.port:
            raise ValueError("give it as opc.tcp://HOST:PORT")
        return endpoint

    @model_validator(mode="after")
    def _check(self) -> Self:
        files = self.certificate, self.private_key, self.server_certificate
        if not all(files) and (any(files) or not _is_loopback(self.endpoint)):
            cause = "these go together" if any(files) else "an endpoint other than loopback needs them"
            raise ValueError(f"give certificate, private_key and server_certificate: {cause}")
        if bool(self.user) != bool(self.password_file):
            raise ValueError("give both user and password_file, or neither")
        if 0 in self.scale.values():
            raise ValueError("scale: a factor cannot be 0")
        if not NODE_ID.fullmatch(self.clock):
            raise ValueError(f"clock: '{self.clock}' is not a node id such as ns=2;s=Farm.Time")
        return self


@dataclass(frozen=True)
class Tag:
    """One turbine's node for one signal. `turbine` is its place in the controller's arrays."""

    signal: str
    turbine: int
    node: str


@dataclass(frozen=True)
class TagFile:
    """A TAGS.yaml, checked against a farm.

    Attributes:
        names: The turbines', in the controller's order.
        commands: None for a session that only watches, nor for a turbine that is never steered.
    """

    path: Path
    link: Link
    names: Sequence[str]
    readings: list[Tag]
    commands: list[Tag]

    def describe(self, tag: Tag) -> str:
        """Begin a message about a tag."""
        return f"{self.path}: the {tag.signal} of {self.names[tag.turbine]}, '{tag.node}',"


def read_tags(path: Path, names: Sequence[str], written: Sequence[str], step_seconds: float) -> TagFile:
    """Read a TAGS.yaml.

    Args:
        path: The file.
        names: The farm's turbines.
        written: Those that will get commands.
        step_seconds: The controller's step.

    Raises:
        InputError: If a key is wrong, a turbine lacks a signal that it needs, or two signals share a node.
    """
    link = _validated(path, read_yaml(path))
    if link.poll_seconds > step_seconds / 2:
        raise InputError(f"{path}: poll_seconds: must be at most half a step, so {step_seconds / 2:g}.")
    for name in link.turbines:
        if name not in names:
            raise InputError(f"{path}: turbines: the run has no '{name}'. {hint(name, names)[:300]}")
    nodes = [_nodes_of(link, name) for name in names]
    for signal in link.scale:
        if not any(signal in own for own in nodes):
            raise InputError(f"{path}: scale.{signal}: no turbine has such a tag.")
    tags = []
    for place, (name, own) in enumerate(zip(names, nodes, strict=True)):
        if lack := _lack(own, name in written):
            raise InputError(f"{path}: {name} needs {lack}.")
        used = READINGS + COMMANDS * (name in written)
        tags += [Tag(signal, place, own[signal]) for signal in used if signal in own]
    readings, commands = ([tag for tag in tags if tag.signal in kind] for kind in (READINGS, COMMANDS))
    file = TagFile(path, link, names, readings, commands)
    _check_nodes(file)
    return file


def _validated(path: Path, content: dict[str, Any]) -> Link:
    if "password" in content:
        raise InputError(f"{path}: password: keep it in a file of its own, and name that in password_file.")
    if "endpoint" not in content:
        raise InputError(f"{path}: endpoint: give the server's address, as opc.tcp://HOST:PORT.")
    try:
        return Link.model_validate(content)
    except ValidationError as error:
        place = error.errors()[0]["loc"]
        if place[:1] == ("turbines",) and len(place) == 3:
            cause = hint(str(place[2]), OwnTags.model_fields)
            cause = "give it as text." if place[2] in OwnTags.model_fields else f"unknown key. {cause}"
            raise InputError(f"{path}: {'.'.join(map(str, place))}: {cause}") from None
        raise InputError(f"{path}: {explain(error, Link)[1]}") from None


def _nodes_of(link: Link, name: str) -> dict[str, str]:
    own = link.turbines.get(name, OwnTags())
    given = link.tags.model_dump() | own.model_dump(exclude_unset=True, exclude={"name"})
    return {signal: node.replace("{turbine}", own.name or name) for signal, node in given.items() if node}


def _lack(nodes: dict[str, str], is_written: bool) -> str:
    for signal in ("heading", "speed", "power"):
        if signal not in nodes:
            return f"a tag for {signal}"
    if ("direction" in nodes) == ("vane" in nodes):
        return "a tag for either direction or vane"
    if not is_written:
        return ""
    if ("offset" in nodes) == ("heading_set_point" in nodes):
        return "a tag for either offset or heading_set_point, to be written to"
    if "heading_set_point" in nodes and "enable" not in nodes:
        return "a tag for enable beside heading_set_point, to be handed back to its own yaw control"
    return "" if "heartbeat" in nodes else "a tag for heartbeat, to be written to"


def _check_nodes(file: TagFile) -> None:
    users: dict[str, Tag] = {}
    for tag in file.readings + file.commands:
        if not NODE_ID.fullmatch(tag.node) or "{" in tag.node:
            raise InputError(f"{file.describe(tag)} is not a node id such as ns=2;s={{turbine}}.Power.")
        other = users.setdefault(tag.node, tag)
        if other is not tag and not (other.signal == tag.signal and tag.signal in MAY_BE_SHARED):
            raise InputError(
                f"{file.describe(tag)} is also the {other.signal} of {file.names[other.turbine]}."
            )


def _is_loopback(endpoint: str) -> bool:
    host = urlparse(endpoint).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
