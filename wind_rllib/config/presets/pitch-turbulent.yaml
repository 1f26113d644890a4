# The same in class A turbulence
task: pitch
wind: {turbulence: A}
env: {view: blades, load_weight: 5, load_exponent: 2, highpass_seconds: 30, pitch_weight: 0.005, power_weight: 0.01}
network: {actor: local, critic: local}
training: {envs: 64, fragment_steps: 64, gamma: 0.92, gae_lambda: 0.85, epochs: 2, minibatches: 8, noise: [0.2, 0.08]}
stop: {iterations: 400, seconds: 2400}
