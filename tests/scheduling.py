"""A pytest plugin that decides the order of the tests, and which of them have a Ray.

A test has a Ray if it asks for the fixture `local_ray`, and none otherwise, in any order. To start only one
Ray in each process, the tests that need none come first. An xdist worker takes a batch at a time: the tests
of one file that need Ray, or those that do not. The longest batches come first, so the workers end together.
"""

import json
import math
import sys
from collections import Counter
from pathlib import Path

import pytest

from wind_rllib.training import cluster

DURATIONS = Path(__file__).with_name("durations.json")  # seconds, by batch

measured_seconds = Counter()


def needs_ray(item):
    return "local_ray" in item.fixturenames


def batch_of(item):
    return item.nodeid.partition("::")[0] + " with Ray" * needs_ray(item)


def is_shuffled(config):
    has_seed = not config.getoption("--random-order-seed").startswith("default:")
    return has_seed or config.getoption("--random-order")


def end_ray():
    """Also undo what starting it has changed in this process, such as its token in the environment."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        sys.modules["ray"].shutdown()
        with cluster.ray_session():
            pass


@pytest.fixture(scope="session")
def local_ray():
    """The module `ray`, with a private Ray running."""
    import ray

    return ray


def pytest_addoption(parser):
    parser.addoption("--record-durations", action="store_true", help=f"update tests/{DURATIONS.name}")


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if config.pluginmanager.has_plugin("xdist"):
            item.add_marker(pytest.mark.xdist_group(batch_of(item)))
        item.user_properties.append(("batch", batch_of(item)))
        if needs_ray(item):
            item.add_marker(pytest.mark.slow)
    yield  # Other plugins select and shuffle.
    if not is_shuffled(config):
        seconds = json.loads(DURATIONS.read_text())
        items.sort(key=lambda item: -seconds.get(batch_of(item), math.inf))
    items.sort(key=needs_ray)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Ray starts before a fixture can change the environment, which its processes would inherit."""
    if needs_ray(item):
        cluster.start_ray()
    else:
        end_ray()


def pytest_runtest_logreport(report):
    if batch := dict(report.user_properties).get("batch"):  # The report of a crashed worker has none.
        measured_seconds[batch] += report.duration


def pytest_sessionfinish(session):
    end_ray()
    config = session.config
    if config.getoption("--record-durations") and not hasattr(config, "workerinput"):
        stored = json.loads(DURATIONS.read_text())
        kept = {batch: stored[batch] for batch in stored if (config.rootpath / batch.split()[0]).exists()}
        seconds = kept | {batch: round(total) for batch, total in measured_seconds.items()}
        DURATIONS.write_text(json.dumps(seconds, indent=2, sort_keys=True) + "\n")
