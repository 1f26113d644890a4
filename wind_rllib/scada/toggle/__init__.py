"""Toggle tests, in which a controller is switched on and off in turns: their analysis, and their planning.

One rule holds throughout. Whatever selects, weights or normalises a reading must not depend on the toggle.
`trial` runs the other modules in turn, and `planning` runs that on a toggle that changes nothing.
"""
