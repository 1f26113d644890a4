"""What `control --opcua` and `rehearse` refuse, and what they keep in their folder. No server is needed."""

import asyncio
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from asyncua import Client, ua
from conftest import FIXTURES
from hypothesis import given
from hypothesis import strategies as st
from rehearsal import NAMES, small_run, write_certificate

import wind_rllib as wr
from wind_rllib.cli.main import main
from wind_rllib.operating import opcua
from wind_rllib.operating.opcua.credentials import Credentials
from wind_rllib.operating.opcua.journal import COLUMNS, open_journal
from wind_rllib.operating.opcua.signals import Sample, step_means
from wind_rllib.operating.opcua.tags import read_tags
from wind_rllib.operating.opcua.toggle import Toggle

PAGE = Path(__file__).parents[3] / "docs/opcua.md"
TAGS = {name: f"ns=2;s={{turbine}}.{name}" for name in ("heading", "direction", "speed", "power", "offset")}
TAGS["heartbeat"] = "ns=2;i=1"
SECURE = {"certificate": "own.pem", "private_key": "own-key.pem", "server_certificate": "server.pem"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("opcua")
    small_run(folder / "run")
    for name, options in {"own": {}, "server": {}, "old": {"days": (-9, -2)}, "bare": {"uri": False}}.items():
        write_certificate(folder, name, **options)
    (folder / "empty").write_text("\n")
    return folder


def tag_file(folder, tags=None, written=NAMES, **keys):
    content = {"endpoint": "opc.tcp://127.0.0.1:1", "tags": TAGS | (tags or {})} | keys
    (folder / "tags.yaml").write_text(yaml.safe_dump(content))
    return read_tags(folder / "tags.yaml", NAMES, written, 60)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"endpoint": "http://localhost:1"}, "endpoint: give it as opc.tcp://HOST:PORT"),
        ({"endpoint": "opc.tcp://localhost:port"}, "endpoint: "),
        ({"endpoint": "opc.tcp://farm.example:4840"}, "other than loopback needs them"),
        ({"endpoint": "opc.tcp://127.0.0.1.example:4840"}, "other than loopback needs them"),
        ({"endpoint": "opc.tcp://me:secret@localhost:1"}, "must not hold a user or a password"),
        ({"password": "secret"}, "keep it in a file of its own"),
        ({"user": "me"}, "give both user and password_file"),
        ({"user": "me", "password_file": "empty"}, "empty: holds no password"),
        ({"user": "me", "password_file": "absent"}, "absent: no such file"),
        ({"certificate": "own.pem"}, "these go together"),
        (SECURE | {"private_key": "server-key.pem"}, "is not the key of"),
        (SECURE | {"private_key": "own.pem"}, "not a private key"),
        (SECURE | {"server_certificate": "empty"}, "not a certificate"),
        (SECURE | {"server_certificate": "old.pem"}, "old.pem: is valid only from"),
        (SECURE | {"certificate": "bare.pem", "private_key": "bare-key.pem"}, "needs a URI"),
        ({"stale_second": 1}, "Did you mean 'stale_seconds'"),
        ({"poll_seconds": 31}, "at most half a step"),
        ({"clock": "noon"}, "clock: 'noon' is not a node id"),
        ({"scale": {"power": 0}}, "cannot be 0"),
        ({"scale": {"vane": -1}}, "scale.vane: no turbine has such a tag"),
        ({"scale": {"heading": 2}}, "scale: "),
        ({"turbines": {"T9": {}}}, "the run has no 'T9'"),
        ({"turbines": {"T1": {"powr": "i=5"}}}, "turbines.T1.powr: unknown key. Did you mean 'power'"),
        ({"turbines": {"T2": {"speed": None}}}, "T2 needs a tag for speed"),
        ({"turbines": {"T2": {"name": "T1"}}}, "the heading of T2, .* is also the heading of T1"),
        ({"tags": {"powr": "i=5"}}, "Did you mean 'tags.power'"),
        ({"tags": {"vane": "s={turbine}"}}, "either direction or vane"),
        ({"tags": {"offset": None}}, "either offset or heading_set_point"),
        ({"tags": {"offset": None, "heading_set_point": "s={turbine}"}}, "a tag for enable"),
        ({"tags": {"heartbeat": None}}, "a tag for heartbeat"),
        ({"tags": {"offset": "ns=2;s=Offset"}}, "is also the offset of T1"),
        ({"tags": {"offset": TAGS["heading"]}}, "is also the heading of T1"),
        ({"tags": {"power": "{turbine}.Power"}}, "is not a node id"),
        ({"tags": {"power": "ns=2;s={name}.Power"}}, "is not a node id"),
    ],
)
def test_a_wrong_tag_file_gets_a_message_that_repeats_no_secret(folder, keys, message):
    with pytest.raises(wr.InputError, match=message) as caught:
        Credentials(tag_file(folder, **keys))
    assert str(folder) in str(caught.value) and "secret" not in str(caught.value).replace(str(folder), "")


def test_watching_needs_no_command_tags_and_uses_none(folder):
    assert tag_file(folder, written=[]).commands == []
    assert len(tag_file(folder, {"offset": None, "heartbeat": None}, written=[]).readings) == 16


def test_the_manuals_tag_file_is_one(tmp_path):
    (tmp_path / "tags.yaml").write_text(
        re.search(r"```yaml\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1]
    )
    file = read_tags(tmp_path / "tags.yaml", ["T01", "T07"], ["T01", "T07"], 60)
    nodes = {(tag.turbine, tag.signal): tag.node for tag in file.readings + file.commands}
    assert (
        "T01." in nodes[0, "offset"] and "WEA7." in nodes[1, "offset"] and nodes[1, "power"] == "ns=3;i=1207"
    )


@pytest.mark.parametrize(
    ("keys", "mode", "policy", "message"),
    [
        (SECURE, "None_", "None", "offers SignAndEncrypt with none of"),
        (SECURE, "Sign", "Basic256Sha256", "offers SignAndEncrypt with none of"),
        (SECURE, "SignAndEncrypt", "Basic128Rsa15", "offers SignAndEncrypt with none of"),
        ({}, "SignAndEncrypt", "Basic256Sha256", "the server needs certificate"),
    ],
)
def test_security_is_never_lowered_to_what_a_server_offers(folder, keys, mode, policy, message):
    file = tag_file(folder, **keys)
    uri = f"http://opcfoundation.org/UA/SecurityPolicy#{policy}"
    offered = ua.EndpointDescription(SecurityMode=ua.MessageSecurityMode[mode], SecurityPolicyUri=uri)
    with pytest.raises(wr.InputError, match=message):
        asyncio.run(Credentials(file).present(Client(file.link.endpoint), [offered]))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("control run --write", "--write: goes only with --opcua"),
        ("control run --out out", "--out: goes only with --opcua"),
        ("control run --toggle 60", "--toggle: goes only with --opcua and --write"),
        ("control run --seed 0", "--seed: goes only with --toggle"),
        ("control run --opcua tags.yaml --out out --bind tcp://127.0.0.1:1", "--bind: is for ROSCO"),
        ("control run --opcua tags.yaml --out out --timeout 5", "--timeout: is for ROSCO"),
        ("control run --opcua tags.yaml --out out --toggle 60", "--toggle: goes only with"),
        ("control run --opcua tags.yaml --out out --password x", "unrecognized arguments"),
        ("control run --opcua tags.yaml", "--out: give a local folder"),
        ("control run --opcua tags.yaml --out s3://bucket/log", "--out: give a local folder"),
        ("control run --opcua tags.yaml --out empty/log", "not a folder that can be written to"),
        ("control run --opcua absent.yaml --out out --controller standard", "absent.yaml: no such file"),
        ("control run --opcua tags.yaml --out out --controller standard --write --toggle 0", "10 to 1440"),
        (
            f"control {FIXTURES}/format-1/graph --opcua tags.yaml --out out",
            "takes a field run, not a yaw run",
        ),
        (f"rehearse {FIXTURES}/format-1/graph --out out", "takes a field run, not a yaw run"),
        ("rehearse run --out out --days 1e6", "--days: must be above 0 and, for this farm, at most 2083"),
        ("rehearse run --out out --days nan", "--days: must be above 0"),
        ("rehearse run --out out --speed 0", "--speed: must be above 0"),
        ("rehearse run --out out --speed fast", "invalid speed value"),
        ("rehearse run --out out --port 70000", "--port: must be from"),
        ("rehearse run --out out --seed -1", "--seed: must be 0 or more"),
        ("rehearse run --out out wind.sped=3", "Did you mean 'wind.speed'"),
    ],
)
def test_a_wrong_command_gets_one_message_and_writes_nothing(folder, monkeypatch, capsys, line, message):
    monkeypatch.chdir(folder)
    tag_file(folder)
    assert main(line.split()) == 2
    (said,) = capsys.readouterr().err.splitlines()
    assert message in said and not Path("out").exists()


@pytest.mark.parametrize("line", ["control run --opcua tags.yaml --out out", "rehearse run --out out"])
def test_without_the_extra_there_is_one_message(monkeypatch, capsys, line):
    monkeypatch.setattr(opcua, "find_spec", lambda name: None)
    assert main(line.split()) == 2
    (said,) = capsys.readouterr().err.splitlines()
    assert 'pip install ".[opcua]"' in said


@given(st.integers(10, 1440), st.integers(0, 2**31), st.integers(0, 10**6), st.floats(0, 0.999))
def test_each_pair_of_blocks_has_one_that_is_on_throughout(minutes, seed, pair, share):
    toggle, block = Toggle(minutes, seed), 60 * minutes
    first, second = (toggle.is_on(block * (2 * pair + half)) for half in (0, 1))
    assert first != second and toggle.is_on(block * (2 * pair + share)) == first


def test_the_order_of_blocks_is_fair_follows_no_time_of_day_and_never_changes():
    firsts = np.array([[Toggle(60, seed).is_on(7200 * pair) for pair in range(12_000)] for seed in (0, 1)])
    assert np.abs(firsts.reshape(2, -1, 12).mean(axis=1) - 0.5).max() < 0.06
    assert (
        abs(np.corrcoef(firsts)[0, 1]) < 0.03 and abs(np.corrcoef(firsts[0, 1:], firsts[0, :-1])[0, 1]) < 0.03
    )
    assert firsts[0, :8].tolist() == [0, 1, 1, 1, 1, 1, 0, 1]  # from `printf '0 0' | sha256sum`, and so on


def test_means_go_round_north_and_leave_out_what_is_missing():
    def sample(direction, other):
        values = dict.fromkeys(("speed", "power", "turbulence_intensity", "heading"), np.array(other))
        return Sample(0, values | {"direction": np.array(direction)}, ["", "", ""])

    nan = np.nan
    means = step_means([sample([350, nan, nan], [6, 7, nan]), sample([20, 90, nan], [8, nan, nan])])
    np.testing.assert_allclose(means["direction"], [5, 90, nan])
    np.testing.assert_allclose(means["power"], [7, 7, nan])
    np.testing.assert_allclose(means["heading"], [8, nan, nan])


def test_a_journal_has_a_file_a_day_keeps_names_as_text_and_admits_one_controller(tmp_path):
    values = dict.fromkeys(COLUMNS, np.array([1.0, np.nan]))
    for times in ([86_340], [86_400, 86_460]):
        with open_journal(tmp_path, ["=1+1", 'a,"b"']) as journal:
            for time in times:
                journal.log_step(time, values, ["", "one, two"])
            with pytest.raises(wr.InputError, match="another controller"), open_journal(tmp_path, []):
                pass
        (tmp_path / "scada/1970-01-02.csv").open("a").close()  # as a crash at midnight would leave it
    first, second = map(pd.read_csv, sorted(journal.scada.iterdir()))
    assert list(first.turbine) == ["'=1+1", 'a,"b"'] and len(second) == 4 and second.reason[1] == "one, two"
    assert second.power_w.isna().tolist() == [False, True] * 2

    (tmp_path / "scada/1971-01-01.csv").write_text("my,own\n")
    with pytest.raises(wr.InputError, match="is not a log of this command"), open_journal(tmp_path, []):
        pass
    assert (tmp_path / "scada/1971-01-01.csv").read_text() == "my,own\n"
