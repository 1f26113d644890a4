# A network for each turbine, and one critic that sees them all. In FLORIS a move pays at once, hence a discount of 0.
task: pettingzoo
remote: {broker: "tcp://127.0.0.1:5570"}
env: {probe_episodes: 1}
network: {actor: local, critic: mlp, shared_weights: false}
training:
  envs: 1
  fragment_steps: 150
  gamma: 0
  epochs: 6
  minibatches: 2
  learning_rate: [0.003, 0.0001]
  noise: [0.3, 0.2]
stop: {iterations: 60}
evaluation: {test_episodes: 1, validation_episodes: 1, validate_every: 12}  # the wind never changes
