"""The RLlib algorithms, and what they share."""
