"""Settings of the whole process that training needs for a while, and then puts back."""

import logging
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any


@contextmanager
def environment(values: Mapping[str, str | None]) -> Iterator[None]:
    """Set variables, also for the processes started within. None removes one."""

    def apply(wanted: Mapping[str, str | None]) -> None:
        for name, value in wanted.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in values}
    apply(values)
    try:
        yield
    finally:
        apply(before)


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """Limit torch to one thread. More do not speed up our small networks, and would change the rounding."""
    import torch

    before = torch.get_num_threads()
    if before == 1:
        yield
        return
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@contextmanager
def silenced(*loggers: str) -> Iterator[None]:
    """Keep libraries' loggers quiet about trouble that we report in our own words."""
    levels = {name: logging.getLogger(name).level for name in loggers}
    for name in loggers:
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for name, level in levels.items():
            logging.getLogger(name).setLevel(level)


@contextmanager
def signal_handlers(handlers: Mapping[int, Any]) -> Iterator[None]:
    """Set handlers by signal number. Off the main thread, which gets no signals, this does nothing."""
    on_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number, handler in handlers.items() if on_main}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextmanager
def deferred_interrupt() -> Iterator[Callable[[], bool]]:
    """Note the first SIGINT or SIGTERM, and yield a function that says if one came. A second interrupts."""
    received: list[int] = []

    def note(number: int, frame: object) -> None:
        if received:
            raise KeyboardInterrupt
        received.append(number)

    with signal_handlers({signal.SIGINT: note, signal.SIGTERM: note}):
        yield lambda: bool(received)


@contextmanager
def without_error_lines(phrase: bytes, needed: object = True) -> Iterator[None]:
    """Drop lines with `phrase` from standard error, to which Ray's compiled core writes directly."""
    if not needed or sys.__stderr__ is None:
        yield
        return
    original = os.dup(2)
    with tempfile.TemporaryFile() as held:
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(original, 2)
            os.close(original)
            held.seek(0)
            os.write(2, b"".join(line for line in held if phrase not in line))
