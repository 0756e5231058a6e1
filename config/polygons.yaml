# Two unequal robots in an L-shaped area, with GPS. Each ends where it began.

area: [[0, 0], [100, 0], [100, 40], [50, 40], [50, 80], [0, 80]]
robots:
  - name: north
    start: [5, 75, 0]     # x, y, yaw; inside its zone
    zone: [0, 50, 50, 80]
    budget: 160
  - name: south           # its routes go around the inner corner
    start: [5, 5, 0]
    zone: [[0, 0], [100, 0], [100, 40], [50, 40], [50, 50], [0, 50]]
    budget: 420
sensing_cost: 1
return_home: true         # the way back is kept out of the budget
positioning: external     # GPS or AMCL; in simulation, the true pose
planner: rc_das           # {name: rc_das, alpha: 0.75} fixes alpha, as the paper does
fusion: gpoe

simulation:
  field: plumes           # or a table of x, y, value, relative to this file
