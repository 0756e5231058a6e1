# Two robots keep to a building's corridors. The map is smooth along them, not through the walls.

roads:                  # or a table with x1, y1, x2, y2
  - [[0, 0], [60, 0], [60, 30], [0, 30], [0, 0]]
  - [[20, 0], [20, 30]]
  - [[40, 30], [40, 12], [52, 12]]
robots: 2
budget: 160
sensing_cost: 1
positioning: external
planner: informative
fusion: pooled
resolution: 1

simulation: {field: smooth}
