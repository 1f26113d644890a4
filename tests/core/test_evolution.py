"""Evolution strategies on functions whose optimum is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wind_rllib as wr
from wind_rllib.core.evolution import Evolution, Parameters, Round, SearchState, assembled, shares_of
from wind_rllib.core.kept import FILE_NAME, Kept

SIZE = 6
TARGET = np.linspace(0.5, 1, SIZE)


def searched(score, limits=0, highest=np.inf, rounds=400):
    ones = np.ones(SIZE)
    evolution = Evolution(Parameters(0 * ones, 0.3 * ones, -np.inf * ones, highest * ones), 8, seed=0)
    state = SearchState.at(0 * ones, limits)
    for number in range(rounds):
        round_ = Round(number, 0.1, 0.2 * (1 - number / rounds))
        scores = score(evolution.candidates(state, round_), evolution.wind(round_))
        state = evolution.advanced(state, round_, scores)
    return state


def distance(candidates):
    return ((candidates - TARGET) ** 2).sum(axis=1, keepdims=True) / SIZE


def test_noise_that_all_candidates_share_changes_nothing():
    state = searched(lambda candidates, rng: distance(candidates) + 100 * rng.normal())
    np.testing.assert_allclose(state.centre, TARGET, atol=0.01)


@pytest.mark.parametrize(("most", "multiplier"), [(0.5, 0.5), (0.9, 0.0)])
def test_a_limit_is_held_by_the_multiplier_of_the_kuhn_tucker_conditions(most, multiplier):
    def score(candidates, _):
        return np.column_stack([distance(candidates), candidates.mean(axis=1) - most])

    state = searched(score, limits=1)
    np.testing.assert_allclose(state.centre, TARGET - multiplier / 2, atol=0.02)
    assert state.multipliers[0] == pytest.approx(multiplier, abs=0.03)


def test_bounds_hold_and_a_failed_episode_does_not_throw_the_search_off():
    def score(candidates, rng):
        assert candidates.max() <= 0.85
        return distance(candidates) + 1e6 * (rng.random((len(candidates), 1)) < 0.005)

    np.testing.assert_allclose(searched(score, highest=0.85).centre, TARGET.clip(max=0.85), atol=0.04)


def test_a_score_that_is_no_number_is_an_error():
    with pytest.raises(FloatingPointError):
        searched(lambda candidates, _: np.nan * distance(candidates), rounds=1)


@given(st.integers(1, 30), st.integers(1, 9), st.integers(1, 70))
def test_shares_cover_a_round_once(population, draws, workers):
    figures = np.arange(2.0 * population * draws).reshape(population, draws, 2)
    shares = shares_of(population, draws, workers)
    parts = [figures[np.ix_(*share)] for share in shares]
    assert len(shares) <= workers and min(one.size for one in parts) > 0
    assert sum(one.size for one in parts) == figures.size
    np.testing.assert_array_equal(assembled(shares, parts), figures)
    assert max(one.size for one in parts) <= 2 * draws * -(-population // workers)


def test_a_result_is_kept_for_its_inputs_alone(tmp_path):
    assert Kept(tmp_path, tmp_path).get("gains", {"wind": 8}, lambda: [1.5]) == [1.5]
    again = Kept(tmp_path)
    assert again.get("gains", {"wind": 8}, pytest.fail) == [1.5]
    assert again.get("gains", {"wind": 9}, lambda: [2.5]) == [2.5]
    assert "2.5" not in (tmp_path / FILE_NAME).read_text() and "2.5" in again.as_files()[FILE_NAME]
    (tmp_path / FILE_NAME).write_text('{"format": 1, "results": 3}')
    with pytest.raises(wr.InputError, match=r"tuned\.json: results"):
        Kept(tmp_path)
