"""Whether a mission's robots have what they need, judged from what was heard on the network."""
