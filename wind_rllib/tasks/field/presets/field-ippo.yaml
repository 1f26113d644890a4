# `field-grid-16` by independent PPO, in which each turbine has a network of its own
preset: field-gnn-ppo
network: {actor: local, shared_weights: false, width: 32, layers: 2}
