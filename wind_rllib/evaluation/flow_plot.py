"""The farm's flow with and without steering, drawn on the map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from wind_rllib.arrays import Floats
from wind_rllib.evaluation.comparison import Comparison
from wind_rllib.wakes.base import MAX_YAW, Cases
from wind_rllib.wakes.floris import Floris

POINTS_TIMES_TURBINES = 5e6  # FLORIS needs some seconds for this many
MARGIN = 4  # rotor diameters


def flow_picture(comparison: Comparison) -> Figure | None:
    """The end of the test episode with the most power gained. None if FLORIS's model has no flow field."""
    episode = int(comparison.surplus(comparison.subject)[-1].argmax())
    case = comparison.episodes[[episode]].at(comparison.episodes.steps)
    if not (case.active.any() and case.wind.speed[0] > 0):
        return None
    model = comparison.task.model
    floris = model if isinstance(model, Floris) else Floris(model.farm, model.settings)
    x, y = map_points(case, model.farm.diameter, min(POINTS_TIMES_TURBINES / len(model.farm), 6e4))
    aspect = np.ptp(y) / np.ptp(x)
    stacked = aspect < 0.45
    size = (10, 16 * aspect + 1.6) if stacked else (10, min(4.3 * aspect + 1.3, 9))
    figure = Figure(figsize=size, layout="constrained")
    panels = figure.subplots(*((2, 1) if stacked else (1, 2)), sharex=True, sharey=True)
    for axes, name in zip(panels, ("face-wind", comparison.subject), strict=True):
        outcome = comparison.outcomes[name]
        yaw = np.clip(outcome.yaw[-1, [episode]], -MAX_YAW, MAX_YAW)
        try:
            speed = floris.speed_at(case, yaw, x, y)
        except NotImplementedError:
            return None
        image = draw_flow(axes, case, yaw[0], model.farm.diameter, x, y, speed)
        axes.set_title(f"{name}: {outcome.power[-1, episode] / 1e6:.1f} MW")
        axes.label_outer()
    figure.colorbar(image, ax=panels, label="Wind speed at hub height (m/s)", shrink=0.8)
    direction, speed, intensity = (values[0] for values in case.wind.arrays)
    figure.suptitle(f"Wind from {direction:.0f}° at {speed:.1f} m/s, turbulence intensity {intensity:.3f}")
    return figure


def map_points(case: Cases, diameter: float, count: float) -> tuple[Floats, Floats]:
    """About `count` points on a square mesh over the farm and its surroundings."""
    low, high = (
        np.array([end(case.x[case.active]), end(case.y[case.active])]) + side * MARGIN * diameter
        for end, side in ((np.min, -1), (np.max, 1))
    )
    step = np.sqrt(np.prod(high - low) / count)
    x, y = np.meshgrid(np.arange(low[0], high[0], step), np.arange(low[1], high[1], step))
    return x, y


def draw_flow(
    axes: Axes, case: Cases, yaw: Floats, diameter: float, x: Floats, y: Floats, speed: Floats
) -> AxesImage:
    """Distances are in kilometres from the picture's south-west corner."""
    free = float(case.wind.speed[0])
    extent = (0, np.ptp(x) / 1e3, 0, np.ptp(y) / 1e3)
    image = axes.imshow(speed, origin="lower", extent=extent, cmap="Blues_r", vmin=0.35 * free, vmax=free)
    heading = np.radians(case.wind.direction[0] - yaw)  # the compass bearing that the nacelle faces
    hubs = np.column_stack([case.x[0] - x.min(), case.y[0] - y.min()]) / 1e3
    blade = np.column_stack([np.cos(heading), -np.sin(heading)]) * diameter / 2e3
    rotors = np.stack([hubs - blade, hubs + blade], axis=1)[case.active[0]]
    axes.add_collection(LineCollection(list(rotors), colors="#d1240f", linewidths=1.8))
    axes.set(xlabel="East (km)", ylabel="North (km)")
    return image
