"""Requests and replies over one socket, with retries."""

import time
from contextlib import suppress
from typing import Any

import zmq

from wind_rllib.remote.network import try_send
from wind_rllib.remote.wire import Refused, decode, encode

LOOK_MILLISECONDS = 50
FIRST_RETRY = 2.0  # seconds; it doubles
RECONNECT_SECONDS = 2.0  # for a peer that has gone to come back


class Line:
    """A retry repeats the sequence number, so the peer answers it from memory."""

    def __init__(self, socket: zmq.Socket) -> None:
        self.socket, self._sequence = socket, 0
        socket.rcvtimeo = LOOK_MILLISECONDS

    @property
    def is_connected(self) -> bool:
        return bool(self.socket.poll(0, zmq.POLLOUT))

    def ask(self, seconds: float, **body: Any) -> Any:
        self.send(**body)
        return self.receive(time.monotonic() + seconds)

    def send(self, **body: Any) -> None:
        self._sequence, self._asked = self._sequence + 1, time.monotonic()
        self._request = encode(self._sequence, **body)
        self._sent = try_send(self.socket, self._request)

    def receive(self, deadline: float) -> Any:
        """The reply to the last request, or None if the peer is gone or too late."""
        retry_after, last_there = FIRST_RETRY, self._asked
        while True:
            if not self._sent and self.socket.poll(LOOK_MILLISECONDS, zmq.POLLOUT):
                self._sent = try_send(self.socket, self._request)
            with suppress(zmq.Again, Refused):
                reply = decode(self.socket.recv_multipart())
                if reply.sequence == self._sequence:
                    return reply
            now = time.monotonic()
            if self.is_connected:
                last_there = now
            else:
                self._sent = False
            if now > deadline or now - last_there > RECONNECT_SECONDS:
                return None
            if now - self._asked > retry_after:
                self._sent, retry_after = False, 2 * retry_after
