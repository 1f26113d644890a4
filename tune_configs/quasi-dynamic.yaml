# Marincioni's (2025) table 2, by random search as there. Minibatches of 1,600 / n steps stand for its batch sizes.
# Our action noise, which follows a schedule, stands for its entropy coefficient. Its value coefficient and gradient
# norm have no key here: the critic has weights of its own, and Adam evens out their scale.
preset: quasi-dynamic
network: {critic: graph}
stop: {iterations: 63}  # the paper's 100,000 steps
evaluation: {validate_every: 9, validation_episodes: 30}
sweep:
  samples: 10
  search:
    training.minibatches: {choice: [12, 6, 3]}
    network.layers: {integer: [2, 5]}
    network.width: {choice: [128, 256, 512]}
    training.epochs: {choice: [5, 10, 15]}
    sensors.grid.spacing: {choice: [100, 150, 200]}
    training.learning_rate: {log_uniform: [1.0e-5, 1.0e-3]}
    training.gamma: {uniform: [0.8, 0.99]}
    training.gae_lambda: {uniform: [0.9, 1.0]}
    training.clip: {uniform: [0.1, 0.3]}
    training.noise: {uniform: [0.05, 0.4]}
