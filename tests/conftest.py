import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from hypothesis import settings

from wind_rllib.files.text import package_file
from wind_rllib.remote.network import Network
from wind_rllib.training import cluster

os.environ.update(cluster.ONE_THREAD)
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = (
    "0"  # loopback only; test modules import Ray before start_ray
)
# For toys and sitecustomize.
os.environ["PYTHONPATH"] = os.pathsep.join(
    filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")])
)
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ.pop("RAY_ADDRESS", None)  # tests never join somebody's cluster
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of hundreds of processes compiles the package anew
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")

# Otherwise the machine's load would decide whether a comparison starts Ray and its processes.
cluster.WORTH_SPREADING = float("inf")
gc.set_threshold(50_000)  # each full collection goes through all of torch and Ray

FIXTURES = Path(__file__).parent / "fixtures"


def command(*words):
    return [sys.executable, "-m", "wind_rllib.run", *map(str, words)]


def run_command(*words, **options):
    return subprocess.run(
        command(*words), capture_output=True, text=True, timeout=300, check=False, **options
    )


@pytest.fixture(autouse=True)
def no_socket_stays_open(monkeypatch):
    """A pool's socket that is left open reconnects for ever, and so to whoever gets its peer's port next."""
    sockets = []
    create = Network._socket

    def create_and_remember(network, kind):
        sockets.append(socket := create(network, kind))
        return socket

    monkeypatch.setattr(Network, "_socket", create_and_remember)
    yield
    left_open = [socket for socket in sockets if not socket.closed]
    assert not left_open, "The test has left sockets of a pool open."


@pytest.fixture
def floris_file(tmp_path):
    """Writes FLORIS's default input for three turbines, after `change` has had its way with it."""

    def write(change=lambda content: None):
        content = yaml.safe_load(package_file("floris", "default_inputs.yaml").read_text())
        content["farm"] |= {"layout_x": [0.0, 640.0, 1280.0], "layout_y": [0.0, 32.0, -64.0]}
        content["flow_field"] |= {
            "wind_directions": [270.0],
            "wind_speeds": [8.0],
            "turbulence_intensities": [0.06],
        }
        change(content)
        path = tmp_path / "floris.yaml"
        path.write_text(yaml.safe_dump(content))
        return path

    return write
