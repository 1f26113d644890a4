"""Averaging gradients over the learners of a group, with `torch.distributed` or within one machine.

Torch's `DistributedDataParallel` wants one forward pass that reaches every weight in every step. But TD3
delays its actor, REINFORCE leaves the critic out and agents take turns. So the gradients are reduced here, in
one message.

Averaging weights once an iteration instead makes an iteration a few per cent quicker, but on one seed
it learnt a little less. Cutting the slower worker short helps on busy cores, but a seed would not repeat its
run.
"""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

import psutil
import ray
import torch
from ray.experimental import internal_kv
from torch import Tensor, distributed, nn

from wind_rllib.training.learning.local_sum import LocalSum

NAMESPACE = b"wind-rllib"
MEETING_SECONDS = 300.0


class PeerLostError(Exception):
    """Another learner of the group has gone, so this one cannot go on."""


class RayStore(distributed.Store):
    """Where learners leave their addresses: Ray's key-value store.

    Torch's own store would listen on every interface without authentication, and look up its peers' names.
    """

    def __init__(self, group: str) -> None:
        super().__init__()
        self._group = group

    def set(self, key: str, value: bytes | str) -> None:
        internal_kv._internal_kv_put(f"{self._group}/{key}", value, namespace=NAMESPACE)

    def get(self, key: str) -> bytes:
        deadline = time.monotonic() + MEETING_SECONDS
        while (value := internal_kv._internal_kv_get(f"{self._group}/{key}", namespace=NAMESPACE)) is None:
            if time.monotonic() > deadline:
                raise PeerLostError("A learner never joined its group.")
            time.sleep(0.01)
        return value

    def wait(self, keys: list[str], timeout: timedelta | None = None) -> None:
        for key in keys:
            self.get(key)


def forget_group(group: str) -> None:
    """Delete what the learners of a group have left in Ray's store."""
    internal_kv._internal_kv_del(f"{group}/", del_by_prefix=True, namespace=NAMESPACE)


def interface_of(address: str) -> str | None:
    """Name the network interface that has this address, if any has.

    Gloo listens on an interface's first address. So one that has it as a further address, as loopback may,
    is the last choice.
    """
    places = [
        (place, name)
        for name, entries in psutil.net_if_addrs().items()
        for place, entry in enumerate(entries)
        if entry.address == address
    ]
    return min(places)[1] if places else None


class Peers:
    """One learner's side of its group. Every method waits for the others to call it too.

    Attributes:
        local: The Unix sockets between learners on one machine's CPUs, or None if torch carries the messages.
    """

    def __init__(self, group: str, rank: int, count: int, device: torch.device) -> None:
        """Connect to the other learners of `group`.

        Raises:
            PeerLostError: If a learner has gone. The other methods raise it too.
        """
        if name := interface_of(ray.util.get_node_ip_address()):  # Gloo would look the host's name up instead
            os.environ.setdefault("GLOO_SOCKET_IFNAME", name)
        self._rank = rank
        self._count = count
        self._device = device
        self._store = RayStore(group)  # torch keeps only a weak hold on a Python store
        self.local: LocalSum | None = None
        backend = "gloo" if device.type == "cpu" else "nccl"
        with _with_peers():
            distributed.init_process_group(backend, store=self._store, rank=rank, world_size=count)
            if backend == "gloo":
                self.local = LocalSum.connect(rank, count, self._share, self._all_agree)

    def agreed_steps(self, wanted: int) -> int:
        """Give the gradient steps that all take: the most that any wants, or none if any wants none."""
        message = torch.zeros(self._count, dtype=torch.int64, device=self._device)
        message[self._rank] = wanted
        self.add_up(message)
        return int(message.max()) if message.all() else 0

    def average_gradients(self, parameters: Sequence[nn.Parameter]) -> None:
        """Replace each gradient by its mean over all learners. One that no learner has stays None."""
        has_gradient = parameters[0].new_tensor([one.grad is not None for one in parameters])
        parts = [one.new_zeros(one.numel()) if one.grad is None else one.grad.flatten() for one in parameters]
        message = torch.cat([*parts, has_gradient]).div_(self._count)
        self.add_up(message)
        *means, shares = message.split([*(one.numel() for one in parameters), len(parameters)])
        for parameter, mean, share in zip(parameters, means, shares.tolist(), strict=True):
            parameter.grad = mean.view_as(parameter) if share else None

    def add_up(self, message: Tensor) -> None:
        """Replace `message`, of one dimension, by its sum over all learners."""
        with _with_peers():
            if self.local:
                self.local.add_up(message.numpy())
            else:
                distributed.all_reduce(message)

    def _share(self, text: str) -> str:
        if self._rank == 0:
            self._store.set("socket", text)
        return self._store.get("socket").decode()

    def _all_agree(self, agrees: bool) -> bool:
        return bool(self.agreed_steps(int(agrees)))


@contextmanager
def _with_peers() -> Iterator[None]:
    """Tell a failed collective call from an error in this learner's own work."""
    try:
        yield
    except (RuntimeError, OSError) as error:
        raise PeerLostError(str(error)) from None
