# Further rows of one robot's track, which lets the base station move its samples and map all its
# channels. Each row is sent once, and the topic keeps them all for a base station that joins late.

std_msgs/Header header  # frame_id is the frame of the poses
string mission          # as in RobotReport
uint32 first            # the number of the first of these rows, from 0
bool last               # the robot has finished, and no row follows these

# The sensor's rows of t, metres driven, the number of the sample or -1, the odometry's x, y and yaw,
# the believed x, y and yaw, the stds of that position and that yaw, and a value for each channel.
float64[] rows
