# What the base station needs, besides the samples, to keep a copy of one robot's expert. It is sent
# when it changes, and the topic keeps the last for a base station that joins late.

std_msgs/Header header
uint8 version      # of this message's contents: 1
string mission     # as in RobotReport
string prior       # JSON: the expert's hyperparameters, with its roughness; empty before the first fit
string[] planners  # whose routes the robot has driven so far
