"""An aeroelastic turbine, and the classical controllers of its pitch."""
