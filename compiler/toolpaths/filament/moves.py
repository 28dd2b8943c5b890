"""The table that holds the head's moves: a row for each, in order."""

import math

# A move has where it ends, the filament that it feeds and its speed; then what the file says before it.
X, Y, Z, FED, SPEED, ROLE, WIDTH, FAN, MIX, ACCELERATION = range(10)
# 0 for a straight move. An arc is several rows: the last has its radius, negative if clockwise, and the rest `GOES_ON`.
ARC = 10
COLUMNS = 11

GOES_ON = math.inf
