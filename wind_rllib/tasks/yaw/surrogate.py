"""Learning the farm surrogate from a wake model on random layouts, and judging it on others."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch

from wind_rllib.arrays import Floats, ParallelMap
from wind_rllib.core.intervals import percent
from wind_rllib.farm.farm import Farm
from wind_rllib.farm.layouts import RandomLayouts
from wind_rllib.loads.fit import errors
from wind_rllib.optimize import optimize_yaw
from wind_rllib.progress import track
from wind_rllib.tasks.yaw.baselines import OPTIMIZERS
from wind_rllib.tasks.yaw.env.scenario import YawScenario
from wind_rllib.wakes.base import Cases, WakeModel
from wind_rllib.wakes.surrogate import Surrogate, SurrogateDescription
from wind_rllib.wakes.surrogate_network import FarmNetwork, graph_of
from wind_rllib.wind.conditions import Wind
from wind_rllib.wind.sources import Split

TURBINES = 24
CASES_PER_LAYOUT = 100  # the libraries are far faster on many cases of one layout
SPACINGS = 3.0, 8.0  # rotor diameters
BATCH_CASES = 32
LEARNING_RATE = 4e-3
TEST_LAYOUTS = 20
STEERED_CASES = 200

Solved = tuple[Cases, Floats, Floats]  # with their yaw, and the fields of `Flow`


def stand_in_farm(farm: Farm) -> Farm:
    """Make a farm of this one's turbine and the size that is learnt from. Cases bring their positions."""
    places = np.arange(TURBINES) * 5 * farm.diameter
    return Farm(places, 0 * places, farm.types[0], floris_settings=farm.floris_settings)


def solve_layout(model: WakeModel, scenario: YawScenario, split: Split, number: int) -> Solved:
    """Solve one random layout in many winds at random yaw.

    Every other layout is a grid: real farms have long rows in line, which scattered turbines seldom do.
    """
    rng = np.random.default_rng([7, split == "test", number])
    limit = scenario.env.yaw_limit
    along, across = rng.uniform(*SPACINGS, 2) * model.farm.diameter
    x, y, active = RandomLayouts(TURBINES, (along, across)).sample(rng, 1)
    if number % 2:
        row, column = np.divmod(np.arange(TURBINES)[None], rng.integers(3, 9))
        x = along * (column + rng.uniform(-0.5, 0.5) * row)
        y = across * row
        active = rng.random(x.shape) > 0.05
    wind = scenario.wind.paths(rng, CASES_PER_LAYOUT, 1, scenario.env.step_seconds, split)[0][0]
    anywhere = Wind(rng.uniform(0, 360, CASES_PER_LAYOUT), wind.speed, wind.turbulence_intensity)
    cases = replace(Cases(anywhere, x, y, active)[np.zeros(CASES_PER_LAYOUT, dtype=int)], wind=anywhere)
    yaw = rng.uniform(-limit, limit, cases.x.shape) * (
        rng.random(cases.x.shape) < rng.random((len(cases), 1)) * 1.5
    )
    flow = model.flow(cases, yaw[:, None])[:, 0]
    return cases, yaw, np.array([flow.power, flow.wind_speed, flow.turbulence_intensity])


def fit_surrogate(
    model: WakeModel, scenario: YawScenario, count: int, epochs: int, parallel_map: ParallelMap
) -> tuple[Surrogate, Floats]:
    """Train a surrogate, and measure its error on layouts that it never saw.

    Args:
        model: The wake model to learn, made for `stand_in_farm`.
        scenario: Gives the wind speeds, the turbulence and the yaw limit.
        count: The cases to solve for training.
        epochs: The passes over them.
        parallel_map: For solving them.

    Returns:
        The surrogate, and the true and the predicted watts on the unseen layouts, (2, rotors).
    """
    turbine = model.farm.types[0]

    def solved(split: Split, layouts: int) -> Solved:
        parts = parallel_map(partial(solve_layout, model, scenario, split), range(layouts))
        return _joined(list(track(f"Solving {split} farms", parts, layouts)))

    training = solved("training", -(-count // CASES_PER_LAYOUT))
    test = solved("test", TEST_LAYOUTS)
    description = SurrogateDescription(
        wake_model=model.name,
        turbine=turbine.name,
        diameter=turbine.diameter,
        rated_power=turbine.rated_power,
        yaw_limit=scenario.env.yaw_limit,
    )
    surrogate = Surrogate(model.farm, description, _train(training, model.farm, epochs))
    cases, yaw, truth = test
    flow = surrogate.flow(cases, yaw[:, None])[:, 0]
    guesses = {
        "power": flow.power,
        "wind_speed": flow.wind_speed,
        "turbulence_intensity": flow.turbulence_intensity,
    }
    held_out = {
        f"{name}_r2": errors(true[cases.active], guess[cases.active])["r2"]
        for (name, guess), true in zip(guesses.items(), truth, strict=True)
    }
    surrogate.description = description.model_copy(
        update={
            "held_out": held_out
            | _steering(model, surrogate, cases[:: len(cases) // STEERED_CASES], parallel_map)
        }
    )
    return surrogate, np.array([truth[0][cases.active], flow.power[cases.active]])


def _joined(parts: Sequence[Solved]) -> Solved:
    every = [cases for cases, _, _ in parts]
    wind = Wind(*np.concatenate([one.wind.arrays for one in every], axis=1))
    layouts: list[Any] = [
        np.concatenate([getattr(one, name) for one in every]) for name in ("x", "y", "active")
    ]
    cases = Cases(wind, *layouts)
    return (
        cases,
        np.concatenate([part[1] for part in parts]),
        np.concatenate([part[2] for part in parts], axis=1),
    )


def _train(data: Solved, farm: Farm, epochs: int) -> dict[str, np.ndarray]:
    cases, yaw, truth = data
    turbine = farm.types[0]
    rng = np.random.default_rng(0)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        network = FarmNetwork(turbine)
    batches: list[Any] = []
    for rows in np.array_split(rng.permutation(len(cases)), max(len(cases) // BATCH_CASES, 1)):
        targets = truth[:, rows][:, cases.active[rows]] / [[turbine.rated_power], [1], [1]]
        batches.append(
            (graph_of(turbine, cases[rows], yaw[rows]), torch.tensor(targets, dtype=torch.float32))
        )
    optimizer = torch.optim.Adam(network.parameters(), betas=(0.9, 0.99), fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, LEARNING_RATE, epochs * len(batches) + 2, cycle_momentum=False
    )
    weights = torch.tensor([[10.0], [15 / turbine.rated_speed], [10.0]])
    order = np.concatenate([rng.permutation(len(batches)) for _ in range(epochs)])
    for graph, targets in track("Training the surrogate", (batches[index] for index in order), len(order)):
        optimizer.zero_grad()
        # Robust to the few rotors that lie on either side of cut-out.
        torch.nn.functional.huber_loss(weights * network(graph), weights * targets, delta=0.1).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 0.1, foreach=True)
        optimizer.step()
        schedule.step()
    return {name: values.numpy() for name, values in network.state_dict().items()}


def _steering(
    model: WakeModel, surrogate: Surrogate, cases: Cases, parallel_map: ParallelMap
) -> dict[str, float | None]:
    """Steer by the surrogate and ask the true model, as a small error in power can be large in gain."""
    limit = surrogate.description.yaw_limit
    settings = OPTIMIZERS["serial-refine"]
    yaw = optimize_yaw(surrogate, cases, limit, settings, parallel_map).yaw
    facing = model.farm_power(cases, 0 * yaw)
    promised = surrogate.farm_power(cases, yaw) - surrogate.farm_power(cases, 0 * yaw)
    real = model.farm_power(cases, yaw) - facing
    figures = {"promised_gain_percent": percent(promised, facing), "real_gain_percent": percent(real, facing)}
    if model.cost <= 1:  # a slower model's own optimum would take hours
        figures["best_gain_percent"] = percent(
            optimize_yaw(model, cases, limit, settings, parallel_map).power - facing, facing
        )
    return figures
