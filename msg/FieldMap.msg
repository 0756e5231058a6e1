# The fused map, on a regular grid. Arrays are row-major: x varies fastest, and y grows.

std_msgs/Header header
float64 origin_x    # metres: the centre of the first cell
float64 origin_y
float64 resolution  # metres between cell centres
uint32 width
uint32 height
float32[] mean      # in the sensor's units; NaN outside the mission's area
float32[] std       # of a new measurement, noise included
bool finished       # every robot has finished, so this map is the last
