# What a robot's driver tells its expert: twice a second, and whenever there is news.

std_msgs/Header header
bool unheard            # the vehicle takes no commands now, so no goal should be given up

# After a safety stop, until the `resume` service is called: why, and a number for this stop.
string halted
uint64 halt_id

# A goal that has just ended. Each is told once.
uint8 NONE=0
uint8 REACHED=1
uint8 FAILED=2
uint8 outcome
float64[2] goal         # its x and y

# The last velocity command, from which a vehicle with GPS alone reckons its heading.
float64 speed
float64 turn_rate
