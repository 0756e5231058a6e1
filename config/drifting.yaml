# A field that drifts past an island, mapped for a moment 30 s after the survey ends.

area: [0, 0, 80, 60]
no_go: [[[30, 22], [48, 25], [45, 38], [33, 36]]]
robots: 2
budget: 300
sensing_cost: 1
positioning: external
flow: auto                # or [east, north], in metres a second
map_time: 330             # seconds after the first sample

simulation:
  field: smooth
  drift: [0.02, 0]        # metres a second
