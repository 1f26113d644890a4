"""One session with a farm's server: it reads samples, and writes commands and heartbeats."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any, TypeVar

import numpy as np
from asyncua import Client, ua

from wind_rllib.arrays import Bools
from wind_rllib.errors import InputError
from wind_rllib.operating.opcua.credentials import Credentials
from wind_rllib.operating.opcua.signals import Commands, Sample
from wind_rllib.operating.opcua.tags import READINGS, Tag, TagFile

T = TypeVar("T")
SESSION_SECONDS = 60.0  # for which a server keeps the session of a controller that was killed
HEARTBEATS = 32766  # then the count starts again: it fits an Int16, and is even so that a Boolean alternates
# A server stamps a value when it changes, so only those that never rest can be told to be stale.
RESTLESS = "direction", "vane", "speed", "power"
FLOATS = ua.VariantType.Float, ua.VariantType.Double
SIGNED = ua.VariantType.Int16, ua.VariantType.Int32, ua.VariantType.Int64
UNSIGNED = ua.VariantType.UInt16, ua.VariantType.UInt32, ua.VariantType.UInt64
TYPES = {
    "offset": FLOATS + SIGNED,
    "heading_set_point": FLOATS + SIGNED + UNSIGNED,
    "enable": (ua.VariantType.Boolean, ua.VariantType.Byte, *FLOATS, *SIGNED, *UNSIGNED),
    "heartbeat": (ua.VariantType.Boolean, *FLOATS, *SIGNED, *UNSIGNED),
}
UNKNOWN = "BadNodeIdUnknown", "BadNodeIdInvalid", "BadAttributeIdInvalid"
UNREADABLE = "BadNotReadable", "BadUserAccessDenied"
REFUSALS = "BadCertificate", "BadSecurity", "BadIdentityToken", "BadUser"  # how their names begin


class ConnectionLost(Exception):
    """The server cannot be reached, or has stopped answering."""


class Connection:
    """A session that is opened once. Any method but `close` may raise `ConnectionLost`.

    Attributes:
        refusals: Why the server refused its last write, for each command tag where it did.
        refused: The same of all writes since the caller last cleared it.
    """

    def __init__(self, file: TagFile, credentials: Credentials) -> None:
        self.refusals: dict[Tag, str] = {}
        self.refused: dict[Tag, str] = {}
        self._file = file
        self._credentials = credentials
        seconds = file.link.timeout_seconds
        self._client = Client(file.link.endpoint, timeout=seconds, watchdog_intervall=seconds)
        self._client.name = self._client.description = "wind-rllib"
        self._client.session_timeout = int(1000 * SESSION_SECONDS)
        self._most_read = self._most_written = 0  # nodes in one request; 0 for any number
        self._nodes: dict[str, ua.NodeId] = {}
        self._types: dict[str, ua.VariantType] = {}
        self._beats = 0

    async def open(self) -> None:
        """Connect, and check every tag.

        Raises:
            InputError: If either side refuses the other, or a tag is absent, of another type or not writable.
        """
        file, client = self._file, self._client
        with _as_lost():
            endpoints = await client.connect_and_get_server_endpoints()
        await self._credentials.present(client, endpoints)
        with _as_lost(" Does the server trust our certificate?" * bool(self._credentials.certificates)):
            try:
                await client.connect()
            except ua.UaStatusCodeError as error:
                if (name := ua.StatusCode(error.code).name).startswith(REFUSALS):
                    raise InputError(
                        f"{file.path}: the server refuses our certificate or our user: {name}."
                    ) from None
                raise
            except AssertionError:  # how the library takes a fault in answer to opening a channel
                raise InputError(
                    f"{file.path}: the server refuses to open a channel. Does it trust our certificate?"
                ) from None
        ids = (
            ua.ObjectIds.Server_NamespaceArray,
            ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
            ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
        )
        namespaces, most_read, most_written = map(_value, await self._read([ua.NodeId(one) for one in ids]))
        self._most_read, self._most_written = most_read or 0, most_written or 0
        for node in (file.link.clock, *(tag.node for tag in file.readings + file.commands)):
            self._nodes[node] = self._node_id(node, namespaces or [])
        await self._check_readings()
        await self._check_commands()

    async def close(self) -> None:
        """End the session, if the server still listens."""
        with suppress(ConnectionLost), _as_lost():
            await self._client.disconnect()

    async def read(self) -> Sample:
        """Poll the farm's clock and all readings."""
        file = self._file
        clock, *results = await self._poll()
        now = _value(clock)
        time = _seconds(now) if isinstance(now, datetime) and _is_good(clock) else math.nan
        values = {signal: np.full(len(file.names), np.nan) for signal in READINGS}
        faults = [""] * len(file.names)
        scale: Mapping[Any, float] = file.link.scale
        for tag, result in zip(file.readings, results, strict=True):
            if not (fault := self._fault(tag.signal, result, time)):
                values[tag.signal][tag.turbine] = _value(result) * scale.get(tag.signal, 1.0)
            elif tag.signal != "turbulence_intensity":  # which a controller can do without
                faults[tag.turbine] = faults[tag.turbine] or f"its {tag.signal} {fault}"
        vane, limit = values.pop("vane"), values["power_limit"]
        values["direction"] = np.where(np.isnan(vane), values["direction"], values["heading"] + vane)
        values["power_limit"] = np.where(np.isfinite(limit) & (limit >= 0), limit, np.nan)
        return Sample(time, values, faults)

    async def write(self, commands: Commands) -> None:
        """Write the offsets or set points, and after them the `enable` tags."""
        tags, steered = self._file.commands, commands.steered
        offset = commands.offset / self._file.link.scale.get("offset", 1.0) + 0.0  # never -0
        for tag in tags:
            if tag.signal == "heading_set_point":  # one that is not enabled does not matter
                self.refusals.pop(tag, None)
        await self._write(
            {tag: offset[tag.turbine] for tag in tags if tag.signal == "offset"}
            | {
                tag: commands.heading[tag.turbine]
                for tag in tags
                if tag.signal == "heading_set_point" and steered[tag.turbine]
            }
        )
        enabled = steered & self._accepting("offset", "heading_set_point")
        await self._write({tag: enabled[tag.turbine] for tag in tags if tag.signal == "enable"})

    async def beat(self) -> Bools:
        """Count up each heartbeat whose turbines all took their last commands, and say who has one."""
        self._beats = self._beats % HEARTBEATS + 1
        tags = [tag for tag in self._file.commands if tag.signal == "heartbeat"]
        accepting = self._accepting("offset", "heading_set_point", "enable")
        withheld = {tag.node for tag in tags if not accepting[tag.turbine]}
        await self._write({tag: self._beats for tag in tags if tag.node not in withheld})
        alive = np.zeros(len(accepting), dtype=bool)
        alive[[tag.turbine for tag in tags if tag.node not in withheld and tag not in self.refusals]] = True
        return alive

    def _accepting(self, *signals: str) -> Bools:
        accepting = np.ones(len(self._file.names), dtype=bool)
        accepting[[tag.turbine for tag in self.refusals if tag.signal in signals]] = False
        return accepting

    def _fault(self, signal: str, result: ua.DataValue, time: float) -> str:
        value = _value(result)
        if not _is_good(result):
            return f"has the quality {_status(result)}"
        if not isinstance(value, int | float) or not (math.isfinite(value) or signal == "power_limit"):
            return "is not a number"
        stamp = result.SourceTimestamp or result.ServerTimestamp
        may_rest = signal not in RESTLESS or (signal == "power" and value == 0)
        if stamp and not may_rest and abs(time - _seconds(stamp)) > self._file.link.stale_seconds:
            return "is stale"
        return ""

    def _node_id(self, text: str, namespaces: Sequence[str]) -> ua.NodeId:
        given = text
        if text.startswith("nsu="):
            uri, _, rest = text.removeprefix("nsu=").partition(";")
            if uri not in namespaces:
                raise InputError(
                    f"{self._file.path}: the server has no namespace '{uri}', only {', '.join(namespaces)}."
                )
            text = f"ns={namespaces.index(uri)};{rest}"
        try:
            node = ua.NodeId.from_string(text)
            ua.ua_binary.nodeid_to_binary(node)  # refuses numbers that are out of range
        except Exception:
            raise InputError(f"{self._file.path}: '{given}' is not a node id.") from None
        return node

    async def _check_readings(self) -> None:
        file = self._file
        clock, *results = await self._poll()
        if _status(clock) in UNKNOWN + UNREADABLE or not isinstance(_value(clock), datetime | None):
            raise InputError(f"{file.path}: clock: the server has no DateTime at '{file.link.clock}'.")
        for tag, result in zip(file.readings, results, strict=True):
            if _status(result) in UNKNOWN + UNREADABLE:
                raise InputError(f"{file.describe(tag)} cannot be read: {_status(result)}.")
            if not isinstance(_value(result), int | float | None):
                raise InputError(f"{file.describe(tag)} holds {_value(result)!r:.40}, not a number.")

    async def _check_commands(self) -> None:
        file = self._file
        nodes = [self._nodes[tag.node] for tag in file.commands]
        levels = await self._read(nodes, ua.AttributeIds.UserAccessLevel)
        declared = await self._read(nodes, ua.AttributeIds.DataType)
        for tag, level, data_type, held in zip(
            file.commands, levels, declared, await self._read(nodes), strict=True
        ):
            if not _is_good(level) or not _value(level) & 1 << ua.AccessLevel.CurrentWrite:
                cause = "this user may only read it" if _is_good(level) else _status(level)
                raise InputError(f"{file.describe(tag)} cannot be written: {cause}.")
            # A type that is not built in, or is abstract, shows in the value that the node holds.
            built_in = {ua.NodeId(one.value): one for one in ua.VariantType if 1 <= one.value <= 21}
            kind = built_in.get(_value(data_type)) or (held.Value or ua.Variant()).VariantType
            if kind not in TYPES[tag.signal]:
                names = ", ".join(one.name for one in TYPES[tag.signal])
                raise InputError(f"{file.describe(tag)} is of type {kind.name}, not one of {names}.")
            self._types[tag.node] = kind

    async def _poll(self) -> list[ua.DataValue]:
        nodes = self._file.link.clock, *(tag.node for tag in self._file.readings)
        return await self._read([self._nodes[node] for node in nodes])

    async def _read(
        self, nodes: Sequence[ua.NodeId], attribute: ua.AttributeIds = ua.AttributeIds.Value
    ) -> list[ua.DataValue]:
        results = []
        for some in _batches(nodes, self._most_read):
            request = ua.ReadParameters(TimestampsToReturn=ua.TimestampsToReturn.Both)
            request.NodesToRead = [ua.ReadValueId(node, attribute) for node in some]
            with _as_lost():
                results += await self._client.uaclient.read(request)
        return results

    async def _write(self, values: Mapping[Tag, Any]) -> None:
        by_node = {tag.node: _variant(tag, value, self._types[tag.node]) for tag, value in values.items()}
        statuses: dict[ua.NodeId, ua.StatusCode] = {}
        for some in _batches(list(by_node), self._most_written):
            # Many servers refuse a value that comes with time stamps.
            writes = [
                ua.WriteValue(self._nodes[node], ua.AttributeIds.Value, Value=ua.DataValue(by_node[node]))
                for node in some
            ]
            with _as_lost():
                results = await self._client.uaclient.write(ua.WriteParameters(writes))
                statuses |= dict(zip(some, results, strict=True))
        for tag in values:
            self.refusals.pop(tag, None)
            if not statuses[tag.node].is_good():
                self.refusals[tag] = self.refused[tag] = statuses[tag.node].name


@contextmanager
def _as_lost(advice: str = "") -> Iterator[None]:
    """The library raises errors of many kinds, down to plain `Exception`, when a connection fails."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        is_late = isinstance(error, TimeoutError) or isinstance(error.__cause__, TimeoutError)
        cause = "no answer in time" if is_late else " ".join(str(error).split())[:200] or type(error).__name__
        raise ConnectionLost(f"{cause.rstrip('.')}.{advice}") from error


def _variant(tag: Tag, value: Any, kind: ua.VariantType) -> ua.Variant:
    if kind == ua.VariantType.Boolean:
        return ua.Variant(bool(int(value) % 2), kind)
    if kind in FLOATS:
        return ua.Variant(float(value), kind)
    # An offset is cut towards zero, so that it cannot pass a limit.
    return ua.Variant(round(value) % 360 if tag.signal == "heading_set_point" else int(value), kind)


def _batches(items: Sequence[T], most: int) -> Iterator[Sequence[T]]:
    size = most or len(items) or 1
    return (items[start : start + size] for start in range(0, len(items), size))


def _value(result: ua.DataValue) -> Any:
    return result.Value.Value if result.Value else None


def _status(result: ua.DataValue) -> str:
    return (result.StatusCode or ua.StatusCode()).name


def _is_good(result: ua.DataValue) -> bool:
    return result.StatusCode is None or result.StatusCode.is_good()


def _seconds(time: datetime) -> float:
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
