"""A standing Ray cluster of one node on this machine, to submit jobs to."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from wind_rllib.errors import InputError
from wind_rllib.files.text import write_atomically
from wind_rllib.training import cluster

START_SECONDS = 300.0
STOP_SECONDS = 30.0
READY = "--block"  # the heading that `ray start` prints last


def start(port: int) -> str:
    """Start a head in the background. It listens on loopback only, and makes no outside connection.

    Its token is the one that `ray job` finds by itself: that of the environment, or else ~/.ray/auth_token,
    which is made if need be. Jobs run in the present folder.

    Args:
        port: The port of the dashboard, to which jobs are submitted.

    Returns:
        The address to submit to.

    Raises:
        InputError: If this user's local cluster is running already, or the port is taken.
        OSError: If Ray does not start.
    """
    if _running_head():
        raise InputError("A local cluster is running already. End it with: wind-rllib cluster stop")
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except (OSError, OverflowError):
        raise InputError(f"--port {port}: is taken, or no port. Choose another.") from None
    _make_token()
    home = Path(tempfile.mkdtemp(prefix="wind-rllib-home-"))
    environment = os.environ | cluster.private_environment(home)
    environment.pop("RAY_ADDRESS", None)
    environment["RAY_AUTH_MODE"] = "token"
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    # Jobs must find the user's files and logins in this home folder, and store their runs in the real one.
    for name in {*(path.name for path in Path.home().iterdir()), "wind-rllib"} - {
        "ray_bootstrap_config.yaml"
    }:
        (home / name).symlink_to(Path.home() / name)
    log = _record().with_suffix(".log")
    with log.open("wb") as output:
        head = subprocess.Popen(
            [sys.executable, "-c", "from ray.scripts.scripts import main; main()", "start", *_options(port)],
            env=environment | {"PYTHONUNBUFFERED": "1"},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    born = psutil.Process(head.pid).create_time()
    write_atomically(_record(), json.dumps({"pid": head.pid, "born": born, "home": str(home)}))
    deadline = time.monotonic() + START_SECONDS
    try:
        while READY not in log.read_text(errors="replace"):
            if head.poll() is not None or time.monotonic() > deadline:
                raise OSError(f"Ray did not start. {log} has what it said.")
            time.sleep(0.2)
    except BaseException:
        stop()
        raise
    return f"http://127.0.0.1:{port}"


def stop() -> bool:
    """End the cluster that `start` made, with its jobs, and no other Ray. Say whether it was running."""
    if head := _running_head():
        family = [head, *head.children(recursive=True)]
        head.terminate()
        deadline = time.monotonic() + STOP_SECONDS
        while _running_head() and time.monotonic() < deadline:
            time.sleep(0.1)
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
    with suppress(OSError, ValueError, KeyError):
        home = Path(json.loads(_record().read_text())["home"])
        if home.name.startswith("wind-rllib-home-"):
            shutil.rmtree(home)  # it removes links, and never what they lead to
    _record().unlink(missing_ok=True)
    return head is not None


def _record() -> Path:
    return Path.home() / ".ray" / "wind-rllib-cluster.json"


def _running_head() -> psutil.Process | None:
    """Find the head that `start` recorded. Its creation time tells it from a later process with that id."""
    with suppress(OSError, ValueError, KeyError, psutil.Error):
        record = json.loads(_record().read_text())
        head = psutil.Process(record["pid"])
        if abs(head.create_time() - record["born"]) < 2 and head.status() != psutil.STATUS_ZOMBIE:
            return head
    return None


def _make_token() -> None:
    path = _record().with_name("auth_token")
    path.parent.mkdir(exist_ok=True)
    if not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys() and not path.exists():
        path.touch(mode=0o600)
        path.write_text(secrets.token_hex(32))


def _options(port: int) -> list[str]:
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(3)]
    free = [one.getsockname()[1] for one in listeners]
    for one in listeners:
        one.close()
    names = ("port", "dashboard-agent-listen-port", "ray-client-server-port")
    return [
        "--head",
        "--block",
        "--disable-usage-stats",
        "--dashboard-host=127.0.0.1",
        f"--dashboard-port={port}",
        f"--num-cpus={cluster.own_cores()}",
        *(f"--{name}={number}" for name, number in zip(names, free, strict=True)),
    ]
