"""Keeps worker processes alive: a dead or silent one is replaced, with back-off and not for ever."""

import os
import pickle
import selectors
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import IO

from wind_rllib.progress import say
from wind_rllib.remote.client import PoolError
from wind_rllib.remote.worker import PROVEN, Job

FIRST_PAUSE, LONGEST_PAUSE = 0.5, 30.0  # seconds before a restart; it doubles with each failure in a row
GRACE = 10.0  # seconds beyond the longest that a simulator may take, and hold Python's lock for


class _Seat:
    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self.log: IO[bytes] | None = None
        self.heard, self.due, self.failures, self.proven = 0.0, 0.0, 0, False


class Supervisor:
    def __init__(self, job: Job, workers: int, restarts: int) -> None:
        self._job, self._restarts = job, restarts
        self._seats, self._pipes = [_Seat() for _ in range(workers)], selectors.DefaultSelector()
        self._stopping, self._last_words = threading.Event(), ""

    def run(self) -> None:
        """Until `stop`. Raises once every worker has failed more often in a row than it may."""
        try:
            while not self._stopping.is_set():
                if not (seats := [seat for seat in self._seats if seat.failures <= self._restarts]):
                    raise PoolError(f"Every simulator keeps failing. The last one said: {self._last_words}")
                for key, _ in self._pipes.select(0.1):
                    marks = os.read(key.fd, 4096)
                    key.data.heard, key.data.proven = time.monotonic(), key.data.proven or PROVEN in marks
                    if not marks:
                        self._bury(key.data)
                for seat in seats:
                    self._look_after(seat, time.monotonic())
        finally:
            self._end_all()

    @contextmanager
    def running(self, is_ready: Callable[[], bool]) -> Iterator[None]:
        """In a thread, from when the workers are ready."""
        with ThreadPoolExecutor(1) as threads:
            work = threads.submit(self.run)
            try:
                while not is_ready():
                    with suppress(TimeoutError):
                        work.result(0.1)
                yield
            finally:
                self.stop()

    def stop(self) -> None:
        self._stopping.set()

    def _look_after(self, seat: _Seat, now: float) -> None:
        if seat.process is None:
            if now >= seat.due and seat.failures <= self._restarts:
                self._start(seat)
        elif now - seat.heard > GRACE + (self._job.step_seconds if seat.proven else self._job.reset_seconds):
            self._bury(seat)

    def _start(self, seat: _Seat) -> None:
        seat.log, seat.heard, seat.proven = tempfile.TemporaryFile(), time.monotonic(), False  # noqa: SIM115
        with tempfile.TemporaryFile() as job:  # a file without a name
            job.write(pickle.dumps(sys.path) + pickle.dumps(self._job))
            job.seek(0)
            seat.process = subprocess.Popen(
                [sys.executable, "-c", "from wind_rllib.remote.worker import main; main()"],
                stdin=job,
                stdout=subprocess.PIPE,
                stderr=seat.log,
                env=os.environ | self._job.environment,
                start_new_session=True,  # Ctrl-C is for the supervisor to act on
            )
        assert seat.process.stdout
        self._pipes.register(seat.process.stdout, selectors.EVENT_READ, seat)

    def _bury(self, seat: _Seat) -> None:
        process, log, seat.process = seat.process, seat.log, None
        assert process and process.stdout and log
        self._pipes.unregister(process.stdout)
        process.kill()
        process.communicate()
        with log:
            log.seek(max(log.seek(0, os.SEEK_END) - 2000, 0))
            lines = log.read().decode(errors="replace").strip().splitlines()
        self._last_words = lines[-1] if lines else f"nothing (exit status {process.returncode})"
        seat.failures = 1 if seat.proven else seat.failures + 1
        seat.due = time.monotonic() + min(FIRST_PAUSE * 2 ** (seat.failures - 1), LONGEST_PAUSE)
        if not self._stopping.is_set():
            fate = "is replaced" if seat.failures <= self._restarts else "is given up"
            say(f"Worker {process.pid} has ended and {fate}. It said: {self._last_words}")

    def _end_all(self) -> None:
        self._stopping.set()
        running = [(seat, seat.process) for seat in self._seats if seat.process]
        for _, process in running:
            process.terminate()
        deadline = time.monotonic() + 2
        for seat, process in running:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(deadline - time.monotonic(), 0))
            self._bury(seat)
