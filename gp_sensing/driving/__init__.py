"""From goals to a vehicle's commands, and when to stop it: values in, values out."""
