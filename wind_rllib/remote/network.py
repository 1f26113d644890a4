"""Sockets. Without keys they stay on loopback; with keys, CURVE encrypts them and admits only the pool."""

import ipaddress
import json
import os
import re
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import zmq
from zmq.auth.thread import ThreadAuthenticator

from wind_rllib.errors import InputError
from wind_rllib.files.tensors import check_format
from wind_rllib.files.text import read_text
from wind_rllib.remote.wire import LARGEST_MESSAGE

FORMAT = 1
LOOPBACK = "127.0.0.1"
SILENCE = 5.0  # seconds after which a peer counts as gone
MOST_OPEN_FILES = 2**17  # A connection takes two, and a pool may have tens of thousands.
BACKLOG = 4096  # of connections not yet accepted; every worker comes at once to a broker that has restarted
_ENDPOINT = re.compile(r"(?:tcp://)?([\w.-]{1,253}|\*):(\d{1,5})", re.ASCII)


@dataclass(frozen=True, repr=False)
class Keys:
    """The CURVE keys of a whole pool, in Z85. Whoever has them can serve and lease."""

    server_public: str
    server_secret: str
    client_public: str
    client_secret: str

    @classmethod
    def new(cls) -> "Keys":
        """Make a fresh set of keys."""
        server_public, server_secret = (key.decode() for key in zmq.curve_keypair())
        client_public, client_secret = (key.decode() for key in zmq.curve_keypair())
        return cls(server_public, server_secret, client_public, client_secret)

    @classmethod
    def load(cls, path: Path) -> "Keys":
        """Read the file that `save` wrote.

        Raises:
            InputError: If it cannot be read, is of a later format, or holds no matching pairs of keys.
        """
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
        """Write the keys as JSON that only its owner can read.

        Raises:
            FileExistsError: If there is a file at `path`.
        """
        path.parent.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            json.dump({"format": FORMAT} | asdict(self), file, indent=2)

    def callback(self, domain: str, key: bytes) -> bool:
        """Whether a client's public `key` is the pool's. pyzmq's authenticator calls this."""
        return key.decode() == self.client_public


def split_endpoint(endpoint: str) -> tuple[str, int]:
    """The host and port of tcp://host:port.

    Raises:
        InputError: If the endpoint has another form.
    """
    found = _ENDPOINT.fullmatch(endpoint)
    if not found or int(found[2]) > 65535:
        raise InputError(f"'{endpoint[:80]}' is not an address of the form tcp://host:port.")
    return {"*": "0.0.0.0", "localhost": LOOPBACK}.get(found[1], found[1]), int(found[2])


def check_endpoint(endpoint: str, keys: Keys | None) -> str:
    """Check that an address may be used.

    Args:
        endpoint: host:port, with or without tcp:// before it.
        keys: The pool's keys, which any address but loopback needs.

    Returns:
        The endpoint in full, as tcp://host:port.

    Raises:
        InputError: If the endpoint is malformed, or beyond loopback without keys.
    """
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


def raise_open_file_limit() -> None:
    """Let this process open as many files and sockets as the system allows it. The usual limit is 1,024."""
    try:
        import resource
    except ImportError:  # Windows has no such limit
        return
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = MOST_OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, MOST_OPEN_FILES)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        with suppress(ValueError, OSError):  # macOS has a lower ceiling than it reports.
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class Network:
    """Makes a pool's sockets, and closes them all together.

    Args:
        keys: The pool's keys. Without them, sockets stay on loopback.
    """

    def __init__(self, keys: Keys | None) -> None:
        raise_open_file_limit()
        self.keys = keys
        self._context = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, self._context.get(zmq.SOCKET_LIMIT))  # The default is 1,023.
        self._authenticator: ThreadAuthenticator | None = None
        self._bound: list[zmq.Socket] = []

    def bind(self, endpoint: str) -> tuple[zmq.Socket, str]:
        """Open a socket for peers to connect to.

        Args:
            endpoint: tcp://host:port. Port 0 takes a free one.

        Returns:
            A ROUTER socket, and the endpoint at which it is bound.

        Raises:
            InputError: If the endpoint is malformed, taken, or beyond loopback without keys.
        """
        wanted = check_endpoint(endpoint, self.keys)
        socket = self._socket(zmq.ROUTER)
        socket.backlog = BACKLOG
        if self.keys:
            if self._authenticator is None:
                self._authenticator = ThreadAuthenticator(self._context)
                self._authenticator.configure_curve_callback(credentials_provider=self.keys)
                self._authenticator.start()
            socket.curve_secretkey = self.keys.server_secret.encode()
            socket.curve_server = True
        try:
            socket.bind(wanted)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"{endpoint}: cannot be bound ({error.strerror}).") from None
        self._bound.append(socket)
        return socket, socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def connect(self, endpoint: str) -> zmq.Socket:
        """Open a socket to a peer, which need not be there yet.

        Args:
            endpoint: tcp://host:port.

        Returns:
            A DEALER socket. It can be written to only while its peer is there.

        Raises:
            InputError: If the endpoint is malformed, or beyond loopback without keys.
            OSError: If this process may open no more files.
        """
        wanted = check_endpoint(endpoint, self.keys)
        socket = self._socket(zmq.DEALER)
        socket.immediate = True
        if self.keys:
            socket.curve_serverkey = self.keys.server_public.encode()
            socket.curve_publickey = self.keys.client_public.encode()
            socket.curve_secretkey = self.keys.client_secret.encode()
        socket.connect(wanted)
        return socket

    def close(self) -> None:
        """Close every socket, and drop what is unsent."""
        for socket in self._bound:  # These go first, so that none listens without its authenticator.
            socket.close()
        if self._authenticator:
            self._authenticator.stop()
        self._context.destroy(linger=0)

    def _socket(self, kind: int) -> zmq.Socket:
        try:
            socket = self._context.socket(kind)
        except zmq.ZMQError as error:
            raise OSError(
                f"No more sockets can be opened ({error.strerror}). Each leased simulator takes two open "
                "files: raise `ulimit -n`, or spread the simulators over more env runners."
            ) from None
        socket.linger = 0
        socket.rcvhwm = 16
        # Up to here a message gets an error; beyond, its sender is cut off.
        socket.maxmsgsize = 2 * LARGEST_MESSAGE
        socket.heartbeat_ivl = int(1000 * SILENCE / 5)
        socket.heartbeat_timeout = int(1000 * SILENCE)
        return socket
