# One indoor robot maps the magnetic field of a room, and localizes by it.
# For robot.launch.py and base_station.launch.py; `simulation` is only for trying it out.

area: [0, 0, 8, 6]
robots:
  - {name: rover, start: [1, 1, 0]}
budget: 60
sampling: continuous
channel: b_vertical       # which channel to map, where the sensor has several

drive:
  speed: 0.3              # m/s
  goal_tolerance: 0.1     # m

odometry:                 # how far the localizer may trust the wheels
  translation_std: 0.02   # metres a root metre
  heading_std: 0.01       # radians a root metre
  heading_bias_std: 0.002 # radians a metre

simulation:
  field: smooth
