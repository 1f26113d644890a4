# Independent PPO by population-based training: the weakest take over the weights of the best, and vary.
preset: ippo
training: {env_runners: 0}
stop: {iterations: 80}
evaluation: {validate_every: 16, episode_steps: 300}
sweep:
  scheduler: pbt
  samples: 6
  search:
    training.learning_rate: {log_uniform: [0.0001, 0.01]}
    training.noise: {uniform: [0.1, 0.5]}
    training.gamma: {uniform: [0.1, 0.9]}
