"""Stand-ins for programs that users bring: OpenFAST's library with a model, and ROSCO."""

import cmath
import math
import os
import shutil
import subprocess
from pathlib import Path

import pytest
import zmq

from wind_rllib.remote.rosco import Measurements

MODEL_FILES = {
    "model.fst": """1.0 TMax\n0.025 DT\n1 CompInflow\n1 CompServo\n0 TStart\nFalse Linearize
"structure.dat" EDFile\n"wind/inflow.dat" InflowFile\n"servo.dat" ServoFile\n""",
    "structure.dat": """0 BlPitch(1)\n0 BlPitch(2)\n0 BlPitch(3)\n0 Azimuth\n5 RotSpeed\n3 NacYaw\n3 NumBl
99 TipRad\n"blade.dat" BldFile1 - A comment\n OutList - The channels\n"TipDxb1"\nEND\n""",
    "blade.dat": "",
    "wind/inflow.dat": """2 WindType\n0 PropagationDir\n0 VFlowAng\n4 HWindSpeed\n90 RefHt\n0 PLexp
"none" FileName_BTS\n""",
    "servo.dat": """5 PCMode\n5 YCMode\n0 YawNeut\n0 Ptch_Cntrl\n"libopenfastlib.so" DLL_FileName
"TOY" DLL_ProcName\n OutList\nEND\n""",
}


def compiled(source, library, *flags):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    subprocess.run(["cc", "-shared", "-fPIC", *flags, "-o", library, source, "-lm", "-ldl"], check=True)
    return library


def openfast_stand_in(folder):
    """A toy 10 MW turbine: its .fst file, and a library that is both OpenFAST's and the controller's."""
    (folder / "wind").mkdir()
    for name, text in MODEL_FILES.items():
        (folder / name).write_text(text)
    source = Path(__file__).parent / "remote/openfast_stand_in.c"
    return folder / "model.fst", compiled(source, folder / "libopenfastlib.so")


def real_openfast():
    """The .fst file of an IEA 3.4 MW with a controller, and OpenFAST's library."""
    if not (model := os.environ.get("OPENFAST_MODEL")):
        pytest.skip("OPENFAST_MODEL does not name the .fst file of an IEA 3.4 MW")
    return Path(model), os.environ.get("OPENFAST_LIBRARY")


def as_rosco(endpoint, measurements):
    """ROSCO opens a REQ socket for every message, sends its whole buffer, and reads up to a zero byte."""
    text = ",".join(f"{value:.6e}" for value in measurements).encode()
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.linger, socket.rcvtimeo = 0, 20_000
        socket.connect(endpoint)
        socket.send((text + b"\0").ljust(357, b"\xaa"))
        return set_points(socket.recv())


def set_points(reply):
    """ROSCO reads eight, into an array that it has not cleared. Here those that are not sent are zero."""
    numbers = [float(word) for word in reply[: reply.index(b"\0")].split(b",")]
    assert len(numbers) <= 8, "This overruns ROSCO's array."
    return numbers + [0.0] * (8 - len(numbers))


class Rosco:
    """One turbine's yaw control, as ROSCO 2.10 does it, with the constants of its NREL 5 MW.

    It asks for set-points once in each update period and holds them. It filters the wind direction plus the
    offset, starts to turn when that is a dead band away, and stops when it has passed it.
    """

    STEP = 0.05  # DT
    CORNER = 0.17952  # F_YawErr, rad/s
    RATE = 0.5  # Y_Rate, degrees a second

    def __init__(self, ask, number=0, period=1.0, dead_band=8.0, yaw_from=9999.9):
        """`ask` turns measurements into set-points. The defaults are as shipped; `yaw_from` is TYCOn."""
        self._ask, self._number, self._dead_band, self._yaw_from = ask, number, dead_band, yaw_from
        self._calls_every = round(period / self.STEP)
        self._steps = self._turning = 0
        self.heading = self.travel = 0.0

    @property
    def is_derated(self):
        """With PRC_Mode 2 the last three set-points are ratings, and at zero the turbine feathers."""
        return self.set_points[5:] != [1, 1, 1]

    def step(self, direction, speed=8.0):
        """`direction` is the wind's, in degrees counter-clockwise from x."""
        if self._steps % self._calls_every == 0:
            self._call(int(self._steps > 0), direction, speed)
        arrow = cmath.exp(1j * math.radians(direction + self.set_points[1]))
        if not self._steps:
            self._filtered = self._arrow = arrow
        gain = self.CORNER * self.STEP  # the filter is bilinear
        self._filtered = ((2 - gain) * self._filtered + gain * (arrow + self._arrow)) / (2 + gain)
        self._arrow = arrow
        error = (math.degrees(cmath.phase(self._filtered)) - self.heading + 180) % 360 - 180
        if not self._turning:
            self._turning = (error > self._dead_band) - (error < -self._dead_band)
        elif error * self._turning <= 0:
            self._turning = 0
        elif self._steps * self.STEP >= self._yaw_from:
            self.heading += self._turning * self.RATE * self.STEP
            self.travel += self.RATE * self.STEP
        self._steps += 1

    def end(self):
        self._call(-1, self.heading, 0.0)

    def _call(self, status, direction, speed):
        measured = Measurements._make([self._number, status, self._steps * self.STEP] + [0] * 14)
        vane = direction - self.heading
        self.set_points = self._ask(measured._replace(heading=self.heading, vane=vane, wind_speed=speed))
