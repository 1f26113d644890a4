"""The report's pictures of the flow: the test episode in which the subject gains most."""

import io
from collections import deque

from matplotlib.figure import Figure
from PIL import Image

from wind_rllib.plant.comparison import Comparison
from wind_rllib.tasks.yaw.env.render import FlowMap
from wind_rllib.tasks.yaw.env.scenario import YawScenario
from wind_rllib.tasks.yaw.evaluation.rollout import replay

POINTS_TIMES_TURBINES = 8e6  # a few seconds' work
FRAMES = 60


def flow_picture(scenario: YawScenario, comparison: Comparison) -> Figure | None:
    """Draw its last step, with and without steering. None in a calm, or if the model has no flow field."""
    index = int(comparison.surplus(comparison.subject)[-1].argmax())
    episode = comparison.episodes[[index]]
    case = episode.at(episode.steps)
    direction, speed, intensity = (values[0] for values in case.wind.arrays)
    if not (case.active.any() and speed > 0):
        return None
    chart = FlowMap(case, scenario.farm.diameter, min(POINTS_TIMES_TURBINES / len(scenario.farm), 1e5))
    stacked = chart.aspect < 0.45
    size = (10, 16 * chart.aspect + 1.6) if stacked else (10, min(4.1 * chart.aspect + 1.2, 9))
    figure = Figure(figsize=size, layout="constrained")
    rows, columns = (2, 1) if stacked else (1, 2)
    panels = figure.subplots(rows, columns, sharex=True, sharey=True)
    for axes, name in zip(panels, ("face-wind", comparison.subject), strict=True):
        yaw = comparison.rollouts[name].yaw[:, [index]]
        if scenario.model.has_memory:
            _, simulation, flow = deque(replay(scenario, episode, yaw), maxlen=1)[0]
        else:
            simulation = scenario.model.simulation(scenario.env.step_seconds)
            flow = simulation.advance(case, yaw[-1][:, None])
        try:
            image = chart.draw(axes, case, yaw[-1, 0], simulation, speed)
        except NotImplementedError:
            return None
        axes.set_title(f"{name}: {flow.power.sum() / 1e6:.1f} MW")
        axes.label_outer()
    figure.colorbar(image, ax=panels, label="Wind speed at hub height (m/s)", shrink=0.8)
    figure.suptitle(f"Wind from {direction:.0f}° at {speed:.1f} m/s, turbulence intensity {intensity:.3f}")
    return figure


def flow_animation(scenario: YawScenario, comparison: Comparison) -> bytes:
    """Draw its first ten minutes or so, as the content of a GIF file."""
    index = int(comparison.surplus(comparison.subject).sum(axis=0).argmax())
    episode = comparison.episodes[[index]]
    seconds = scenario.env.step_seconds
    stride = max(min(round(10 / seconds), episode.steps // FRAMES), 1)
    yaw = comparison.rollouts[comparison.subject].yaw[: FRAMES * stride, [index]]
    chart = FlowMap(
        episode.at(0),
        scenario.farm.diameter,
        min(POINTS_TIMES_TURBINES / FRAMES / len(scenario.farm) * 4, 2e4),
    )
    frames = [
        Image.fromarray(chart.frame(case, yaw[step, 0], simulation, (step + 1) * seconds)).quantize(64)
        for step, (case, simulation, _) in enumerate(replay(scenario, episode, yaw))
        if step % stride == 0
    ]
    gif = io.BytesIO()
    frames[0].save(gif, format="GIF", save_all=True, append_images=frames[1:], duration=150, loop=0)
    return gif.getvalue()
