# Which order, turn length and exploration suit alternating maximisation.
preset: alternating
training: {env_runners: 0}
stop: {iterations: 90}
evaluation: {episode_steps: 300}
sweep:
  seeds: [0, 1, 2]
  search:
    schedule.order: {grid: [upwind, reverse, cross, groups]}
    schedule.iterations_per_turn: {grid: [1, 5]}
    training.exploration: {grid: [sampling, oscillating]}
