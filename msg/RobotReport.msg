# What one robot tells the base station. The one with the highest sequence number says how the robot
# stands, and samples are numbered, so a repeated, late or lost report does no harm.

std_msgs/Header header  # frame_id is the frame of the positions
string mission          # the mission's name, and a checksum of its robots, zones and kernel
string robot            # its name in the mission file
uint64 sequence         # grows whenever there is news
bool finished           # the robot has stopped for good
float64 spent           # metres of budget used, stops included
float64 distance        # metres driven
string prior            # its own Gaussian process prior, as JSON; at times with a `state` and a `story`

# Samples that the base station has not acknowledged: rows of t, x, y, value, and the budget spent.
float64[] samples
uint32 first            # the number of the first of them, from 0
uint32 count            # of all the robot's samples
uint32 origin           # a checksum of sample 0, which tells one survey from another

# With pooled fusion, all its samples on up to 128 support points: rows of t, x, y, mean and count.
float64[] summary

# What it means to do. The rest holds only while it is surveying.
bool surveying
float64[2] position     # from which it will next plan
float64 left            # metres that it may plan with there
float64 margin          # metres by which it keeps inside its zone
float64[] stops         # rows of x, y
bool asking             # it waits for an order
