task: gymnasium
remote: {broker: "tcp://127.0.0.1:5570"}
training: {envs: 2, fragment_steps: 100, gamma: 0.5, learning_rate: 0.003}
stop: {iterations: 25}
