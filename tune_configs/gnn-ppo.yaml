# The graph policy on 16 turbines. Optuna proposes, and ASHA stops the weaker half early.
preset: grid-16
stop: {iterations: 400}
evaluation: {validate_every: 40}
sweep:
  method: optuna
  scheduler: asha
  samples: 24
  seeds: [0, 1]
  search:
    training.learning_rate: {choice: [[0.001, 0.0001], [0.004, 0.0001], [0.01, 0.0001]]}
    training.noise: {choice: [[0.2, 0.05], [0.35, 0.08], [0.5, 0.15]]}
    training.clip: {log_uniform: [0.05, 0.5]}
    training.minibatches: {integer: [2, 8]}
    network.width: {choice: [16, 32, 64]}
    env.neighbours: {integer: [2, 5]}
