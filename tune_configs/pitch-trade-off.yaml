# Blade wear against pitch wear in turbulence. The ranking lists both for every weight.
preset: pitch-turbulent
stop: {iterations: 200}
sweep:
  search:
    env.pitch_weight: {grid: [0.0005, 0.002, 0.008, 0.03]}
    training.temporal_smoothness: {grid: [0.0, 0.2]}
