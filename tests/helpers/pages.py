"""Reads the data in a page without a browser, and works its controls in one."""

import base64
import json
import re
import zlib

import numpy as np


def scene_in(path):
    return json.loads(re.search(r'id="scene">(.*?)</script>', path.read_text("utf-8"), re.S)[1])


def table_of(scene, layer, columns, view=0):
    """The columns of a layer's picture, from layer 0."""
    pictures = scene["views"][view]["pictures"]
    assert pictures["layers"][layer] >= 0
    data = zlib.decompress(base64.b64decode(scene["tables"][pictures["tables"][pictures["layers"][layer]]]))
    folded = 256 ** np.arange(4) @ np.frombuffer(data, np.uint8).reshape(4, -1)
    return np.where(folded % 2, -(folded + 1) // 2, folded // 2).reshape(columns, -1)


def strokes_of(scene, layer):
    """(n, 4) segments in mm, and the name of each one's style."""
    table, pictures = table_of(scene, layer, 6), scene["views"][0]["pictures"]
    names = {style["code"]: style["name"] for style in pictures["styles"]}
    segments = table[:4].T.reshape(-1, 2).cumsum(axis=0).reshape(-1, 4) * pictures["step"]
    return segments, np.array([names[code] for code in table[4]])


def slide(browser, layer, index=0):
    slider = f"document.querySelectorAll('[type=range]')[{index}]"
    browser.value(f"{slider}.value = {layer}, {slider}.dispatchEvent(new Event('input'))")


def layers_shown(browser):
    return browser.value("[...document.querySelectorAll('[type=range]')].map(slider => slider.valueAsNumber)")


def middle_of(mask):
    """The mean column and row of a picture's chosen pixels, as shares of its size."""
    rows, columns = np.nonzero(mask)
    return np.array([columns.mean() / mask.shape[1], rows.mean() / mask.shape[0]])


def coloured(picture, colour):
    return (np.abs(picture - [*colour, 255]) < 12).all(axis=2)


def scrolls_sideways(browser):
    """The page, and whatever in it has a sideways scroll bar or stands out of the window."""
    return browser.value("""[...document.querySelectorAll('html, main, main *')].filter(element =>
        element.getBoundingClientRect().right > innerWidth
        || getComputedStyle(element).overflowX == 'auto' && element.scrollWidth > element.clientWidth
    ).map(element => element.outerHTML.slice(0, 60))""")
