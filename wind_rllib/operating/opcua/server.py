"""A `RehearsedFarm` as an OPC UA server on loopback."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from typing import Any

import numpy as np
from asyncua import Server, ua
from asyncua.common.callback import CallbackType

from wind_rllib.errors import InputError
from wind_rllib.operating.opcua.journal import iso
from wind_rllib.operating.opcua.rehearsed_farm import WATCHDOG_STEPS, RehearsedFarm
from wind_rllib.operating.opcua.signals import Commands
from wind_rllib.progress import Throttle, say

NAMESPACE = "urn:wind-rllib:rehearsal"
NODES = {  # of each turbine
    "heading": "NacellePosition",
    "direction": "WindDirection",
    "speed": "WindSpeed",
    "power": "ActivePower",
    "turbulence_intensity": "TurbulenceIntensity",
    "available": "Available",
    "power_limit": "PowerLimit",
    "offset": "YawOffset",
    "heading_set_point": "YawSetPoint",
    "enable": "YawEnable",
}
WRITTEN = {"offset": ("offset",), "heading": ("heading_set_point", "enable")}  # for each kind of command
FLAGS = "available", "enable"
CLOCK, HEARTBEAT = "Time", "Heartbeat"
POLLS = 4  # in a step, for a farm that keeps its own pace


class RehearsalServer:
    """Steps a farm, and shows it as tags.

    Args:
        farm: What is served.
        speed: The farm's seconds in a real one. With None it takes a step whenever its clock is read, so it
            runs exactly as fast as its controller.

    Attributes:
        server: The library's.
        endpoint: Its address, while it listens.
    """

    endpoint: str

    def __init__(self, farm: RehearsedFarm, speed: float | None) -> None:
        self.farm = farm
        self.server = Server()
        self._speed = speed
        self._ended = asyncio.Event()
        self._throttle = Throttle()

    @asynccontextmanager
    async def listening(self, port: int) -> AsyncIterator[None]:
        """Make the nodes and listen. Port 0 takes a free one.

        Raises:
            InputError: If the port is taken.
        """
        server = self.server
        await server.init()
        server.set_server_name("wind-rllib rehearsal")
        server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        self._namespace = await server.register_namespace(NAMESPACE)
        await self._add_nodes()
        await self.publish()
        if self._speed is None:
            server.subscribe_server_callback(CallbackType.PreRead, self._before_read)
        try:
            await server.start()
        except OSError as error:
            raise InputError(f"--port {port}: {error.strerror}. Choose another, or 0 for any.") from None
        assert server.bserver
        self.endpoint = f"opc.tcp://127.0.0.1:{server.bserver.port}"
        try:
            yield
        finally:
            await server.stop()

    def tags(self, command: str) -> dict[str, Any]:
        """Give the content of a TAGS.yaml for this server, which writes an "offset" or a "heading"."""
        step, prefix = self.farm.step_seconds, f"nsu={NAMESPACE};s="
        signals = *self.farm.readings(), *WRITTEN[command]
        return {
            "endpoint": self.endpoint,
            "tags": {signal: f"{prefix}{{turbine}}.{NODES[signal]}" for signal in signals}
            | {"heartbeat": prefix + HEARTBEAT},
            "clock": prefix + CLOCK,
            "poll_seconds": min(step / self._speed / POLLS, 2.0) if self._speed else 0,
            "stale_seconds": WATCHDOG_STEPS * step,
        }

    async def run(self) -> None:
        """Serve until the farm's days are over or `stop` is called."""
        pause = self.farm.step_seconds / self._speed if self._speed else None
        while not self._ended.is_set():
            try:
                await asyncio.wait_for(self._ended.wait(), pause)
            except TimeoutError:
                await self._step()

    def stop(self) -> None:
        """Make `run` return."""
        self._ended.set()

    def node(self, name: str) -> ua.NodeId:
        """Give the id of a node such as "T01.YawOffset"."""
        return ua.NodeId(name, self._namespace)

    async def publish(self) -> None:
        """Show the farm's readings and its time. A missing reading gets a bad quality."""
        now = datetime.fromtimestamp(self.farm.time, UTC)
        for signal, values in self.farm.readings().items():
            for name, value in zip(self.farm.names, values.tolist(), strict=True):
                is_missing = np.isnan(value) and signal != "power_limit"
                status = ua.StatusCode(ua.StatusCodes.BadSensorFailure if is_missing else ua.StatusCodes.Good)
                shown = ua.DataValue(ua.Variant(value), status, SourceTimestamp=now)
                await self.server.write_attribute_value(self.node(f"{name}.{NODES[signal]}"), shown)
        await self.server.write_attribute_value(self.node(CLOCK), ua.DataValue(ua.Variant(now)))

    async def _add_nodes(self) -> None:
        async def add(parent: Any, name: str, value: ua.Variant, is_written: bool) -> None:
            title = ua.QualifiedName(name.rpartition(".")[2], self._namespace)
            node = await parent.add_variable(self.node(name), title, value)
            await node.set_writable(is_written)

        objects = self.server.nodes.objects
        farm = await objects.add_object(self._namespace, "Farm")
        await add(farm, CLOCK, ua.Variant(datetime.now(UTC)), False)
        await add(farm, HEARTBEAT, ua.Variant(0, ua.VariantType.UInt16), True)
        readings = self.farm.readings()
        for name in self.farm.names:
            title = ua.QualifiedName(name, self._namespace)
            turbine = await farm.add_object(ua.NodeId(0, self._namespace), title)
            for signal, node in NODES.items():
                await add(turbine, f"{name}.{node}", _zero(signal), signal not in readings)

    async def _before_read(self, event: Any, _: Any) -> None:
        clock = self.node(CLOCK)
        if any(one.NodeId == clock for one in event.request_params.NodesToRead):
            await self._step()

    async def _step(self) -> None:
        farm = self.farm
        if farm.plant.done:
            self.stop()
            return

        def held(name: str) -> Any:
            value = self.server.read_attribute_value(self.node(name)).Value
            return value.Value if value else None

        def row(signal: str) -> np.ndarray:
            return np.array([held(f"{name}.{NODES[signal]}") for name in farm.names], dtype=float)

        had_heartbeat = farm.has_heartbeat
        farm.step(Commands(row("enable") > 0, row("offset"), row("heading_set_point")), held(HEARTBEAT))
        if farm.has_heartbeat != had_heartbeat:
            lost = "The heartbeat has stopped: all offsets are zero"
            say(f"{iso(farm.time)}  {'There is a heartbeat' if farm.has_heartbeat else lost}")
        if had_heartbeat and not farm.has_heartbeat:
            for name in farm.names:
                for signal in ("offset", "enable"):
                    node = self.node(f"{name}.{NODES[signal]}")
                    await self.server.write_attribute_value(node, ua.DataValue(_zero(signal)))
        await self.publish()
        if self._throttle.due():
            done, power = farm.plant.moment / farm.plant.episodes.steps, farm.plant.power.sum() / 1e6
            say(f"{iso(farm.time)}  {done:.0%} done, {power:.1f} MW")


def _zero(signal: str) -> ua.Variant:
    return ua.Variant(False if signal in FLAGS else 0.0)
