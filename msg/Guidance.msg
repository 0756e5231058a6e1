# The base station's answer to a robot's Standing.

std_msgs/Header header
string mission      # as in RobotReport
uint64 epoch        # of an assignment that is newer than the robot's; 0 if there is none
string zone         # that assignment's polygon as WKT; empty for no ground
Standing[] traffic  # of the robots near it
