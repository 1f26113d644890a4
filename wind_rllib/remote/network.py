"""Sockets. Without keys they stay on loopback; with keys, CURVE encrypts them and admits only the pool."""

import ipaddress
import json
import os
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import zmq
from zmq.auth.thread import ThreadAuthenticator

from wind_rllib.errors import InputError
from wind_rllib.files.tensors import check_format
from wind_rllib.files.text import read_text
from wind_rllib.remote.wire import LARGEST_MESSAGE

FORMAT = 1
LOOPBACK = "127.0.0.1"
SILENCE = 5.0  # seconds after which a peer counts as gone
_ENDPOINT = re.compile(r"(?:tcp://)?([\w.-]{1,253}|\*):(\d{1,5})", re.ASCII)


@dataclass(frozen=True, repr=False)
class Keys:
    """One set for a whole pool. Whoever has it can serve and lease."""

    server_public: str
    server_secret: str
    client_public: str
    client_secret: str

    @classmethod
    def new(cls) -> "Keys":
        return cls(*(key.decode() for _ in range(2) for key in zmq.curve_keypair()))

    @classmethod
    def load(cls, path: Path) -> "Keys":
        text = read_text(path)
        try:
            content = json.loads(text)
            version = content.pop("format")
            keys = cls(**content)
            pairs = (keys.server_public, keys.server_secret), (keys.client_public, keys.client_secret)
            whole = all(zmq.curve_public(secret.encode()).decode() == public for public, secret in pairs)
        except (ValueError, TypeError, KeyError, AttributeError, zmq.ZMQError):
            whole = False
        if not whole:
            raise InputError(f"{path}: not a pool's keys. Make them with: wind-rllib keys --out FILE")
        check_format(version, FORMAT, str(path))
        return keys

    def save(self, path: Path) -> None:
        """Readable by its owner alone, and never over another file."""
        path.parent.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            json.dump({"format": FORMAT} | asdict(self), file, indent=2)

    def callback(self, domain: str, key: bytes) -> bool:
        """What pyzmq's authenticator asks of a client's key."""
        return key.decode() == self.client_public


def split_endpoint(endpoint: str) -> tuple[str, int]:
    found = _ENDPOINT.fullmatch(endpoint)
    if not found or int(found[2]) > 65535:
        raise InputError(f"'{endpoint[:80]}' is not an address of the form tcp://host:port.")
    return {"*": "0.0.0.0", "localhost": LOOPBACK}.get(found[1], found[1]), int(found[2])


def check_endpoint(endpoint: str, keys: Keys | None) -> str:
    """The endpoint in full, if it may be used with these keys."""
    host, port = split_endpoint(endpoint)
    try:
        is_loopback = ipaddress.ip_address(host).is_loopback
    except ValueError:
        is_loopback = False
    if not is_loopback and keys is None:
        raise InputError(
            f"{endpoint}: an address other than loopback needs keys. Make them with `wind-rllib keys --out "
            "FILE`, and give that file as --keys or remote.keys."
        )
    return f"tcp://{host}:{port}"


class Network:
    def __init__(self, keys: Keys | None) -> None:
        self.keys, self._context = keys, zmq.Context()
        self._guard: Any = None

    def bind(self, endpoint: str) -> tuple[zmq.Socket, str]:
        """A ROUTER and where it is bound. Port 0 takes a free one."""
        wanted, socket = check_endpoint(endpoint, self.keys), self._socket(zmq.ROUTER)
        if self.keys:
            self._guard = ThreadAuthenticator(self._context)
            self._guard.start()
            self._guard.configure_curve_callback(credentials_provider=self.keys)
            socket.curve_secretkey, socket.curve_server = self.keys.server_secret.encode(), True
        try:
            socket.bind(wanted)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"{endpoint}: cannot be bound ({error.strerror}).") from None
        return socket, socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def connect(self, endpoint: str) -> zmq.Socket:
        """A DEALER. It can be written to only while its peer is there."""
        wanted, socket = check_endpoint(endpoint, self.keys), self._socket(zmq.DEALER)
        socket.immediate = True
        if self.keys:
            socket.curve_serverkey = self.keys.server_public.encode()
            socket.curve_publickey = self.keys.client_public.encode()
            socket.curve_secretkey = self.keys.client_secret.encode()
        socket.connect(wanted)
        return socket

    def close(self) -> None:
        if self._guard:
            self._guard.stop()
        self._context.destroy(linger=0)

    def _socket(self, kind: int) -> zmq.Socket:
        socket = self._context.socket(kind)
        socket.linger, socket.rcvhwm = 0, 16
        # Up to here a message gets an error; beyond, its sender is cut off.
        socket.maxmsgsize = 2 * LARGEST_MESSAGE
        socket.heartbeat_ivl, socket.heartbeat_timeout = 1000, int(1000 * SILENCE)
        return socket


def try_send(socket: zmq.Socket, frame: bytes) -> bool:
    try:
        socket.send(frame, zmq.NOBLOCK)
    except zmq.Again:
        return False
    return True
