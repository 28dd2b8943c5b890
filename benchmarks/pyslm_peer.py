"""The laser peer: slice and hatch a part with PySLM every 0.1 mm, with one contour, and write nothing."""

import sys

import numpy as np
import pyslm
from pyslm import hatching

part = pyslm.Part("part")
part.setGeometry(sys.argv[1])
part.dropToPlatform()
hatcher = hatching.Hatcher()
hatcher.hatchDistance, hatcher.spotCompensation = 0.1, 0.12
hatcher.numOuterContours, hatcher.numInnerContours = 1, 0
layers = [hatcher.hatch(part.getVectorSlice(z)) for z in np.arange(0.05, part.boundingBox[5], 0.1)]
print(sum(layer is not None for layer in layers), "layers")
