# What the base station tells one robot.

std_msgs/Header header
string mission        # as in RobotReport
uint32 received       # how many of the robot's samples have arrived
float64[] neighbours  # the team's summary near its zone: rows of t, x, y, mean and count
float64[] intended    # the stops that its neighbours intend there: rows of x, y
float64[] order       # with centralized sensing, the walk that it should take: rows of x, y
uint64 answers        # the sequence number of the report that asked for that order
string command        # the last given to the team: start, pause, resume or return_home
uint64 command_id     # differs for each, so that a robot obeys it once
