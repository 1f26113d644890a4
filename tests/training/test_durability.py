"""What a run keeps, and how it logs, when things go wrong."""

import base64
import errno
import json
import os
import socket
from contextlib import closing

import pandas as pd
import pytest
from helpers import train, wandb_records
from moto.server import ThreadedMotoServer
from pyarrow import fs

import wind_rllib as wr
from wind_rllib.cli.main import main
from wind_rllib.files import lease
from wind_rllib.files.storage import open_storage
from wind_rllib.tasks.loading import load_config
from wind_rllib.training.checkpoints import TrainingState, load_checkpoint
from wind_rllib.training.tracking import Tracker, wandb_login

pytestmark = pytest.mark.slow
SMALL = [
    "evaluation={test_episodes: 20, validation_episodes: 20, floris_cases: 0}",
    "wandb.mode=disabled",
    "checkpoints={every_seconds: 1e-9, keep: 2}",
]
SECRET = "5ec2e7" * 6 + "abcd"


def accept_request(server):
    """The first connection that speaks HTTP, and what it sent. The port may just have been another test's."""
    server.settimeout(120)
    while True:
        connection = server.accept()[0]
        connection.settimeout(120)
        if (request := connection.recv(65536)).startswith((b"GET ", b"POST ")):
            return connection, request
        connection.close()


@pytest.fixture
def bucket(monkeypatch):
    monkeypatch.setattr(lease, "BEAT_SECONDS", 0.5)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    address = f"127.0.0.1:{server.get_host_and_port()[1]}"
    for name, value in {
        "ACCESS_KEY_ID": "test",
        "SECRET_ACCESS_KEY": SECRET,
        "EC2_METADATA_DISABLED": "true",
        "DEFAULT_REGION": "us-east-1",
    }.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    files = fs.S3FileSystem(
        endpoint_override=address, scheme="http", region="us-east-1", allow_bucket_creation=True
    )
    files.create_dir("bucket")
    yield files, f"?endpoint_override={address}&scheme=http&region=us-east-1"
    server.stop()


def test_a_run_lasts_in_a_bucket_and_is_resumed_from_there(bucket, tmp_path, local_ray, capsys):
    files, query = bucket
    uri = f"s3://bucket/team/run{query}"
    for iterations in (3, 5):
        assert (
            main(["train", "smoke", *SMALL, f"stop.iterations={iterations}", "--out", uri, "--resume"]) == 0
        )
    assert "from iteration 3" in capsys.readouterr().out
    names = [one.base_name for one in files.get_file_info(fs.FileSelector("bucket/team/run/checkpoints"))]
    assert names == ["000000004.safetensors", "000000005.safetensors"]
    assert json.loads(files.open_input_stream("bucket/team/run/results.json").read())["iterations"] == 5
    assert main(["export", uri, "--out", str(tmp_path / "table.csv")]) == 0
    assert [
        main(["train", "smoke", "--out", place])
        for place in (uri, f"s3://absent/run{query}", "ftp://bucket/run")
    ] == [2] * 3


def test_a_bucket_has_one_writer_and_a_dead_ones_place_is_taken(bucket):
    files, query = bucket
    uri = f"s3://bucket/run{query}"
    with closing(open_storage(uri, claim=True)) as first:
        with pytest.raises(wr.InputError, match="another run is using this place"):
            wr.train("smoke", out=uri, resume=True)
        first._lease._released.set()  # its heart stops, as that of a frozen machine does
        with closing(open_storage(uri, claim=True)) as second:
            for storage in (first, second):
                (storage.folder / "config.yaml").write_text(str(storage is second))
            second.store()
            with pytest.raises(wr.InputError, match="has taken this place over"):
                first.store()
    assert [one.base_name for one in files.get_file_info(fs.FileSelector("bucket/run"))] == ["config.yaml"]
    assert files.open_input_stream("bucket/run/config.yaml").read() == b"True"


def test_a_full_disk_leaves_the_last_checkpoint_whole(tmp_path, local_ray, monkeypatch):
    before = train(tmp_path, "smoke", *SMALL, "stop.iterations=2")
    sync = os.fsync

    def no_room(descriptor):
        if "checkpoints" in os.readlink(f"/proc/self/fd/{descriptor}"):  # noqa: PTH115
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", no_room)
    with pytest.raises(OSError, match="No space"):
        train(tmp_path, "smoke", *SMALL, "stop.iterations=4")
    after = load_checkpoint(tmp_path / "checkpoints")
    assert (after.iterations, after.run_id) == (2, before.run_id) and wr.load_policy(tmp_path)
    assert not list(tmp_path.rglob("*.partial"))


def test_logs_go_on_from_the_checkpoint_after_a_resume(tmp_path):
    config, state = load_config("smoke"), TrainingState()
    for first, last in ((0, 4), (2, 5)):  # the first run is lost after its checkpoint at 2
        state.iterations, state.env_steps = first, 10 * first
        with closing(Tracker(config, tmp_path, state)) as tracker:
            for iteration in range(first + 1, last + 1):
                tracker.log(iteration, 10 * iteration, {"validation/gain": first})
    table = pd.read_csv(tmp_path / "logs/metrics.csv")
    assert table.env_steps.tolist() == [10, 20, 30, 40, 50] and table.value.tolist() == [0, 0, 2, 2, 2]
    logs = [wandb_records(path) for path in sorted(tmp_path.glob("wandb/offline-run-*/*.wandb"))]
    assert {one.run.run_id for log in logs for one in log if one.HasField("run")} == {state.run_id}
    assert [[one.history.step.num for one in log if one.HasField("history")] for log in logs] == [
        [1, 2, 3, 4],
        [3, 4, 5],
    ]
    assert all(b"validation/gain" in path.read_bytes() for path in (tmp_path / "logs/tensorboard").iterdir())


def test_wandb_keeps_a_step_that_it_has_passed_and_a_buckets_policy_needs_no_local_path(tmp_path):
    (tmp_path / "policy").mkdir()
    (tmp_path / "policy/policy.safetensors").write_text("weights")
    with closing(Tracker(load_config("smoke"), tmp_path, TrainingState(), is_mirrored=True)) as tracker:
        for iteration in (9, 5):  # as a server has seen more than the checkpoint that a run resumes from
            tracker.log(iteration, iteration, {"gain": iteration})
        tracker.summarise({})
    (run,) = tmp_path.glob("wandb/offline-run-*")
    records = wandb_records(next(run.glob("*.wandb")))
    logged = [item for one in records for item in one.history.item if "gain" in (item.key, *item.nested_key)]
    assert [item.value_json for item in logged] == ["9", "5"]
    assert "policy/policy.safetensors" in [file.path for one in records for file in one.files.files]
    stored = run / "files/policy/policy.safetensors"
    assert stored.read_text() == "weights" and not stored.is_symlink()
    assert not any(one.HasField("artifact") for one in records)


def test_a_self_hosted_login_reaches_a_run_that_has_another_home(tmp_path, monkeypatch):
    for name in ("WANDB_API_KEY", "WANDB_BASE_URL", "WANDB_CONFIG_DIR", "WANDB_ENTITY", "NETRC"):
        monkeypatch.delenv(name, raising=False)
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        (tmp_path / ".config/wandb").mkdir(parents=True)  # as `wandb login --host` leaves them
        (tmp_path / ".config/wandb/settings").write_text(f"[default]\nbase_url = http://{address}\n")
        (tmp_path / ".netrc").write_text(f"machine {address}\n  login user\n  password {SECRET}\n")
        monkeypatch.setenv("HOME", str(tmp_path))
        login = wandb_login()
        assert login == {"WANDB_BASE_URL": f"http://{address}", "WANDB_API_KEY": SECRET}
        monkeypatch.setenv("HOME", str(tmp_path / "trial"))
        tracker = Tracker(
            load_config("smoke", ["wandb.mode=online"]), tmp_path / "run", TrainingState(), login=login
        )
        with pytest.raises(KeyboardInterrupt), pytest.warns(wr.Notice), closing(tracker):
            connection, request = accept_request(server)
            connection.close()
            raise KeyboardInterrupt
    assert base64.b64encode(f"api:{SECRET}".encode()) in request


def test_without_a_key_wandb_logs_offline(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("WANDB_API_KEY", raising=False)
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.warns(wr.Notice, match="no API key"):
        monkeypatch.setenv("WANDB_BASE_URL", f"http://127.0.0.1:{silent.getsockname()[1]}")
        Tracker(load_config("smoke", ["wandb.mode=online"]), tmp_path, TrainingState()).close()
    assert list(tmp_path.glob("wandb/offline-run-*"))


def test_a_wandb_that_never_answers_holds_nothing_up_and_no_key_is_written(tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        for name, value in {
            "HOME": tmp_path,
            "WANDB_API_KEY": SECRET,
            "WANDB_BASE_URL": f"http://127.0.0.1:{silent.getsockname()[1]}",
        }.items():
            monkeypatch.setenv(name, str(value))
        tracker = Tracker(load_config("smoke", ["wandb.mode=online"]), tmp_path, TrainingState())
        with (
            accept_request(silent)[0],
            pytest.raises(KeyboardInterrupt),
            pytest.warns(wr.Notice, match="did not finish"),
            closing(tracker),
        ):
            for iteration in range(1, 2000):  # more than a pipe holds
                tracker.log(iteration, iteration, {"gain": 1.0})
            raise KeyboardInterrupt
    assert tracker._wandb._process.returncode < 0
    assert not [
        path for path in tmp_path.rglob("*") if path.is_file() and SECRET.encode() in path.read_bytes()
    ]
