"""A worker's rules, apart from its sockets: who leases the simulator, and that no step is taken twice."""

import secrets
from collections import OrderedDict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wind_rllib.arrays import Arrays
from wind_rllib.remote.simulators import Reply, Simulator
from wind_rllib.remote.wire import Error, Heartbeat, Protobuf, Refused, decode, encode, packed, unpacked

REMEMBERED_LEASES = 8  # whose last reply can still be asked for again


class _Answered(NamedTuple):
    """The last request under a ticket, and the reply that it got."""

    sequence: int = -1
    client: str = ""
    reply: bytes = b""


class LeasedSimulator:
    """A simulator that answers only the client that holds its lease.

    Args:
        simulator: What is served.
        before_step: Called just before each step of the simulator, to start its time-out.

    Attributes:
        state: One of the states of a `Heartbeat`.
        ticket: Names the episode that is ready or leased.
        holder: The client that has claimed the ticket, or "".
        episodes: How many episodes have run to their end.
    """

    def __init__(self, simulator: Simulator, before_step: Callable[[], None] = lambda: None) -> None:
        self._simulator = simulator
        self._before_step = before_step
        self._first_reply = Reply({})
        self._answered: OrderedDict[int, _Answered] = OrderedDict()  # by ticket
        self.state = Heartbeat.RESETTING
        self.ticket = 0
        self.holder = ""
        self.episodes = 0

    def reset(self) -> None:
        """Start a training episode, and become ready under a new ticket."""
        self._first_reply = Reply(self._simulator.reset(secrets.randbits(31), {}))
        self.ticket = secrets.randbits(63) + 1
        self.holder = ""
        self.state = Heartbeat.READY  # This comes last, because the heartbeat's thread reads it first.

    def end_lease(self) -> None:
        """Refuse the present ticket from now on."""
        self.state = Heartbeat.RESETTING

    def answer(self, frames: list[bytes]) -> bytes:
        """Carry out a request, unless it repeats the last one.

        Args:
            frames: What was received, without the sender's identity.

        Returns:
            An encoded `Outcome`, or an `Error` for a bad request or a simulator that raised.
        """
        sequence = 0
        try:
            request = decode(frames)
            sequence = request.sequence
            name = request.WhichOneof("body")
            if name not in ("claim", "reset", "step", "release"):
                raise Refused(Error.MALFORMED, "A worker takes a Claim, a Reset, a Step or a Release.")
            body = getattr(request, name)
            last = self._answered.get(body.ticket, _Answered())
            if sequence == last.sequence and getattr(body, "client", "") in (last.client, ""):
                return last.reply
            needed_state = Heartbeat.READY if name == "claim" else Heartbeat.LEASED
            is_anothers = name == "release" and body.client not in ("", self.holder)
            if body.ticket != self.ticket or self.state != needed_state or is_anothers:
                raise Refused(Error.NO_LEASE, "This ticket holds no lease here.")
            if sequence < last.sequence:
                raise Refused(Error.OUT_OF_ORDER, f"Request {sequence} comes after request {last.sequence}.")
            reply = self._carry_out(name, body, sequence)
        except Refused as refusal:
            return refusal.reply(sequence)
        self._answered[body.ticket] = _Answered(sequence, self.holder, reply)
        if len(self._answered) > REMEMBERED_LEASES:
            self._answered.popitem(last=False)
        return reply

    def _carry_out(self, name: str, body: Protobuf, sequence: int) -> bytes:
        if name == "claim":
            self.holder = body.client
            self.state = Heartbeat.LEASED
            reply = self._first_reply
        elif name == "release":
            reply = Reply({}, truncated=True)
        else:
            given = _finite(unpacked(body.inputs if name == "step" else body.options))
            if name == "step":
                self._before_step()
            try:
                simulator = self._simulator
                reply = simulator.step(given) if name == "step" else Reply(simulator.reset(body.seed, given))
            except Exception as error:  # A user's simulator may raise anything; it costs this episode alone.
                self.end_lease()
                return Refused(Error.SIMULATOR_FAILED, f"{type(error).__name__}: {error}").reply(sequence)
            self.episodes += reply.terminated or reply.truncated
        if reply.terminated or reply.truncated:
            self.end_lease()
        outcome = {
            "outputs": packed(reply.outputs),
            "terminated": reply.terminated,
            "truncated": reply.truncated,
        }
        return encode(sequence, outcome=outcome)


def _finite(arrays: Arrays) -> Arrays:
    for name, values in arrays.items():
        if not np.isfinite(values).all():
            raise Refused(Error.MALFORMED, f"The array '{name[:40]}' is not finite.")
    return arrays
