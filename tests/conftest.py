import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from filelock import FileLock
from hypothesis import settings

from wind_rllib.files.text import package_file
from wind_rllib.training import cluster

os.environ.update(cluster.ONE_THREAD)
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = (
    "0"  # loopback only; test modules import Ray before start_ray
)
# For toys.
os.environ["PYTHONPATH"] = os.pathsep.join(
    filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")])
)
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ.pop("RAY_ADDRESS", None)  # tests never join somebody's cluster
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")

gc.set_threshold(50_000)  # each full collection goes through all of torch and Ray

FIXTURES = Path(__file__).parent / "fixtures"


def command(*words):
    return [sys.executable, "-m", "wind_rllib.run", *map(str, words)]


def run_command(*words, **options):
    return subprocess.run(
        command(*words), capture_output=True, text=True, timeout=300, check=False, **options
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "local_ray" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def local_ray():
    cluster.start_ray()
    import ray

    yield ray
    ray.shutdown()


@pytest.fixture(scope="module")
def both_cores(tmp_path_factory):
    """Tests that keep several processes busy for minutes take turns: a large pool stalls beside a job."""
    with FileLock(tmp_path_factory.getbasetemp().parent / "both-cores.lock"):
        yield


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
