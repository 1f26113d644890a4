"""The controller against our own server, over real sockets. The farm takes a step each time it is polled."""

import asyncio
import signal
from contextlib import AsyncExitStack
from datetime import UTC, datetime
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
import yaml
from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from rehearsal import NAMES, ScriptedServer, Wire, command, farm_of, small_run, until, write_certificate

import wind_rllib as wr
from wind_rllib.arrays import wrap
from wind_rllib.files.settings import ScadaReading
from wind_rllib.operating.opcua.credentials import Credentials
from wind_rllib.operating.opcua.journal import Journal, open_journal
from wind_rllib.operating.opcua.rehearsed_farm import START
from wind_rllib.operating.opcua.session import Session
from wind_rllib.operating.opcua.tags import read_tags
from wind_rllib.operating.opcua.toggle import Toggle
from wind_rllib.scada.reading import read_scada

pytestmark = pytest.mark.slow
CONTROLLER = "robust-table"
PREFIX = "nsu=urn:wind-rllib:rehearsal;s="
PASSWORD = "correct horse"


class Users:
    def get_user(self, iserver, username=None, password=None, certificate=None):
        return User(UserRole.User) if (username, password) in ((None, None), ("yaw", PASSWORD)) else None


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("opcua")
    run = small_run(folder / "run")
    for name in ("server", "client", "other"):
        write_certificate(folder, name)
    server, stack = ScriptedServer(farm_of(run), None), AsyncExitStack()

    async def start():
        library = server.server
        await library.load_certificate(folder / "server.pem")
        await library.load_private_key(folder / "server-key.pem")
        kinds = ua.SecurityPolicyType
        library.set_security_policy([kinds.NoSecurity, kinds.Basic256Sha256_SignAndEncrypt])
        library.set_security_policy = lambda _: None
        library.iserver.set_user_manager(Users())
        await stack.enter_async_context(server.listening(0))

    with asyncio.Runner() as runner:
        runner.run(start())
        controller = wr.load_controller(run, CONTROLLER)
        yield SimpleNamespace(folder=folder, run=run, server=server, runner=runner, controller=controller)
        runner.run(stack.aclose())


class Rig:
    def __init__(self, shared, folder):
        self.shared, self.server, self.out, self.path = (
            shared,
            shared.server,
            folder / "out",
            folder / "t.yaml",
        )
        self.wait = shared.runner.run
        self.wait(self.server.begin(farm_of(shared.run)))
        self.tags = self.server.tags("offset") | {"timeout_seconds": 60}

    async def control(self, last, script=None, write=True, toggle=None):
        """Runs a session with a fresh controller, and stops it at the moment `last`."""

        async def with_end(moment):
            if moment >= last:
                self.session.stop()
            if script:
                await script(moment)

        self.server.script = with_end
        self.path.write_text(yaml.safe_dump(self.tags))
        file = read_tags(self.path, NAMES, NAMES[:3] * write, 60)
        self.shared.controller.reset()
        with open_journal(self.out, NAMES) as journal:
            self.session = Session(self.shared.controller, file, Credentials(file), journal, toggle)
            await asyncio.wait_for(self.session.run(), 200)

    def run(self, *arguments, **options):
        self.wait(self.control(*arguments, **options))

    def column(self, title):
        """Of the log, by moment and turbine."""
        log = pd.concat(map(pd.read_csv, sorted((self.out / "scada").iterdir())))
        log["moment"] = [round((datetime.fromisoformat(one).timestamp() - START) / 60) for one in log.time]
        return log.pivot(index="moment", columns="turbine", values=title)

    @property
    def events(self):
        return (self.out / "events.log").read_text("utf-8")

    def secure(self, server="server", password=PASSWORD):
        folder = self.shared.folder
        self.path.with_name("password").write_text(password + "\n")
        files = {"certificate": "client", "private_key": "client-key", "server_certificate": server}
        self.tags |= {key: str(folder / f"{name}.pem") for key, name in files.items()}
        self.tags |= {"user": "yaw", "password_file": "password"}


@pytest.fixture
def rig(shared, tmp_path):
    return Rig(shared, tmp_path)


def test_watching_writes_nothing_blames_no_nacelle_and_logs_what_the_scada_reader_reads(rig):
    rig.run(40, write=False)
    assert rig.server.writes == [] and "Alarm" not in rig.events
    assert (rig.column("offset_asked").T1[10:] > 5).all() and not rig.column("steering").any(axis=None)
    assert set(rig.column("reason").T1[10:]) == {"it is only watched"}
    assert rig.column("toggle").isna().all(axis=None)

    with pytest.warns(wr.Notice, match="not used"):
        scada = read_scada(sorted((rig.out / "scada").iterdir()), NAMES, ScadaReading())
    moments = rig.column("steering").index
    assert list(moments) == list(range(3, 41)) and np.array_equal(scada.seconds, START + 60 * moments)
    for ours, theirs, tolerance in [
        ("power", "power", 1),
        ("speed", "speed", 1e-3),
        ("direction", "direction", 1e-3),
        ("heading", "nacelle", 1e-3),
        ("turbulence_intensity", "turbulence_intensity", 1e-5),
        ("available", "available", 0),
    ]:
        shown = np.array([rig.server.shown[moment][ours] for moment in moments], dtype=float)
        np.testing.assert_allclose(scada.signals[theirs], shown, atol=tolerance, rtol=0)


@pytest.mark.parametrize("kind", ["offset", "heading"])
def test_it_steers_through_the_northing_spares_the_reference_and_ends_with_zeros(rig, kind):
    server = rig.server
    rig.tags |= server.tags(kind)
    rig.run(30)
    yaw = np.mean(server.yaw[15:], axis=0)
    assert 10 < yaw[0] < 30 and abs(yaw[2]) < 8 and abs(yaw[3]) < 8
    assert not [write for write in server.writes if write[1].startswith("T4")] and "Alarm" not in rig.events
    asked = rig.column(f"{kind}_asked").loc[10:29].to_numpy()[:, :3]
    obeyed = np.array([getattr(one, kind) for one in server.obeyed[11:31]])[:, :3]
    np.testing.assert_allclose(wrap(asked - obeyed), 0, atol=0.006)
    assert not any(server.held(f"{name}.{tag}") for name in NAMES for tag in ("YawOffset", "YawEnable"))
    assert rig.events.endswith("Stopped, with all offsets at zero\n")


def test_a_vane_other_units_and_an_offset_of_the_other_sign_in_whole_tenths(rig):
    server = rig.server

    async def add_nodes():
        for name in NAMES:
            for tag, value in (("Vane", 0.0), ("kW", 0.0), ("Tenths", ua.Variant(0, ua.VariantType.Int16))):
                node = await server.server.nodes.objects.add_variable(server.node(name + tag), tag, value)
                await node.set_writable()

    async def script(moment):
        read = server.shown[-1]
        for place, name in enumerate(NAMES):
            await server.show(f"{name}Vane", float(wrap(read["heading"] - read["direction"])[place]))
            await server.show(f"{name}kW", float(read["power"][place]) / 1000)

    rig.wait(add_nodes())
    own = {"vane": "Vane", "power": "kW", "offset": "Tenths"}
    rig.tags["tags"] |= {key: f"{PREFIX}{{turbine}}{tag}" for key, tag in own.items()} | {"direction": None}
    rig.tags["scale"] = {"vane": -1, "power": 1000, "offset": -0.1}
    rig.run(12, script)
    np.testing.assert_allclose(rig.column("wind_direction").loc[9], server.shown[9]["direction"], atol=1e-3)
    np.testing.assert_allclose(rig.column("power_w").loc[9], server.shown[9]["power"], atol=1)
    (written,) = (value for moment, node, value in server.writes if (moment, node) == (9, "T1Tenths"))
    assert written < -50 and written == pytest.approx(-10 * rig.column("offset_asked").T1[9], abs=1.1)


@pytest.mark.parametrize(
    ("tag", "fault", "reason"),
    [
        ("WindSpeed", {"age": 181}, "its speed is stale"),
        ("WindDirection", {"age": -181}, "its direction is stale"),
        (
            "ActivePower",
            {"status": "BadCommunicationError"},
            "its power has the quality BadCommunicationError",
        ),
        ("NacellePosition", {"status": "Uncertain"}, "its heading has the quality Uncertain"),
        ("WindSpeed", {"value": np.nan}, "its speed is not a number"),
        ("Available", {"value": False}, "it is not available"),
    ],
)
def test_a_bad_tag_zeroes_its_turbine_alone_until_it_mends(rig, tag, fault, reason):
    server = rig.server

    async def script(moment):
        if 10 <= moment < 14:
            await server.show(f"T1.{tag}", **{"value": server.held(f"T1.{tag}")} | fault)

    rig.run(18, script)
    assert server.offsets[10, 0] > 5 and not server.offsets[11:15, 0].any() and server.offsets[17, 0] > 5
    assert set(rig.column("reason").T1.loc[10:13]) == {reason}
    assert rig.column("steering").T2.loc[10:13].all()
    if tag != "Available":
        assert rig.events.count(f"Alarm: T1: {reason}") == rig.events.count(f"No longer: T1: {reason}") == 1


def test_values_that_may_rest_are_not_stale_and_the_turbulence_is_optional(rig):
    async def script(moment):
        for tag in ("NacellePosition", "Available", "PowerLimit"):
            await rig.server.show(f"T1.{tag}", rig.server.held(f"T1.{tag}"), age=9999)
        await rig.server.show("T1.TurbulenceIntensity", 0.1, "BadSensorFailure")
        await rig.server.show("T4.ActivePower", 0.0, age=9999)

    rig.run(10, script)
    assert rig.column("steering").T1.loc[5:].all() and (rig.column("power_w").T4 == 0).all()
    assert rig.column("turbulence_intensity").T1.isna().all()


def test_polls_within_a_step_are_averaged_and_a_bad_one_acts_at_once(rig):
    server = rig.server

    async def script(moment):  # the farm's clock runs at a quarter of the pace
        await server.show("Time", datetime.fromtimestamp(START + 15 * moment, UTC))
        for name in NAMES:
            for tag in ("WindSpeed", "WindDirection", "ActivePower"):
                status = "Bad" if (moment, name, tag) == (30, "T1", "WindSpeed") else "Good"
                await server.show(f"{name}.{tag}", server.held(f"{name}.{tag}"), status, 45 * moment)

    rig.run(36, script)
    speeds = np.array([one["speed"] for one in server.shown])
    np.testing.assert_allclose(rig.column("wind_speed").loc[7], speeds[25:29].mean(axis=0), atol=1e-3)
    assert rig.column("wind_speed").T1[8] == pytest.approx(speeds[[29, 31, 32], 0].mean(), abs=1e-3)
    assert server.offsets[30, 0] > 5 and not server.offsets[31:33, 0].any() and server.offsets[33, 0] > 5
    assert "T1 is handed back: its speed has the quality Bad" in rig.events
    assert {moment for moment, node, _ in server.writes if node == "Heartbeat"} >= set(range(2, 36))


@pytest.mark.parametrize("fault", ["stands still", "bad"])
def test_without_a_clock_there_are_zeros_and_no_heartbeat(rig, fault):
    server = rig.server

    async def script(moment):
        if 10 < moment < 16:
            await server.show(
                "Time", datetime.fromtimestamp(START + 600, UTC), "Good" if fault != "bad" else "Bad"
            )
            await asyncio.sleep(0.02)

    rig.tags["stale_seconds"] = 0.01
    rig.run(22, script)
    assert server.offsets[11, 0] > 5 and not server.offsets[12:17].any() and server.offsets[21, 0] > 5
    assert not [moment for moment, node, _ in server.writes if node == "Heartbeat" and 10 < moment < 16]
    assert rig.events.count("clock is missing or stands still") == rig.events.count("runs again") == 1


def test_a_refused_command_stops_the_heartbeat_that_covers_it(rig):
    server = rig.server
    node = server.server.get_node(server.node("T1.YawOffset"))

    async def script(moment):
        if moment in (10, 16):
            await node.set_writable(moment == 16)

    rig.run(20, script)
    assert server.offsets[10, 1] and not server.offsets[11:17, 1:].any()
    assert server.offsets[12, 0] > 5 and not server.offsets[13:17, 0].any() and server.offsets[19, 0] > 5
    assert not rig.column("steering").loc[10:15].any(axis=None)
    assert rig.events.count("Alarm: T1: the server refuses its offset: BadUserAccessDenied") == 1


@pytest.mark.parametrize("cut", ["reset", "silence"])
def test_after_a_cut_the_watchdog_zeroes_and_the_first_writes_are_zeros(rig, cut):
    server = rig.server

    async def story():
        async with Wire(server.endpoint) as wire:

            async def script(moment):
                if moment == 10:
                    wire.is_dead = True
                    if cut == "reset":
                        wire.reset()

            rig.tags |= {"endpoint": wire.endpoint, "timeout_seconds": 3}
            session = asyncio.create_task(rig.control(30, script))
            await until(lambda: wire.is_dead and "No connection" in rig.events)
            await server.pass_steps(5)
            assert server.offsets[12, 0] > 5 and not server.offsets[13:].any()
            assert not server.held("T1.YawOffset")
            await server.show("T1.YawOffset", 17.0)  # as on a farm whose watchdog leaves the tags alone
            server.writes.clear()
            wire.is_dead = False
            wire.reset()
            await session

    rig.wait(story())
    assert [write[1:] for write in server.writes[:3]] == [(f"{name}.YawOffset", 0) for name in NAMES[:3]]
    assert server.offsets[29, 0] > 5 and rig.events.count("Connected") >= 2
    assert set(rig.column("steering").index).isdisjoint(range(10, 17))


def test_it_waits_for_a_server_and_says_so_if_it_stops_without_one(rig):
    async def story():
        async with Wire(rig.server.endpoint) as wire:
            rig.tags["endpoint"] = wire.endpoint

        async def script(moment):
            if moment == 8:
                await wire.__aexit__()

        session = asyncio.create_task(rig.control(99, script))
        await until(lambda: (rig.out / "events.log").exists() and "No connection" in rig.events)
        async with wire:
            await until(lambda: "No connection" in rig.events.partition("Connected")[2])
        rig.session.stop()
        await session

    rig.wait(story())
    assert rig.server.offsets[8, 0] > 5 and "not all zeros could be written" in rig.events


@pytest.mark.parametrize("kind", ["offset", "heading"])
def test_a_nacelle_that_ignores_its_commands_raises_an_alarm(rig, kind):
    plant = rig.server.farm.plant
    step = plant.step
    plant.step = lambda heading: step(np.where([True, False, False, False], 283, heading))
    rig.tags |= rig.server.tags(kind)
    rig.run(30)
    assert rig.events.count("T1: the nacelle does not follow") == 1 and not rig.column("steering").T1[29]


def test_a_full_disk_ends_in_zeros(rig, monkeypatch):
    async def script(moment):
        if moment == 10:
            monkeypatch.setattr(Journal, "log_step", Mock(side_effect=OSError("No space left on device")))

    with pytest.raises(OSError, match="No space"):
        rig.run(20, script)
    assert rig.server.offsets[10, 0] > 5 and rig.server.held("T1.YawOffset") == 0


def test_a_kill_loses_neither_the_state_nor_the_schedule_and_sigterm_writes_zeros(rig):
    server, toggle = rig.server, Toggle(10, 3)
    first_on = next(moment for moment in range(10, 40, 10) if toggle.is_on(START + 60 * moment))
    rig.path.write_text(yaml.safe_dump(rig.tags))
    words = "control", rig.shared.run, "--opcua", rig.path, "--out", rig.out, "--controller", CONTROLLER

    async def ended_by(number, last):
        process = await asyncio.create_subprocess_exec(*command(*words, "--write", "--toggle=10", "--seed=3"))

        async def script(moment):
            if moment == last:
                process.send_signal(number)

        server.script = script
        try:
            return await asyncio.wait_for(process.wait(), 200)
        finally:
            if process.returncode is None:
                process.kill()

    assert rig.wait(ended_by(signal.SIGKILL, first_on + 5)) == -signal.SIGKILL
    assert server.held("T1.YawOffset") > 5
    rig.wait(server.pass_steps(3))
    assert not server.offsets[-1].any()
    with (rig.out / "scada/2050-01-01.csv").open("a") as log:
        log.write("2050-01-01T00:59:00Z,T1,17")

    last_on = next(moment for moment in range(70, 100, 10) if toggle.is_on(START + 60 * moment))
    assert rig.wait(ended_by(signal.SIGTERM, last_on + 5)) == 0
    assert server.offsets[last_on + 5, 0] > 5 and server.held("T1.YawOffset") == 0
    toggled = rig.column("toggle").T4
    assert toggled.to_dict() == {moment: toggle.is_on(START + 60 * moment) for moment in toggled.index}
    off = toggled.index[toggled == 0]
    assert len(off) > 20 and not server.offsets[off + 1].any() and "Alarm" not in rig.events
    assert rig.events.count("Going on from") == 1

    for other in (None, Toggle(10, 4)):
        with pytest.raises(wr.InputError, match="holds a test with --toggle 10 --seed 3"):
            rig.run(0, toggle=other)
    rig.wait(server.begin(farm_of(rig.shared.run)))
    with pytest.raises(wr.InputError, match="its log runs to 2050-01-01T01"):
        rig.run(9, toggle=toggle)


def test_a_restart_asks_for_what_one_unbroken_controller_would(rig):
    rig.run(25, write=False)
    rig.run(35, write=False)
    controller = rig.shared.controller
    controller.reset()
    asked = rig.column("heading_asked")
    for moment in asked.index:
        shown = rig.server.shown[moment]
        readings = {f"turbine_{name}": values for name, values in shown.items() if name != "heading"}
        heading = shown["heading"] + controller.northing
        wanted = controller.step(heading, readings, START + 60 * moment, followed=False)
        np.testing.assert_allclose(wrap(wanted - controller.northing - asked.loc[moment]), 0, atol=0.006)
    assert list(asked.index) == [*range(3, 26), *range(28, 36)]


def test_a_server_that_takes_few_nodes_at_once_gets_no_more(rig):
    library, sizes = rig.server.server, []
    limits = [library.get_node(ua.NodeId(number)) for number in (11705, 11707)]
    before = [rig.wait(node.read_data_value()) for node in limits]
    service = library.iserver.attribute_service
    read = service.read
    try:
        for node in limits:
            rig.wait(node.write_value(ua.Variant(3, ua.VariantType.UInt32)))
        service.read = lambda request: sizes.append(len(request.NodesToRead)) or read(request)
        rig.run(8)
    finally:
        service.read = read
        for node, value in zip(limits, before, strict=True):
            rig.wait(node.write_value(value))
    assert max(sizes) == 3 and rig.server.offsets[8, 0] > 5


def test_with_certificates_nothing_on_the_wire_can_be_read(rig):
    async def carried():
        async with Wire(rig.server.endpoint) as wire:
            rig.tags["endpoint"] = wire.endpoint
            await rig.control(rig.server.farm.plant.moment + 8)
            return wire.carried

    assert b"T1.YawOffset" in rig.wait(carried())
    rig.secure()
    secret = rig.wait(carried())
    assert rig.server.offsets[-1, 0] > 5 and b"YawOffset" not in secret and PASSWORD.encode() not in secret
    assert PASSWORD not in rig.events


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"server": "other"}, "server_certificate: .* shows another certificate"),
        ({"password": "wrong"}, "refuses our certificate or our user: BadUserAccessDenied"),
    ],
)
def test_a_wrong_server_or_password_gets_a_message_and_no_write(rig, change, message):
    rig.secure(**change)
    with pytest.raises(wr.InputError, match=message):
        rig.run(5)
    assert rig.server.writes == []


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"name": "WTG2"}, r"the heading of T2, '.*WTG2.NacellePosition', cannot be read: BadNodeIdUnknown"),
        ({"power": "i=2261"}, "the power of T2, 'i=2261', holds '.*, not a number"),
        ({"power": "nsu=urn:other;i=1"}, "no namespace 'urn:other'"),
        ({"power": "ns=99999;i=1"}, "is not a node id"),
        ({"offset": "i=2267"}, "the offset of T2, 'i=2267', cannot be written: this user may only read it"),
        ({"offset": PREFIX + "none"}, "cannot be written: BadNodeIdUnknown"),
        ({"offset": PREFIX + "T2.YawEnable"}, "is of type Boolean"),
    ],
)
def test_a_wrong_tag_gets_a_message_and_no_write(rig, own, message):
    rig.tags["turbines"] = {"T2": own}
    with pytest.raises(wr.InputError, match=message):
        rig.run(5)
    assert rig.server.writes == []


def test_a_port_that_is_taken_gets_a_message(rig):
    async def listen():
        async with ScriptedServer(rig.server.farm, None).listening(rig.server.server.bserver.port):
            pass

    with pytest.raises(wr.InputError, match=r"--port \d+: .*in use"):
        rig.wait(listen())
