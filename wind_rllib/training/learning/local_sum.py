"""Summing arrays over the processes of one machine, through Unix sockets.

Gloo hands each message to threads of its own, which wait for a core when every core has a learner. That costs
up to 3 ms a message. Here the learners' own threads do the work, in a tenth of that time.
"""

import socket
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

CONNECT_SECONDS = 10.0
RANK_BYTES = 4


class LocalSum:
    """Rank 0 adds up what the others send, in the order of their ranks, and sends each the sum."""

    def __init__(self, rank: int, connections: list[socket.socket]) -> None:
        self._rank = rank
        self._connections = connections

    @classmethod
    def connect(
        cls, rank: int, count: int, share: Callable[[str], str], all_agree: Callable[[bool], bool]
    ) -> "LocalSum | None":
        """Meet the other ranks, which call this at the same time.

        Args:
            rank: The number of this process, from 0.
            count: How many processes there are.
            share: Gives every rank the text that rank 0 calls it with.
            all_agree: Gives every rank whether all have called it with True.

        Returns:
            None in every rank if any cannot reach rank 0's socket, as on another machine.
        """
        with ExitStack() as stack:
            own = socket.socket(socket.AF_UNIX)
            stack.callback(own.close)
            # Only this user may enter the folder, and it is gone once all have met.
            path = "" if rank else str(Path(stack.enter_context(tempfile.TemporaryDirectory()), "sum"))
            is_ready = rank > 0 or _listens(own, path, count)
            path = share(path)
            if not all_agree(is_ready and (rank == 0 or _connects(own, path, rank))):
                return None
            if rank:
                return cls(rank, [own.dup()])
            others = [own.accept()[0] for _ in range(count - 1)]
            return cls(rank, sorted(others, key=lambda one: one.recv(RANK_BYTES, socket.MSG_WAITALL)))

    def add_up(self, values: NDArray[np.generic]) -> None:
        """Replace `values`, which has one dimension and the same size in every rank, by the sum over all.

        Raises:
            OSError: If another process has gone.
        """
        if self._rank:
            (first,) = self._connections
            first.sendall(values.data)
            _receive(first, values)
            return
        received = np.empty_like(values)
        for other in self._connections:
            _receive(other, received)
            np.add(values, received, out=values)
        for other in self._connections:
            other.sendall(values.data)

    def close(self) -> None:
        """Leave the group, as the end of the process does too."""
        for one in self._connections:
            one.close()


def _listens(own: socket.socket, path: str, count: int) -> bool:
    try:
        own.bind(path)  # fails if the temporary folder's name is too long for a socket
        own.listen(count)
    except OSError:
        return False
    return True


def _connects(own: socket.socket, path: str, rank: int) -> bool:
    own.settimeout(CONNECT_SECONDS)
    try:
        own.connect(path)
        own.sendall(rank.to_bytes(RANK_BYTES, "big"))
    except OSError:
        return False
    own.settimeout(None)
    return True


def _receive(connection: socket.socket, values: NDArray[np.generic]) -> None:
    left = values.data.cast("B")
    while left:
        if not (size := connection.recv_into(left)):
            raise ConnectionResetError("The other process has closed its socket.")
        left = left[size:]
