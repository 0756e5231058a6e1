# All that one robot knows. Reports are cumulative: the one with the highest sequence number
# replaces the rest, so a repeated, late or lost report does no harm.

std_msgs/Header header  # frame_id is the frame of the positions
string robot            # its name in the mission file
uint64 sequence         # grows with each new report
bool finished           # the robot has stopped for good

float64 spent           # metres of budget used, stops included
float64 distance        # metres driven

# The samples, in order. These arrays have one length.
float64[] t             # seconds, on the robot's ROS clock
float64[] x             # metres: where the robot believed that it was
float64[] y
float64[] value
float64[] spent_at      # metres of budget used when the sample was taken

# The robot's Gaussian process prior.
string kernel           # squared_exponential, matern12, matern32 or matern52
float64[] lengthscales  # metres, one an axis
float64 signal_std
float64 noise_std
float64 mean
