# `field` on a row of three turbines, judged in DTU's Dynamiks (an optional extra)
preset: field
farm: {layout: row-3, spacing: 5}
wind: {direction: [260, 280], speed: [7, 10], turbulence_intensity: [0.05, 0.10]}
wake_model: dynamiks
env: {episode_steps: 60}
physics: {calms: 0}
evaluation: {direction_errors: []}
