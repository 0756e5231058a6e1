"""How our nodes talk with each other: expert to driver, and robots to the base station."""
