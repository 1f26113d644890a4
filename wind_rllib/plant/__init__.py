"""The one simulated farm: episodes, drives, wakes, instruments and faults; rollouts and comparisons."""
