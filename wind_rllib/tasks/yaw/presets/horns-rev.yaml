# Horns Rev 1 (80 turbines) in a measured year of wind, with the graph policy
farm: {layout: horns-rev-1}
training: {workers: auto}
stop: {iterations: 1400, for_one_worker: true, seconds: 330}
