"""Whether the nodes of a cluster all see a sweep's folder, which every trial writes to."""

import socket
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from wind_rllib.errors import InputError
from wind_rllib.files.storage import Storage, is_uri
from wind_rllib.files.text import write_atomically

ANSWER_SECONDS = 120.0


@contextmanager
def shared_marker(storage: Storage) -> Iterator[Path | None]:
    """Put a file of a new name into a sweep's folder, and look for it from the other nodes that have cores.

    Yields:
        Its path, for trials on nodes that join later. None for a bucket.

    Raises:
        InputError: If a node does not see it.
    """
    if is_uri(storage.name):
        yield None
        return
    marker = storage.folder / f".shared-{uuid.uuid4().hex}"
    for earlier in storage.folder.glob(".shared-*"):
        earlier.unlink()
    write_atomically(marker, "")
    try:
        here = ray.get_runtime_context().get_node_id()
        nodes = [one["NodeID"] for one in ray.nodes() if one["Alive"] and one["Resources"].get("CPU")]
        look = ray.remote(num_cpus=0, max_retries=0)(check_marker)
        answers = [
            look.options(scheduling_strategy=NodeAffinitySchedulingStrategy(node, soft=False)).remote(marker)
            for node in nodes
            if node != here
        ]
        for answer in (
            ray.wait(answers, num_returns=len(answers), timeout=ANSWER_SECONDS)[0] if answers else []
        ):
            try:
                ray.get(answer)
            except ray.exceptions.RayError as error:  # a node that has gone meanwhile runs no trial
                if isinstance(cause := getattr(error, "cause", None), InputError):
                    raise cause from None
        yield marker
    finally:
        marker.unlink(missing_ok=True)


def check_marker(marker: Path | None) -> None:
    """Refuse to work on a node that does not see the driver's folder.

    Raises:
        InputError: If this node does not see `marker`. The message names the node.
    """
    if marker and not marker.exists():
        raise InputError(
            f"--out {marker.parent}: the node {socket.gethostname()} does not see this folder. "
            "A sweep on several nodes needs a folder that they all share, or an s3:// or gs:// URI."
        )
