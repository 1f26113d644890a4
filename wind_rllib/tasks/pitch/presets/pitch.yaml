# The IEA 10 MW with its own actuator in class A turbulence: a small nonlinear controller, searched on the blade DEL
task: pitch
rotor: {actuator: turbine}
wind: {turbulence: A}
env: {episode_steps: 1200}
training: {algorithm: es, controller: scheduled-pd, workers: auto, envs: 4, population: 24}
stop: {iterations: 150}
evaluation:
  pitch_allowance: 1.15
  tower_allowance: 0
  speed_allowance: 10
  validation_episodes: 48
  validate_every: 50
