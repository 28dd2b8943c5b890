"""The tolerances of geometric comparisons, in mm and radians."""

import math

# How far a vertex may lie from a surface that it belongs to, over the part's diagonal. Text STL has six digits.
ON_SURFACE = 1e-5

# Directions closer than this are the same to a selector, and facets are coplanar.
SAME_DIRECTION = math.radians(0.5)

# An edge that folds less than this lies inside a curved face. A prism of eleven sides or more is a cylinder.
SMOOTH_FOLD = math.radians(35)

# Diameters closer than the larger of these are the same to a selector.
SAME_DIAMETER = 0.01
SAME_DIAMETER_RELATIVE = 1e-3

# A face is horizontal when it tilts by less than this: 10 um in 100 mm.
HORIZONTAL = 1e-4

# The most that a curved primitive's facets stray from it, unless a requirement asks for less.
CHORD_ERROR = 0.005

# Layers are cut this far below their middle, so that a flat face exactly there is cut the same way everywhere.
CUT_NUDGE = 4e-4

# Lengths closer than this are a tie. Far more than a 32-bit float is off by, far less than a machine can make, and not
# round, so that a threshold with this added is one that no drawing sits on.
TIE = 7.3e-4

# Likewise for angles, and for their sines and cosines. A small triangle's normal is off by more than its corners.
TIE_ANGLE = 2.3e-3

# Slack for rounding when a size is compared with a machine's.
FIT_SLACK = 1e-4
