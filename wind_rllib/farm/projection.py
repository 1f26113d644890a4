"""Latitude and longitude to metres."""

import numpy as np

from wind_rllib.arrays import Floats, mean_direction

EQUATOR_RADIUS, FLATTENING = 6_378_137.0, 1 / 298.257223563  # WGS 84


def project(latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
    """East and true north of the farm's middle, on the plane that touches the earth there."""
    phi, turn = np.radians(latitude), np.radians(longitude - mean_direction(longitude))
    middle, squared = phi.mean(), FLATTENING * (2 - FLATTENING)
    radius = EQUATOR_RADIUS / np.sqrt(1 - squared * np.sin(phi) ** 2)
    outwards, upwards = radius * np.cos(phi) * np.cos(turn), radius * (1 - squared) * np.sin(phi)
    north = upwards * np.cos(middle) - outwards * np.sin(middle)
    return radius * np.cos(phi) * np.sin(turn), north - north.mean()
