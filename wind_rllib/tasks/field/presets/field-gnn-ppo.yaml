# `field-grid-16` by centralised PPO, with one graph network for the whole farm
preset: field-grid-16
network: {actor: graph, critic: head, width: 32, layers: 1}
training: {algorithm: ppo}
stop: {iterations: 80, for_one_worker: true, seconds: 420}
