"""CTB and Anycubic files decoded from their formats' descriptions, with none of sff's code."""

import itertools
import struct

import numpy as np


class _Masks:
    def at(self, offset, layout):
        return struct.unpack_from("<" + layout, self.data, offset)

    def image(self, layer):
        values, lengths = np.array(self.runs(layer)).T
        return np.repeat(values.astype(np.uint8), lengths).reshape(self.rows, self.columns)

    def area(self, layer):
        return sum(value * length for value, length in self.runs(layer)) / 255 * self.pixel_area


class Ctb(_Masks):
    FIELDS = ("z", "exposure", "off", "address", "size", "lift", "lift_speed", "retract_speed", "power")

    def __init__(self, path):
        self.data = path.read_bytes()
        assert self.at(0, "2I") == (0x12FD0086, 3)
        self.columns, self.rows, _, self.table, count = self.at(0x34, "5I")
        self.pixel_area = np.prod(self.at(8, "2f")) / self.columns / self.rows
        self.motion, self.slicer = self.at(0x54, "I")[0], self.at(0x68, "I")[0]
        self.layers, at = [], self.table + 36 * count
        for layer in range(count):
            assert self.data[at : at + 36] == self.data[self.table + 36 * layer :][:36]
            self.layers.append(record := dict(zip(self.FIELDS, self.at(at, "3f2I20x2f8xf20xf"))))
            assert (record["address"], self.at(at + 0x14, "5I")) == (at + 84, (0, 84, 0, 0, 84 + record["size"]))
            at += 84 + record["size"]
        assert at == len(self.data)
        self.thicknesses = np.diff([0, *(layer["z"] for layer in self.layers)])

    def runs(self, layer):
        step = self.at(0x64, "I")[0] * 0x2D83CDAC + 0xD8A83423
        words = (word * step % 2**32 for word in itertools.count(layer * 0x1E1530CD + 0xEC3D47CD))
        key = (byte for word in words for byte in word.to_bytes(4, "little"))
        body = self.data[self.layers[layer]["address"] :][: self.layers[layer]["size"]]
        stream, runs = (byte ^ mask for byte, mask in zip(body, key)), []
        for first in stream:
            length = 1
            if first & 128:
                ones, _, bits = f"{next(stream):08b}".partition("0")
                length = int(bits + "".join(f"{next(stream):08b}" for _ in ones), 2)
            runs.append((first % 128 and first % 128 * 2 + 1, length))
        return runs

    def preview(self, field):
        """As (rows, columns) words, from the header's field with its address."""
        width, height, address, size = self.at(self.at(field, "I")[0], "4I")
        words, pixels = iter(self.at(address, f"{size // 2}H")), []
        for word in words:
            pixels += [word] * (next(words) - 0x3000 + 1 if word & 32 else 1)
        return np.reshape(pixels, (height, width))

    def seconds(self):
        moves = (60 * layer["lift"] * (1 / layer["lift_speed"] + 1 / layer["retract_speed"]) for layer in self.layers)
        return sum(layer["exposure"] + max(layer["off"], move) for layer, move in zip(self.layers, moves))


class Anycubic(_Masks):
    FIELDS = ("address", "size", "lift", "lift_speed", "exposure", "thickness", "lit")

    def __init__(self, path):
        self.data = path.read_bytes()
        magic, self.version, _, self.header, _, _, _, self.table = self.at(0, "12s7I")
        assert magic == b"ANYCUBIC\0\0\0\0"
        self.columns, self.rows = self.at(self.header + 60, "2I")
        self.pixel_area = (self.at(self.header + 16, "f")[0] / 1000) ** 2
        if self.version >= 516:
            self.pixel_area = np.prod(self.at(self.at(44, "I")[0] + 136, "2f")) / self.columns / self.rows
        places = (self.table + 20 + 32 * layer for layer in range(*self.at(self.table + 16, "I")))
        self.layers = [dict(zip(self.FIELDS, self.at(place, "2I4fI"))) for place in places]
        first = self.at(48 if self.version >= 516 else 44, "I")
        ends = np.cumsum([*first, *(layer["size"] for layer in self.layers)]).tolist()
        assert [*(layer["address"] for layer in self.layers), len(self.data)] == ends
        self.thicknesses = np.array([layer["thickness"] for layer in self.layers])

    def runs(self, layer):
        stream, runs = iter(self.data[self.layers[layer]["address"] :][: self.layers[layer]["size"]]), []
        for first in stream:
            code, length = divmod(first, 16)
            runs.append((17 * code, length * 256 + next(stream) if code in (0, 15) else length))
        assert sum(length for value, length in runs if value) == self.layers[layer]["lit"]
        return runs

    def seconds(self):
        (rest,), (down,) = self.at(self.header + 28, "f"), self.at(self.header + 48, "f")
        return sum(
            layer["exposure"] + rest + layer["lift"] * (1 / layer["lift_speed"] + 1 / down) for layer in self.layers
        )
