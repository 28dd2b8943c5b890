"""Finds the islands in layer images, with none of sff's code."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from helpers.decode import read_masks


def decoded(path):
    """Each layer of a file as its greys and where each starts, and the width of a row."""
    masks = read_masks(path)
    for image in map(masks.image, range(len(masks.names))):
        pixels = image.ravel()
        starts = np.flatnonzero(np.r_[True, pixels[1:] != pixels[:-1]])
        yield pixels[starts], starts, image.shape[1]


def sharing(strips, others):
    """The pairs of a strip and one of the others that have a pixel in common."""
    first = np.searchsorted(others[:, 1], strips[:, 0], "right")
    counts = np.searchsorted(others[:, 0], strips[:, 1]) - first
    own = np.repeat(np.arange(len(strips)), counts)
    return own, np.arange(len(own)) + (first + counts - np.cumsum(counts))[own]


def islands(layers, greys=(1, 128)):
    """The layers with a piece that shares no pixel with the layer below. The display's border is dark."""
    found, below = [], {}
    for layer, (values, starts, width) in enumerate(layers):
        for grey in greys:
            strips = starts[np.diff(values >= grey, prepend=False)].reshape(-1, 2)
            if grey in below and len(strips):
                links = sharing(strips + width, strips)
                count, piece = connected_components(coo_array((np.ones(len(links[0])), links), (len(strips),) * 2))
                found += [layer] * (len(set(piece[sharing(strips, below[grey])[0]])) < count)
            below[grey] = strips
    return found
