# The best map for the battery: each robot plans its whole route, and the team pools what it learns.
# Try `gp-sensing compare config/survey.yaml`.

area: [0, 0, 120, 90]
robots: 4
budget: 250
sensing_cost: 2
positioning: external   # GPS or AMCL; in simulation, the true pose
planner: informative
fusion: pooled
resolution: 1

simulation:
  field: plumes         # a gentle slope, and three sharp plumes
