# Where a robot is and what it can do. It is sent once a second, in a mission with `reassign` or a
# dock, so that the base station can divide the ground and keep robots apart.

std_msgs/Header header  # the stamp is by the robot's clock
string mission          # as in RobotReport
string robot
uint64 sequence         # of its report

uint8 WORKING=0
uint8 UNABLE=1          # paused, stuck, recalled, or without a pose, a sensor or a battery
uint8 DONE=2            # it has spent its budget as planned, or its survey is good enough
uint8 duty

float64 left            # metres that it may still plan with, the way home included
uint64 epoch            # of the assignment that it works by; 0 for the mission's own zone
uint32 checksum         # the CRC-32 of that assignment's zone
float64[] way           # rows of x, y: its position, if known, then what it means to drive next
bool moving
bool docked             # it has yet to set off, or is back
