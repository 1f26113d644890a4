# Horns Rev 1 (80 turbines) steered from its SCADA, with real yaw drives and a travel budget
task: field
farm: {layout: horns-rev-1}
env: {budget_hours: 168, self_calibration: true}
sensors:
  shared_vane_bias: 1.5
  shared_encoder_bias: 2.0
  own_vane_bias: 2.0
  own_encoder_bias: 1.5
  bias_scale: [0.3, 1.7]
  vane_noise_seconds: 60
  vane_gain: [0.8, 1.3]
  anemometer_yaw_error: [-0.03, 0.05]
  anemometer_yaw_asymmetry: [-0.02, 0.02]
  encoder_jumps: 0.003
  missing_headings: 0.005
  swinging_vanes: 0.05
  vane_jumps: 0.002
  frozen_feed: 0.003
  wrong_units: 0.002
  wrong_order: 0.002
physics:
  liveliness: [0.3, 1.4]
  crossing_time: [0, 1.3]
  speed_ups: [0, 0.05]
  loss_asymmetry: [-0.03, 0.03]
  loss_flatness: [-0.3, 0.5]
  mild_episodes: 0.15
  calms: 0.004
  curtailment: 0.05
  quiet_modes: 0.15
  untwists: 0.005
  maintenance: 0.01
  stuck_nacelles: 0.003
evaluation: {second_wake_model: bastankhah}
training: {workers: auto}
stop: {iterations: 80, for_one_worker: true, seconds: 300}
