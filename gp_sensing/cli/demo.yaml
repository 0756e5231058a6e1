# The demo: four robots with no GPS survey the coast around Vancouver Island, shrunk to 48 x 36 m.
# docs/mission.md lists every key.

area: [0, 0, 48, 36]      # metres: xmin, ymin, xmax, ymax
robots: 4                 # robot1 to robot4, each starting in the middle of an equal zone
budget: 180               # metres a robot
sampling: continuous      # samples all along the way; with `stop`, only at each stop
positioning: gp_localize  # no GPS: drifting odometry, corrected by the field itself
planner: rc_das           # each robot plans with its own expert, a tiled GOSGP
fusion: rbcm              # the base station's live map is a committee of those experts
resolution: 0.5           # metres, of the output grid

odometry:                 # wheels and a cheap gyroscope, which drift by up to a metre here
  heading_std: 0.002
  heading_bias_std: 0.001

drive:
  speed: 2                # m/s

localizer:
  max_particles: 400

simulation:
  field: topobathy        # height in metres, from Matplotlib's sample data
  noise_std: 10
  real_time_factor: 5     # faster would only make waiting robots busier, and planning slower
