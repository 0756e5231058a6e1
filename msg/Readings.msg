# One reading of any number of named channels, for sensors that sensor_msgs has no type for:
# gas, depth, salinity, WiFi. A channel that has no value now is left out.

std_msgs/Header header  # when it was measured, and the sensor's frame
string[] names          # each at most once
float64[] values        # one a name, finite, in the sensor's own units
