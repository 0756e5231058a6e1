# For docs/tutorials/localize-a-bag.md: a simulated robot records a bag as it drives through a hall.

area: [0, 0, 12, 8]
robots:
  - {name: rover, start: [1, 1, 0]}
budget: 70
planner: lawnmower
sampling: continuous
positioning: external   # it steers by its true pose, so the bag does not depend on any localizer
record: true

odometry: {heading_std: 0.02, heading_bias_std: 0.02}   # poor wheels, and no gyroscope

channel: signal
simulation:
  field: smooth           # a built-in, made-up field
