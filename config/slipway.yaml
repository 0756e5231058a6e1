# Four robots leave one slipway, survey round an island, and come back. One is lost on the way,
# and the others take over its ground. docs/teams.md explains the keys.
area: [0, 0, 120, 90]
no_go: [[25, 35, 40, 50]]
robots:
  - {start: [0, 40, 0]}
  - {start: [0, 40, 0]}
  - {start: [0, 40, 0]}
  - {start: [0, 40, 0]}
budget: 400
sensing_cost: 2
return_home: true
reassign: true
positioning: external
resolution: 2
simulation:
  field: topobathy
  failures: {robot2: 0.3}   # it is lost for good when it has spent 30% of its budget
