"""A controller beside a real farm: replaying its records, running over OPC UA, and measuring the gain."""
