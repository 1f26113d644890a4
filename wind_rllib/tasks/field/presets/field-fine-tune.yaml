# `field-grid-16` by PPO on measured power alone. Give it `training.start_from`, and a pool or a `wake_model`
preset: field-gnn-ppo
network: {actor: local, critic: local, width: 32, layers: 2}
training: {credit: measured, workers: 1, envs: 12}
stop: {iterations: 24}
evaluation: {validate_every: 8}
