from wind_rllib.optimize.tuning import coordinate_search

HEIGHTS = {0: 0, 1: 2, 2: 1, 3: 5, 4: 0}


def test_patience_ends_a_search_at_the_first_peak_and_no_point_is_scored_twice():
    asked = []

    def score(point):
        asked.append(point["x"])
        return HEIGHTS[point["x"]]

    assert coordinate_search(score, {"x": 0}, {"x": list(HEIGHTS)}, ["x", "x"], patience=1) == {"x": 1}
    assert sorted(asked) == [0, 1, 2]
    assert coordinate_search(score, {"x": 0}, {"x": list(HEIGHTS)}, ["x"]) == {"x": 3}


def test_a_second_pass_follows_a_ridge():
    def score(point):
        return -((point["x"] - point["y"]) ** 2) + 1.5 * point["y"]

    grid = {"x": range(3), "y": range(3)}
    assert coordinate_search(score, {"x": 0, "y": 0}, grid, "xy") == {"x": 0, "y": 1}
    assert coordinate_search(score, {"x": 0, "y": 0}, grid, "xyxyx") == {"x": 2, "y": 2}
