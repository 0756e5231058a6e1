# The demo: four robots survey the coast around Vancouver Island, shrunk to 120 x 90 m.
# docs/mission.md lists every key.

area: [0, 0, 120, 90]     # metres: xmin, ymin, xmax, ymax
robots: 4                 # robot1 to robot4, each starting in the middle of an equal zone
budget: 300               # metres a robot
sensing_cost: 0.5         # metres of budget that one stop uses
sampling: continuous      # readings on the way count too; with `stop`, only those at stops
positioning: gp_localize  # no GPS: drifting odometry, corrected by the field itself
planner: rc_das
fusion: rbcm
resolution: 1             # metres, of the output grid

localizer:
  max_particles: 200      # four filters share one computer here

simulation:
  field: topobathy        # height in metres, from Matplotlib's sample data
  noise_std: 10
