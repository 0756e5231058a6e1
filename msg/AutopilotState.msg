# What the `mavlink` node has last heard from its autopilot. The fields are named as MAVROS's are.

std_msgs/Header header
bool connected          # whether its heartbeats are coming
bool armed
string mode             # such as GUIDED, HOLD or OFFBOARD
uint8 system_status     # MAVLink's MAV_STATE
