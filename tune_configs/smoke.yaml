# Checks that sweeps work, in under three minutes.
preset: smoke
stop: {iterations: 30}
sweep:
  search:
    training.learning_rate: {grid: [0.0002, 0.004]}
    network.width: {grid: [8, 32]}
