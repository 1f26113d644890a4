"""Simulators behind ZeroMQ: the protocol, the broker, workers and their clients."""
