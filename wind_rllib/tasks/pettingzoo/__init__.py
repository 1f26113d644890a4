"""A user's own PettingZoo parallel environment."""
