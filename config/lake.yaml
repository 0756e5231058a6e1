# A boat with an autopilot and no ROS sounds a bay with an island in it.
# Try `gp-sensing plan config/lake.yaml --vehicle boat`; docs/waypoints.md says what that writes.

origin: {lat: 46.7985, lon: 6.7405}   # where x and y are 0; or use `coordinates: lat_lon`
area: [[0, 0], [160, 0], [160, 60], [110, 70], [90, 120], [0, 120]]
no_go: [[[45, 45], [70, 42], [74, 62], [52, 68]]]
robots:
  - {name: boat, start: [6, 6]}
budget: 1200
sampling: continuous    # the echo sounder logs all the way, so the boat need not wait at stops
return_home: true
positioning: external

drive:
  speed: 1.5            # m/s

simulation:             # only for `gp-sensing simulate`
  field: smooth
