"""The rehearsal server with faults to order, and a wire to it that can be cut. All run in one event loop."""

import asyncio
import shutil
import sys
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import yaml
from asyncua import ua
from asyncua.common.callback import CallbackType
from conftest import FIXTURES
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from wind_rllib.operating.opcua.rehearsed_farm import RehearsedFarm
from wind_rllib.operating.opcua.server import RehearsalServer
from wind_rllib.tasks.loading import load_config

NAMES = ["T1", "T2", "T3", "T4"]
NORTHING = {"T1": 40.0, "T2": -25.0, "T3": 0.0, "T4": 170.0}


def command(*words):
    main = "from wind_rllib.cli.main import main; raise SystemExit(main())"
    return [sys.executable, "-c", main, *map(str, words)]


def small_run(folder):
    """A stored run, moved to a row of three with sound instruments in a west wind, and a reference aside."""
    shutil.copytree(FIXTURES / "field-1", folder)
    rows = "T1,0,0", "T2,630,0", "T3,1260,0", "T4,0,1500"
    (folder / "farm.csv").write_text("\n".join(["name,x,y", *rows]))
    config = yaml.safe_load((folder / "config.yaml").read_text())
    config["farm"] |= {"layout": str(folder / "farm.csv"), "turbine": "nrel_5MW", "uncontrolled": ["T4"]}
    config["wind"] |= {"direction": [273, 275], "speed": [8, 8.5], "turbulence_intensity": [0.05, 0.06]}
    config["env"]["outages"] = 0
    config["physics"]["wander"] = 0.1
    faults = "shared_vane_bias", "own_vane_bias", "misaligned_vanes", "dropouts", "stuck"
    config["sensors"] |= dict.fromkeys(faults, 0) | {"northing": NORTHING}
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    return folder


def farm_of(run, *overrides, days=0.5, seed=0):
    return RehearsedFarm.of(load_config(run / "config.yaml", overrides), days, seed)


class ScriptedServer(RehearsalServer):
    """Awaits `script(moment)` once a step's readings are shown. Lists hold an entry for each moment."""

    async def begin(self, farm, script=None):
        self.farm, self.script = farm, script
        self.obeyed, self.yaw, self.shown, self.writes = [], [], [], []
        self.server.subscribe_server_callback(CallbackType.PostWrite, self._note)
        await self.show("Heartbeat", ua.Variant(0, ua.VariantType.UInt16))
        for name in NAMES:
            await self.show(f"{name}.YawOffset", 0.0)
            await self.show(f"{name}.YawEnable", False)
        await self.publish()

    async def publish(self):
        await super().publish()
        if hasattr(self, "obeyed"):
            self.obeyed.append(self.farm.commands)
            self.yaw.append(self.farm.plant.yaw[0])
            self.shown.append(self.farm.readings())
            if self.script:
                await self.script(self.farm.plant.moment)

    async def show(self, name, value, status="Good", age=0.0):
        stamp = datetime.fromtimestamp(self.farm.time - age, UTC)
        shown = ua.DataValue(value, ua.StatusCode(getattr(ua.StatusCodes, status)), stamp)
        await self.server.write_attribute_value(self.node(name), shown)

    def held(self, name):
        return self.server.read_attribute_value(self.node(name)).Value.Value

    async def pass_steps(self, count):
        """Time goes by without a controller."""
        for _ in range(count):
            await self._step()

    @property
    def offsets(self):
        return np.array([one.offset for one in self.obeyed])

    def _note(self, event, _):
        if event.is_external:
            moment, written = self.farm.plant.moment, event.request_params.NodesToWrite
            self.writes += [(moment, one.NodeId.Identifier, one.Value.Value.Value) for one in written]


class Wire:
    """A TCP relay to a port on loopback. While `is_dead`, it swallows all, as a cut cable does."""

    def __init__(self, endpoint):
        self._port = int(endpoint.rpartition(":")[2])
        self._own_port = 0  # it keeps the one that it gets, when it is entered again
        self._ends = []
        self.is_dead = False
        self.carried = b""

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._relay, "127.0.0.1", self._own_port)
        self._own_port = self._server.sockets[0].getsockname()[1]
        self.endpoint = f"opc.tcp://127.0.0.1:{self._own_port}"
        return self

    async def __aexit__(self, *_):
        self.reset()
        self._server.close()
        await asyncio.sleep(0)

    def reset(self):
        for end in self._ends:
            end.transport.abort()

    async def _relay(self, near_in, near_out):
        far_in, far_out = await asyncio.open_connection("127.0.0.1", self._port)
        self._ends += [near_out, far_out]
        await asyncio.gather(self._pump(near_in, far_out), self._pump(far_in, near_out))

    async def _pump(self, source, target):
        with suppress(OSError):
            while data := await source.read(65536):
                self.carried += data
                if not self.is_dead:
                    target.write(data)
        target.close()


def write_certificate(folder, name, days=(-1, 30), uri=True):
    """Writes a self-signed NAME.pem and NAME-key.pem."""
    key = rsa.generate_private_key(65537, 2048)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    first, last = (datetime.now(UTC) + timedelta(one) for one in days)
    names = [x509.DNSName("localhost"), *[x509.UniformResourceIdentifier(f"urn:test:{name}")] * uri]
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number(), first, last)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    (folder / f"{name}.pem").write_bytes(certificate.public_bytes(pem))
    plain = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / f"{name}-key.pem").write_bytes(plain)


async def until(condition, seconds=120):
    async with asyncio.timeout(seconds):
        while not condition():
            await asyncio.sleep(0.01)
