"""A turbine's mean power, thrust and fatigue loads over ten minutes, as a small fitted network."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from wind_rllib.arrays import Bools, Floats
from wind_rllib.errors import InputError, hint
from wind_rllib.files.stored import read_stored
from wind_rllib.files.text import looks_like_file
from wind_rllib.settings import Positive, Settings

FORMAT = 1
FILE_NAME = "load_model.json"
BUILT_IN = {path.stem: path for path in (Path(__file__).parent / "data").glob("*.json")}
INPUTS = ("speed", "turbulence_intensity", "shear", "yaw")
COMPONENTS = ("blade_flap", "blade_edge", "yaw_bearing", "tower_fore_aft", "tower_side_side")
OUTPUTS = ("power", "thrust", *COMPONENTS)  # W, N, and DELs at 1 Hz in Nm
EXPONENTS = np.array([10.0, 10.0, 7.0, 4.0, 4.0])  # Wöhler's
SHIPPED = "iea_3.4MW-2"
WITH_OPENFAST_TRENDS = "-openfast"  # after a built-in model's name: its DELs follow yaw as in OpenFAST
TREND_DEGREES = 25.0

# For each component, a and b of the factor 1 + a y + b y² on its DEL, where y is yaw over `TREND_DEGREES`.
Trends = Annotated[tuple[tuple[float, float], ...], Field(min_length=5, max_length=5)]
# By built-in model and by wind speed in m/s, as `benchmarks/openfast.py yaw` measured them.
OPENFAST_TRENDS: dict[str, dict[float, Trends]] = {
    "iea_3.4MW": {8.0: ((-0.163, 0.158), (-0.033, -0.014), (0.015, -0.07), (-0.077, -0.031), (0.108, 0.074))},
    SHIPPED: {
        8.0: ((-0.167, 0.169), (-0.033, -0.013), (0.017, -0.049), (-0.079, -0.035), (0.118, 0.069)),
        12.0: ((-0.044, -0.07), (-0.006, 0.011), (-0.002, -0.041), (-0.001, -0.069), (0.035, -0.036)),
        17.0: ((0.215, -0.008), (0.021, 0.001), (0.016, -0.005), (0.05, -0.031), (-0.089, 0.005)),
    },
}
NAMES = [name + end for name in sorted(BUILT_IN) for end in ("", WITH_OPENFAST_TRENDS)]


class Regression(Settings):
    """A small tanh network from `INPUTS` to `OUTPUTS`.

    Power and thrust are linear in the last layer, and the DELs exponential, so that they stay positive.

    Attributes:
        lowest: The least of each input in the fit. A lower one counts as this.
        highest: Likewise the greatest.
        weights: Each layer's, shape (inputs + 1, outputs). The last row is the bias.
        scales: What each output is multiplied by.
    """

    lowest: tuple[float, float, float, float]
    highest: tuple[float, float, float, float]
    weights: list[list[list[float]]]
    scales: list[float]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self(np.zeros((1, len(INPUTS)))).shape != (1, len(OUTPUTS)):
            raise ValueError("its layers do not give the seven outputs")
        return self

    @cached_property
    def _layers(self) -> list[Floats]:
        return [np.array(layer, dtype=np.float32) for layer in self.weights]

    def __call__(self, inputs: Floats) -> Floats:
        """The `OUTPUTS`, shape (rows, 7), at `INPUTS` of shape (rows, 4)."""
        values = features(inputs, np.array(self.lowest), np.array(self.highest))
        for layer in self._layers[:-1]:
            values = np.tanh(values @ layer[:-1] + layer[-1])
        values = values @ self._layers[-1][:-1] + self._layers[-1][-1]
        return np.concatenate([values[:, :2], np.exp(values[:, 2:])], axis=1) * np.array(self.scales)


def features(inputs: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Scale `INPUTS` to about -1 to 1, and add the wind's standard deviation, which loads follow closely.

    Args:
        inputs: Shape (rows, 4).
        lowest: The least of each input, shape (4,).
        highest: The greatest, shape (4,).

    Returns:
        What the network reads, shape (rows, 5).
    """
    inputs = np.minimum(np.maximum(inputs, lowest), highest)
    scaled = (2 * inputs - lowest - highest) / np.maximum(highest - lowest, 1e-6)
    return np.column_stack([scaled, inputs[:, 0] * inputs[:, 1] / 2 - 1]).astype(np.float32)


class LoadModel(Settings):
    """A turbine's power, thrust and DELs by wind speed, turbulence intensity, shear and yaw.

    Attributes:
        source: What the model rests on, in words.
        rated_power: The highest power in its data, in W.
        operating: The regression for a turbine that runs.
        parked: That for one that idles. Without it, a parked turbine does not wear.
        held_out: R² and mean error of each output, on rows that the fit never saw.
        yaw_trends: If given, they replace how the operating DELs follow yaw. They are for every wind speed,
            or by speed in m/s and linear in between.
    """

    format: int = FORMAT
    source: str
    rated_power: Positive
    operating: Regression
    parked: Regression | None = None
    held_out: dict[str, dict[str, float | None]] = {}
    yaw_trends: Trends | dict[float, Trends] | None = None

    @classmethod
    def load(cls, name: str, key: str = "lifetime.loads") -> "LoadModel":
        """Load a built-in model by name, or what `wind-rllib fit loads` wrote by its path.

        Args:
            name: The name or the path.
            key: The config key that holds it, for messages.

        Raises:
            InputError: If the name is unknown, or the file is unreadable, damaged or of a later format.
        """
        if not is_load_file(name) and name not in NAMES:
            raise InputError(f"{key}: unknown load model '{name}'. {hint(name, NAMES)}")
        if name in NAMES and name not in BUILT_IN:
            plain = cls.load(name := name.removesuffix(WITH_OPENFAST_TRENDS))
            source = f"{plain.source}, with the trends in yaw that were measured in OpenFAST"
            return plain.model_copy(update={"source": source, "yaw_trends": OPENFAST_TRENDS[name]})
        return read_stored(cls, BUILT_IN.get(name, Path(name)), FILE_NAME, FORMAT, "wind-rllib fit loads")

    def predict(self, inputs: Floats, operating: Bools) -> Floats:
        """Predict ten-minute means and DELs.

        Args:
            inputs: Speed in m/s, turbulence intensity, shear exponent and yaw in degrees, shape (rows, 4).
            operating: False where the turbine is parked, shape (rows,).

        Returns:
            Power in W, thrust in N, and the DELs of `COMPONENTS` at 1 Hz in Nm, shape (rows, 7).
        """
        found = np.zeros((len(inputs), len(OUTPUTS)))
        found[operating] = self.operating(inputs[operating])
        if self.yaw_trends:
            running = inputs[operating]
            yaw = np.clip(running[:, 3:], self.operating.lowest[3], self.operating.highest[3]) / TREND_DEGREES
            linear, square = self._trends_at(running[:, 0])
            facing = self.operating(running * [1, 1, 1, 0])[:, 2:]
            found[operating, 2:] = facing * (1 + linear * yaw + square * yaw**2)
        if self.parked:
            found[~operating, 1:] = self.parked(inputs[~operating])[:, 1:]
        found[:, 0] = np.maximum(found[:, 0], 0.0)
        return found

    def _trends_at(self, speed: Floats) -> Floats:
        """Give a and b of each component, (2, rows, 5), at speeds in m/s, (rows,)."""
        by_speed = self.yaw_trends if isinstance(self.yaw_trends, dict) else {0.0: self.yaw_trends}
        speeds = sorted(by_speed)
        weights = np.column_stack([np.interp(speed, speeds, one) for one in np.eye(len(speeds))])
        return weights @ np.array([by_speed[one] for one in speeds]).transpose(2, 0, 1)


def is_load_file(name: str) -> bool:
    """Whether `name` is the path of a fitted load model, and not the name of a built-in one."""
    return looks_like_file(name) and name not in NAMES
