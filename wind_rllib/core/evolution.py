"""Evolution strategies (Salimans et al. 2017), with limits that are held by Lagrange multipliers.

Every round tries mirrored pairs of candidates on the same episodes, and takes one step of Adam along the
differences of their scores. The directions follow from a seed and the round's number, so whoever has the
state can take that step from the scores alone.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from wind_rllib.arrays import Floats, Ints

CandidateT = TypeVar("CandidateT")

PARAMETERS = "constants"  # the name of the vector among the weights of a policy that is no network
DIRECTION_STREAM, WIND_STREAM = 2**31 - 1, 2**31 - 2  # among training's random streams
MOMENTUM, SQUARE_MEMORY = 0.8, 0.98  # of Adam
LARGEST_DIFFERENCE = 3.0  # times the recent root mean square; a failed episode must not throw the search off
# A multiplier is a PI controller of its limit's excess (Stooke et al. 2020).
MULTIPLIER_PROPORTIONAL, MULTIPLIER_INTEGRAL = 0.5, 0.1
LARGEST_EXCESS = 0.5


@dataclass(frozen=True)
class Parameters:
    """The numbers that are searched. Each array has shape (parameters,).

    Attributes:
        start: Where the search begins.
        scale: A telling change of each. Perturbations and steps count in these.
        lowest: The least that each may be.
        highest: The most.
    """

    start: Floats
    scale: Floats
    lowest: Floats
    highest: Floats


class Objective(ABC, Generic[CandidateT]):
    """Runs candidates on a round's episodes, and scores them by the episodes' own figures.

    Attributes:
        draws: The parts of a round's episodes that can be run apart. Every candidate meets all of them.
    """

    draws = 1

    @abstractmethod
    def run(
        self, candidates: Sequence[CandidateT], rng: np.random.Generator, draws: Ints
    ) -> tuple[Floats, int]:
        """Run some candidates on some draws.

        Args:
            candidates: Their figures do not depend on which others are run with them.
            rng: Decides all of the round's episodes, whichever are asked for.
            draws: Numbers from 0 to below `draws`.

        Returns:
            The figures, (candidates, draws, figures), and how many steps were simulated.
        """

    @abstractmethod
    def scores(self, figures: Floats) -> Floats:
        """Turn the figures of all draws into (candidates, 1 + limits): the cost, then the task's `limits`.

        Each limit has an excess, which is negative within it. With limits, the cost and the excesses should
        all be relative changes, or of that size.
        """

    def close(self) -> None:
        """Release the simulators."""


class Round(NamedTuple):
    """What decides one round: its number from 0, and the two sizes in units of `Parameters.scale`."""

    number: int
    perturbation: float
    step_size: float


class SearchState(NamedTuple):
    """Where a search stands.

    Attributes:
        centre: The best guess, (parameters,).
        moments: Adam's two, (2, parameters).
        multipliers: The integral part of each limit's, (limits,).
        recent: The steps that have been taken, and the mean square of a pair's difference, (2,).
    """

    centre: Floats
    moments: Floats
    multipliers: Floats
    recent: Floats

    @classmethod
    def at(cls, centre: Floats, limits: int) -> "SearchState":
        """Start a search."""
        return cls(centre, np.zeros((2, len(centre))), np.zeros(limits), np.zeros(2))


@dataclass(frozen=True)
class Evolution:
    """The rules of a search.

    Attributes:
        parameters: What is searched.
        population: The candidates of a round, an even number.
        seed: Decides the directions and the episodes.
    """

    parameters: Parameters
    population: int
    seed: int

    def wind(self, round_: Round) -> np.random.Generator:
        """Give the stream from which a round's episodes are drawn."""
        return np.random.default_rng([0, self.seed, WIND_STREAM, round_.number])

    def candidates(self, state: SearchState, round_: Round) -> Floats:
        """Give a round's candidates, (population, parameters). The second half mirrors the first."""
        moves = round_.perturbation * self.parameters.scale * self._directions(round_)
        return self._allowed(state.centre + np.concatenate([moves, -moves]))

    def advanced(self, state: SearchState, round_: Round, scores: Floats) -> SearchState:
        """Give the state after a round, from what `Objective.scores` made of its candidates.

        Raises:
            FloatingPointError: If a score is not finite.
        """
        if not np.isfinite(scores).all():
            raise FloatingPointError("An episode of the search has a figure that is not a finite number.")
        excess = np.clip(scores[:, 1:].mean(axis=0), -LARGEST_EXCESS, LARGEST_EXCESS)
        multipliers = np.maximum(state.multipliers + MULTIPLIER_INTEGRAL * excess, 0)
        costs = scores[:, 0] + scores[:, 1:] @ np.maximum(multipliers + MULTIPLIER_PROPORTIONAL * excess, 0)
        differences = np.subtract(*np.split(costs, 2)) / (2 * round_.perturbation)
        steps, square = state.recent
        largest = LARGEST_DIFFERENCE * (np.sqrt(square) or np.median(np.abs(differences)) or np.inf)
        differences = np.clip(differences, -largest, largest)
        steps += 1
        square += (np.mean(differences**2) - square) * max(1 / steps, 0.1)

        gradient = differences @ self._directions(round_) / len(differences)
        kept = np.array([[MOMENTUM], [SQUARE_MEMORY]])
        moments = kept * state.moments + (1 - kept) * np.array([gradient, gradient**2])
        mean, mean_square = moments / (1 - kept**steps)
        move = round_.step_size * self.parameters.scale * mean / (np.sqrt(mean_square) + 1e-30)
        return SearchState(
            self._allowed(state.centre - move), moments, multipliers, np.array([steps, square])
        )

    def _directions(self, round_: Round) -> Floats:
        """Of unit variance, (pairs, parameters). Orthogonal ones waste no pair (Choromanski et al. 2018)."""
        rng = np.random.default_rng([0, self.seed, DIRECTION_STREAM, round_.number])
        size, pairs = len(self.parameters.start), self.population // 2
        drawn = rng.standard_normal((size, pairs))
        blocks = [np.linalg.qr(drawn[:, first : first + size])[0] for first in range(0, pairs, size)]
        return np.sqrt(size) * np.hstack(blocks).T

    def _allowed(self, vectors: Floats) -> Floats:
        return np.clip(vectors, self.parameters.lowest, self.parameters.highest)


class Share(NamedTuple):
    """One worker's part of a round: these candidates on these draws."""

    candidates: Ints
    draws: Ints


def shares_of(population: int, draws: int, workers: int) -> list[Share]:
    """Split a round into at most `workers` parts, with the largest as small as can be.

    Of equal splits, that by draws is chosen, since whoever runs a draw must also make its wind.
    """

    def largest(by_draw: int) -> int:
        return -(-draws // by_draw) * -(-population // (workers // by_draw))

    by_draw = min(range(min(draws, workers), 0, -1), key=largest)
    return [
        Share(candidates, some)
        for some in np.array_split(np.arange(draws), by_draw)
        for candidates in np.array_split(np.arange(population), min(workers // by_draw, population))
    ]


def assembled(shares: Sequence[Share], parts: Sequence[Floats]) -> Floats:
    """Put the figures of a round's shares together, as (population, draws, figures)."""
    size = [1 + max(int(share[axis].max()) for share in shares) for axis in range(2)]
    figures = np.full((*size, parts[0].shape[-1]), np.nan)
    for share, part in zip(shares, parts, strict=True):
        figures[np.ix_(*share)] = part
    return figures
