# `field-grid-16` by independent PPO, in which each turbine has a network of its own
preset: field-gnn-ppo
network: {actor: local, shared_weights: false, width: 32, layers: 2}
# Each network learns from one turbine's rows, so it needs more of them, in larger minibatches.
training: {minibatches: 16}
stop: {iterations: 160, for_one_worker: true, seconds: 420}
