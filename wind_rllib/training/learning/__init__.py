"""Updating the networks: RLlib modules, learners, and averaging gradients over several."""
