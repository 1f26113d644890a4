"""Where wind conditions come from, and how they change in time."""
