"""Machine files decoded from their format's description, with none of sff's code."""

import csv
import io
import struct
import zipfile
from dataclasses import dataclass, field

import numpy as np
import shapely
from PIL import Image


@dataclass
class Drawn:
    top: float
    contours: list = field(default_factory=list)
    directions: list = field(default_factory=list)
    hatches: list = field(default_factory=list)  # an (n, 4) array for each record

    def region(self):
        rings = sorted(zip(map(shapely.Polygon, self.contours), self.directions), key=lambda each: -each[0].area)
        region = shapely.Polygon()
        for ring, outer in rings:
            region = region | ring.buffer(0) if outer else region - ring.buffer(0)
        return region


def read_cli(path):
    """The header's values by name, and the layers after the empty one at z = 0."""
    head, _, body = path.read_bytes().partition(b"$$HEADEREND")
    header = dict(line[2:].partition("/")[::2] for line in head.decode().split())
    layers = []
    for word, counts, numbers in _binary(body) if "BINARY" in header else _text(body):
        if word == "LAYER":
            layers.append(Drawn(round(float(numbers[0]), 4)))
        elif word == "POLYLINE":
            layers[-1].contours.append(numbers.reshape(counts[2], 2))
            layers[-1].directions.append(counts[1])
        else:
            layers[-1].hatches.append(numbers.reshape(counts[1], 4))
    assert len(layers) == int(header["LAYERS"]) and layers[0] == Drawn(0)
    return header, layers[1:]


def _text(body):
    start, *lines, end = body.decode().split()
    assert (start, end) == ("$$GEOMETRYSTART", "$$GEOMETRYEND")
    for line in lines:
        word, values = line[2:].split("/")
        count, values = {"LAYER": 0, "POLYLINE": 3, "HATCHES": 2}[word], values.split(",")
        yield word, list(map(int, values[:count])), np.array(values[count:], float)


def _binary(body):
    stream = io.BytesIO(body)
    while code := stream.read(2):
        word, count, width = {127: ("LAYER", 0, 1), 130: ("POLYLINE", 3, 2), 132: ("HATCHES", 2, 4)}[code[0]]
        counts = struct.unpack(f"<{count}i", stream.read(4 * count))
        yield word, counts, np.frombuffer(stream.read(4 * width * (counts[-1] if count else 1)), "<f4").astype(float)


def read_sheet(path):
    with path.with_suffix(".csv").open() as file:
        return [{key: float(value) for key, value in row.items() if value} for row in csv.DictReader(file)]


def drawing_seconds(vectors, speed, delay):
    """The beam waits wherever a vector does not start at the end of the one before."""
    jumps = np.any(vectors[1:, :2] != vectors[:-1, 2:], axis=1).sum() + bool(len(vectors))
    return np.hypot(*(vectors[:, 2:] - vectors[:, :2]).T).sum() / speed + jumps * delay


def cli_seconds(path):
    total = 0.0
    for layer, row in zip(read_cli(path)[1], read_sheet(path), strict=True):
        vectors, split = np.concatenate([np.empty((0, 4)), *layer.hatches]), int(row["hatch_vectors"])
        assert len(vectors) == split + row["fill_vectors"]
        kinds = [("hatch", vectors[:split]), ("fill", vectors[split:])]
        kinds += [("contour", np.hstack([each[:-1], each[1:]])) for each in layer.contours]
        total += sum(drawing_seconds(each, row[f"{kind}_speed_mm_s"], row["vector_delay_s"]) for kind, each in kinds)
        total += row["dip_time_s"] + row["sweep_period_s"] + row["z_wait_s"]
    return total


class Sl1:
    def __init__(self, path):
        self.archive = zipfile.ZipFile(path)
        text = b"".join(map(self.archive.read, ("prusaslicer.ini", "config.ini"))).decode()
        self.keys = {
            key.strip(): value.strip() for key, _, value in (line.partition("=") for line in text.splitlines())
        }
        self.names = sorted(name for name in self.archive.namelist() if name.startswith(self.keys["jobDir"]))
        self.thicknesses = [float(self.keys["layerHeight"])] * len(self.names)
        width, height, columns, rows = (
            float(self.keys[f"display_{k}"]) for k in ("width", "height", "pixels_x", "pixels_y")
        )
        self.pixel_area = width * height / columns / rows

    def image(self, layer):
        image = Image.open(self.archive.open(self.names[layer]))
        assert image.mode == "L"
        return np.asarray(image)

    def area(self, layer):
        return self.image(layer).sum(dtype=np.int64) / 255 * self.pixel_area

    def seconds(self):
        usual, first, fade = (float(self.keys[key]) for key in ("expTime", "expTimeFirst", "numFade"))
        light = sum(max(usual, first - k * (first - usual) / (fade - 1)) for k in range(len(self.names)))
        tilts = sum(int(self.keys[f"num{k}"]) * float(self.keys[f"{k.lower()}_tilt_time"]) for k in ("Fast", "Slow"))
        return light + tilts + sum(self.thicknesses) / 22


class Goo:
    WAITS = ("before_lift", "after_lift", "after_retract")
    FIELDS = ("z", "exposure", "off", *WAITS, "lift", "lift_speed", "_", "_", "retract", "retract_speed")

    def __init__(self, path):
        self.data = data = path.read_bytes()
        assert data.startswith(b"V3.0\x07\0\0\0DLP\0") and data[27106:27108] == data[195308:195310] == b"\r\n"
        self.columns, self.rows = self.header(195314, "2H")
        self.pixel_area = np.prod(self.header(195320, "2f")) / self.columns / self.rows
        self.layers, self.bodies, (at,) = [], [], self.header(195470, "I")
        for _ in range(*self.header(195310, "I")):
            self.layers.append(dict(zip(self.FIELDS, self.header(at + 6, "12f"))))
            end = at + 70 + self.header(at + 66, "I")[0]
            assert data[at + 64 : at + 66] == data[end : end + 2] == b"\r\n"
            self.bodies.append(data[at + 70 : end])
            at = end + 2
        assert data[at:] == b"\0\0\0\x07\0\0\0DLP\0"
        self.thicknesses = np.diff([0, *(layer["z"] for layer in self.layers)])

    def header(self, offset, layout):
        return struct.unpack_from(">" + layout, self.data, offset)

    def runs(self, layer):
        body = self.bodies[layer]
        assert body[0] == 0x55 and (sum(body[1:]) & 255) == 255
        stream, runs = iter(body[1:-1]), []
        for first in stream:
            value = next(stream) if first >> 6 == 1 else {0: 0, 3: 255}[first >> 6]
            high = int.from_bytes(bytes(next(stream) for _ in range(first >> 4 & 3)), "big")
            runs.append((value, high << 4 | first & 15))
        values, lengths = np.array(runs).T
        assert lengths.sum() == self.columns * self.rows
        return values, lengths

    def image(self, layer):
        values, lengths = self.runs(layer)
        return np.repeat(values.astype(np.uint8), lengths).reshape(self.rows, self.columns)

    def area(self, layer):
        return np.dot(*self.runs(layer)) / 255 * self.pixel_area

    def seconds(self):
        waits = ("exposure", *self.WAITS)
        moves = (60 * each[move] / each[f"{move}_speed"] for each in self.layers for move in ("lift", "retract"))
        return sum(each[key] for each in self.layers for key in waits) + sum(moves)


def read_masks(path):
    return Goo(path) if path.suffix == ".goo" else Sl1(path)


def mask_volume(path, most=60):
    """From about `most` evenly spread layers, and more wherever the area bends between them."""
    masks = read_masks(path)
    count = len(masks.thicknesses)
    areas = {layer: masks.area(layer) for layer in {*range(0, count, count // most + 1), count - 1}}
    pending = list(zip(sorted(areas), sorted(areas)[1:]))
    while pending:
        low, high = pending.pop()
        if high - low > 1 and abs(areas[high] - areas[low]) > 0.1 * max(areas.values()):
            areas[(low + high) // 2] = masks.area((low + high) // 2)
            pending += [(low, (low + high) // 2), ((low + high) // 2, high)]
    return np.interp(range(count), sorted(areas), [areas[each] for each in sorted(areas)]) @ masks.thicknesses


def cli_volume(path):
    """With the beam offset given back to each outline."""
    pairs = zip(read_cli(path)[1], read_sheet(path), strict=True)
    return sum(
        layer.region().buffer(row["beam_offset_mm"], join_style="mitre").area * row["thickness_mm"]
        for layer, row in pairs
    )
