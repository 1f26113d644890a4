"""From a farm's SCADA export to its northing offsets, free stream, wake calibration and sensor noise.

`reading` makes a `Scada` of the files, and `fit` runs the other modules on it in turn. `toggle` analyses
and plans toggle tests.
"""
