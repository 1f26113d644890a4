"""Each agent's share of the returns on held-out seeds."""

from wind_rllib.arrays import Floats


def agent_returns(returns: Floats, names: list[str]) -> dict[str, float]:
    """Give each agent's mean return by its name, from returns of shape (episodes, agents)."""
    return dict(zip(names, returns.mean(axis=0).tolist(), strict=True))
