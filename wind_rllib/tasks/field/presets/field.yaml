# Horns Rev 1 (80 turbines) steered from its SCADA, with real yaw drives and a travel budget
task: field
farm: {layout: horns-rev-1}
env: {budget_hours: 168}
training: {workers: auto}
stop: {iterations: 80, for_one_worker: true, seconds: 300}
