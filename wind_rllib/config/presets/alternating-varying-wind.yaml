# `alternating` in wind that wanders between 255° and 285°, which the paper leaves open
farm: {layout: grid-3x3, spacing: [6, 4]}
wind:
  direction: [255, 285]
  speed: [8, 10]
  turbulence_intensity: 0.06
  process: random-walk
  direction_step: 0.3
  speed_step: 0.05
env: {episode_steps: 90, yaw_rate: 1, credit: neighbours, baseline: zero-yaw}
network: {actor: local, critic: local, shared_weights: false, width: 64}
schedule: {order: upwind}
training:
  env_runners: 1
  envs: 12
  exploration: oscillating
  distribution: beta
  epochs: 6
  minibatches: 2
  learning_rate: [0.005, 0.001]
stop: {iterations: 360, seconds: 600}
evaluation: {test_episodes: 40, validation_episodes: 24, episode_steps: 300, validate_every: 18}
