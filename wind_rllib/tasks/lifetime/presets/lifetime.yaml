# Profit less the cost of wear, on van Berkel's (2024) 16 IEA 3.4 MW turbines 500 m apart
task: lifetime
farm: {layout: grid-4x4, turbine: iea_3.4MW, spacing: 3.846154}
wake_model: bastankhah
wind: {process: markov, shear: 0.2}
env: {yaw_limit_by_speed: {12: 25, 15: 0}}
lifetime: {second_loads: iea_3.4MW-2-openfast, second_share: 0.7}
training: {action_penalty: 0.0}
stop: {iterations: 1000, seconds: 570}
