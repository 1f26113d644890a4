"""A farm's flow, drawn on the map with north up."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from wind_rllib.arrays import Floats
from wind_rllib.plant.flows import FarmFlow
from wind_rllib.wakes.base import Cases, Simulation

MARGIN = 3.5  # rotor diameters


class FlowMap:
    """A square mesh of about `points` over the first case's layout. Distances are km from its south-west."""

    def __init__(self, case: Cases, diameter: float, points: float) -> None:
        self._diameter = diameter
        low = np.array([case.x[0].min(), case.y[0].min()]) - MARGIN * diameter
        high = np.array([case.x[0].max(), case.y[0].max()]) + MARGIN * diameter
        step = np.sqrt(np.prod(high - low) / points)
        self.x, self.y = np.meshgrid(np.arange(low[0], high[0], step), np.arange(low[1], high[1], step))
        self.aspect = float(np.ptp(self.y) / np.ptp(self.x))

    def draw(
        self, axes: Axes, case: Cases, yaw: Floats, flow: Simulation | FarmFlow, top_speed: float
    ) -> AxesImage:
        """Draw the wind speed at hub height, and the rotors.

        Args:
            axes: To draw on.
            case: A batch of one.
            yaw: Degrees from the wind, (turbines,).
            flow: The simulation of that case.
            top_speed: The speed in m/s that is drawn white.

        Returns:
            The image, for a colour bar.

        Raises:
            NotImplementedError: If the wake model has no flow field.
        """
        speed = flow.speed_at(self.x.reshape(1, -1), self.y.reshape(1, -1)).reshape(self.x.shape)
        extent = (0, np.ptp(self.x) / 1e3, 0, np.ptp(self.y) / 1e3)
        image = axes.imshow(
            speed, origin="lower", extent=extent, cmap="Blues_r", vmin=0.3 * top_speed, vmax=top_speed
        )
        heading = np.radians(case.wind.direction[0] - yaw)
        hubs = np.column_stack([case.x[0] - self.x.min(), case.y[0] - self.y.min()]) / 1e3
        blade = np.column_stack([np.cos(heading), -np.sin(heading)]) * self._diameter / 2e3
        rotors = np.stack([hubs - blade, hubs + blade], axis=1)[case.active[0]]
        axes.add_collection(LineCollection(list(rotors), colors="#d1240f", linewidths=1.8))
        axes.set(xlabel="East (km)", ylabel="North (km)")
        return image

    def frame(self, case: Cases, yaw: Floats, flow: Simulation | FarmFlow, seconds: float) -> np.ndarray:
        """Draw one moment as an RGB array, coloured by the share of the free-stream speed. See `draw`."""
        figure = Figure(figsize=(6.4, min(5.4 * self.aspect + 1, 8)), dpi=80)
        axes = figure.add_axes((0.11, 0.6 / figure.get_figheight(), 0.85, 1 - 1 / figure.get_figheight()))
        direction, speed, _ = case.wind[0].arrays
        self.draw(axes, case, yaw, flow, max(float(speed), 0.1))
        axes.set_title(f"{seconds:.0f} s: wind from {direction:.0f}° at {speed:.1f} m/s")
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.array(canvas.buffer_rgba())[..., :3].copy()
