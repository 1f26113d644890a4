"""Requests to one peer and its replies, with retries and reconnection."""

import itertools
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import zmq

from wind_rllib.remote.network import Network
from wind_rllib.remote.wire import Protobuf, Refused, decode, encode

POLL_MILLISECONDS = 50
FIRST_RETRY, LONGEST_RETRY = 2.0, 60.0  # seconds; it doubles
RECONNECT_SECONDS = 2.0  # for a peer that has gone to come back
FIRST_REOPEN, LONGEST_REOPEN = 3.0, 24.0  # seconds without the peer, before the socket is replaced

# For all connections, since a worker takes a number that it has just answered for a retry.
_SEQUENCES = itertools.count(1)


class Connection:
    """A socket to a broker or a worker, for the use of one thread.

    A retry repeats the sequence number, so the peer answers it from memory. ZeroMQ reconnects by itself,
    except after a handshake that was refused, as happens while a broker with keys restarts. So a socket that
    stays without its peer is replaced.

    Args:
        network: Makes the socket, and closes it at its own end.
        endpoint: The peer, as tcp://host:port.

    Raises:
        InputError: If the endpoint is malformed, or beyond loopback without keys.
    """

    def __init__(self, network: Network, endpoint: str) -> None:
        self.endpoint = endpoint
        self._network = network
        self._sequence = 0
        self._reopen_after = FIRST_REOPEN
        self._absent_since: float | None = None
        self._open()

    def is_connected(self, milliseconds: int = 0) -> bool:
        """Whether the peer is there, or comes within `milliseconds`."""
        if self._socket.poll(milliseconds, zmq.POLLOUT):
            self._absent_since = None
            self._reopen_after = FIRST_REOPEN
            return True
        now = time.monotonic()
        if self._absent_since is None:
            self._absent_since = now
        elif now - self._absent_since > self._reopen_after:
            # The wait doubles, so that a busy peer gets the time to finish a handshake.
            self._reopen_after = min(2 * self._reopen_after, LONGEST_REOPEN)
            self._socket.close()
            self._open()
        return False

    def ask(self, seconds: float, **body: Any) -> Protobuf | None:
        """`send` a request, and `receive` its reply within `seconds`."""
        self.send(**body)
        return self.receive(time.monotonic() + seconds)

    def send(self, usual_seconds: float = 0.0, **body: Any) -> None:
        """Send a request without waiting.

        Args:
            usual_seconds: How long the peer takes to answer. It is not asked again before twice that.
            **body: One field of `Message`, such as `census={}`.
        """
        self._sequence = next(_SEQUENCES)
        self._asked_at = time.monotonic()
        self._retry_after = max(FIRST_RETRY, 2 * usual_seconds)
        self._request = encode(self._sequence, **body)
        self._sent = self.post(self._request)

    def flush(self) -> bool:
        """Send the last request if the peer has come since. Returns whether it is sent."""
        self._sent = self._sent or self.post(self._request)
        return self._sent

    def receive(self, deadline: float, patience: float = 0.0) -> Protobuf | None:
        """Wait for the reply to the last request, and send that again if need be. It may be called again.

        Args:
            deadline: When to give up, by `time.monotonic`.
            patience: The seconds to wait for a peer that is not there, if more than the usual.

        Returns:
            The `Message`, or None if the peer is gone or too late.
        """
        last_connected = self._asked_at
        while True:
            is_late = time.monotonic() > deadline
            if not self._sent and self.is_connected(0 if is_late else POLL_MILLISECONDS):
                self.flush()
            with suppress(zmq.Again, Refused):
                reply = decode(self._socket.recv_multipart(zmq.NOBLOCK if is_late else 0))
                if reply.sequence == self._sequence:
                    return reply
                continue
            now = time.monotonic()
            if self.is_connected():
                last_connected = now
            else:
                self._sent = False
            if now - self._asked_at > self._retry_after:
                self._sent = False
                self._retry_after += min(self._retry_after, LONGEST_RETRY)
            if is_late or now - last_connected > max(RECONNECT_SECONDS, patience):
                return None

    def post(self, frame: bytes) -> bool:
        """Send an encoded message once, with no retry. Returns whether the peer was there to take it."""
        try:
            self._socket.send(frame, zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True

    def waiting_replies(self) -> Iterator[Protobuf]:
        """The well-formed messages that have arrived, without waiting for more."""
        while self._socket.poll(0):
            with suppress(zmq.Again, Refused):
                yield decode(self._socket.recv_multipart())

    def close(self) -> None:
        """Close the socket, and drop what is unsent."""
        self._socket.close()

    def _open(self) -> None:
        self._socket = self._network.connect(self.endpoint)
        self._socket.rcvtimeo = POLL_MILLISECONDS
        self._absent_since = None


def flush_all(connections: list[Connection], deadline: float) -> None:
    """Send each one's last request as soon as its peer is there, so that new peers answer side by side."""
    while (connections := [one for one in connections if not one.flush()]) and time.monotonic() < deadline:
        time.sleep(0.001)
