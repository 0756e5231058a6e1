# For docs/tutorials/team-in-gazebo.md: two rovers map a yard.

area: [0, 0, 20, 15]
robots:
  - {name: west, start: [2, 2, 0]}
  - {name: east, start: [18, 2, 3.14]}
budget: 50              # metres for each rover
sampling: continuous
positioning: external   # in simulation, the true pose

simulation:
  field: smooth         # a built-in, made-up field
