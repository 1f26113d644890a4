"""A trained policy in closed loop, without Ray: python examples/deploy.py RUN"""

import sys

import wind_rllib as wr

farm = wr.Farm(x=[0, 630, 1260], y=[0, 0, 0], turbine="nrel_5MW")
controller = wr.load_policy(sys.argv[1]).controller(farm)
print("It reads", controller.inputs, "every", controller.step_seconds, "s")

heading = [270.0] * len(farm)  # from your nacelles
for direction in (268.0, 272.0, 276.0):  # from your sensors
    readings = {"farm_direction": direction, "farm_speed": 8.0, "farm_turbulence_intensity": 0.06}
    heading = controller.step(heading, readings)
    print(f"Wind from {direction}°: turn to", heading.round(1))
