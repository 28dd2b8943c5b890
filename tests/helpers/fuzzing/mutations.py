"""Seeded damage to a file's bytes. Most of it keeps the container sound, so that it reaches the code inside."""

import io
import json
import random
import re
import struct
import zipfile
import zlib

NUMBERS = [
    *("0", "-1", "1", "2", "3", "-0", "0.5", "255", "256", "65535", "65536", "99999", "1999", "1e-9", "1e-300", "1e6"),
    *("999999999", "2147483648", "4294967296", "1e18", "9" * 20, "9" * 5000, "1e99", "1e308", "-1e308", "1e999"),
    *("nan", "inf", "-inf", "", "x", "1.", "0x10", "1_0", "\N{ARABIC-INDIC DIGIT THREE}", "\N{SUPERSCRIPT TWO}"),
]
VALUES = [
    *(None, True, False, 0, -1, 1, 2, 0.5, 1.0, 1e-90, 1e-9, 1e6, 10**9, 10**18, 10**30, 1e99, -1e99),
    *("", "x", "0", ".", "..", "/", "a/b", "\0", "\ud800", "n" * 5000, "{0} %s [red]", [], {}, [0], [[]], {"": None}),
]
_PACKED = [
    struct.pack(order + form, value)
    for order in "<>"
    for form, values in {
        "H": (0, 1, 0x7FFF, 0xFFFF),
        "I": (0, 1, 0xFFFF, 10**8, 2**31 - 1, 2**31, 2**32 - 1),
        "f": (-1.0, 1e-30, 1e-6, 1e8, 3e38, float("inf"), float("nan")),
        "d": (1e300, float("nan")),
    }.items()
    for value in values
]
_NUMBER = re.compile(rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_PIECE = re.compile(rb"""[^\n]*\n|<[^<>]*>""")
_WORD = re.compile(rb""" [\w:]+="[^"]*"|[A-Za-z_$][\w$]*|[(),;'#/]""")
_GOO_SETTINGS, _GOO_LAYERS = 195310, 195477


class Mutator:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice

    def damaged(self, data):
        if self.random.random() < 0.1:
            return self.raw(data)
        if data.startswith(b"PK\3\4"):
            return self.zip(data)
        if data.startswith(b"\x89PNG"):
            return self.png(data)
        if data.startswith(b"SFFNOZ"):
            return self.nozzles(data)
        if data[4:12] == b"\7\0\0\0DLP\0":
            return self.goo(data)
        if data.startswith(b"{") and data.isascii():
            return self.json(data)
        for _ in range(self.pick([1, 1, 1, 2, 4])):
            data = self.text(data) if b"\0" not in data[:2000] or self.random.random() < 0.3 else self.field(data)
        return data

    def place(self, size):
        """Headers and ends get more than their share."""
        at = self.random.randrange(max(self.pick([size, size, min(size, 200)]), 1))
        return at if self.random.random() < 0.8 else max(size - 1 - at, 0)

    def raw(self, data):
        at, other = self.place(len(data)), self.place(len(data))
        flipped = bytes(each ^ 1 << self.random.randrange(8) for each in data[at : at + 1])
        inserted, dropped = self.pick([(flipped, 1), (b"", len(data)), (b"", 1), (data[other : other + 40], 0)])
        return self.pick([data[:at] + inserted + data[at + dropped :], self.field(data)])

    def field(self, data, start=0, end=None):
        value, at = self.pick(_PACKED), start + self.place((end or len(data)) - start)
        return data[:at] + value + data[at + len(value) :]

    def text(self, data):
        pattern = self.pick([_NUMBER, _NUMBER, _NUMBER, _PIECE, _WORD])
        if not (found := list(pattern.finditer(data))):
            return self.raw(data)
        one, other = found[self.place(len(found))], self.pick(found)[0]
        if pattern is _NUMBER:
            new = self.pick([self.pick(NUMBERS).encode(), self.pick(NUMBERS).encode(), other])
        else:
            new = self.pick([b"", b"", other, one[0] * 2, one[0] * 3000])
        if self.random.random() < 0.15:
            return pattern.sub(lambda each: new[:99] if each[0] == one[0] else each[0], data)
        return data[: one.start()] + new + data[one.end() :]

    def json(self, data):
        top = [json.loads(data)]
        slots, waiting = {}, [(top, "")]
        for holder, path in waiting:
            for key in holder if isinstance(holder, dict) else range(len(holder)):
                name = f"{path}.{key if isinstance(key, str) else ''}"
                slots.setdefault(name, []).append((holder, key))  # so that a long list counts as one place
                waiting += [(holder[key], name)] * isinstance(holder[key], dict | list)
        holder, key = self.pick(self.pick(list(slots.values())))
        old, way = holder[key], self.random.randrange(8)
        if way == 0 and holder is not top:
            del holder[key]
        elif way == 1 and isinstance(holder, dict):
            holder[self.pick([each for each in VALUES if isinstance(each, str)])] = holder.pop(key)
        elif way < 5 and isinstance(old, list):
            holder[key] = self.pick([old[1:], old * 2, old[::-1], []])
        else:  # mostly of its own type, or a schema would stop it at once
            alike = [each for each in VALUES if _kind(each) == _kind(old)]
            holder[key] = self.pick(alike if way < 7 else VALUES)
        return json.dumps(top[0]).encode() if self.random.random() < 0.99 else b"[" * 100_000

    def zip(self, data):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = {name: archive.read(name) for name in archive.namelist()}
        kinds = {re.sub(r"\d", "", name): name for name in self.random.sample(list(entries), len(entries))}
        name, way = (
            self.pick([each for each in sorted(kinds.values()) for _ in range(_weight(each))]),
            self.random.random(),
        )
        if way < 0.9:
            entries[name] = self.damaged(entries[name])
        elif way < 0.95:
            del entries[name]
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for each, content in entries.items():
                archive.writestr(zipfile.ZipInfo(each), content, zipfile.ZIP_DEFLATED)
        data = packed.getvalue()
        return data if way < 0.95 else self.field(data, data.find(b"PK\1\2"))

    def png(self, data):
        chunks, at = [], 8
        while at < len(data):
            size = int.from_bytes(data[at : at + 4], "big")
            chunks, at = [*chunks, data[at + 4 : at + 8 + size]], at + 12 + size
        index = self.random.randrange(len(chunks))
        if chunks[index].startswith(b"IDAT") and self.pick([0, 1]):
            chunks[index] = b"IDAT" + zlib.compress(self.raw(zlib.decompress(chunks[index][4:])), 1)
        elif index == len(chunks) - 1:
            kind = self.pick([b"PLTE", b"tRNS", b"iCCP", b"zTXt", b"acTL", b"fcTL", b"pHYs", b"IHDR", b"gAMA"])
            chunks.insert(self.pick([1, index]), kind + self.random.randbytes(self.pick([0, 3, 13, 26])))
        else:
            chunks[index] = self.field(chunks[index], 4)[: len(chunks[index])]
        return data[:8] + b"".join(struct.pack(">I", len(e) - 4) + e + struct.pack(">I", zlib.crc32(e)) for e in chunks)

    def nozzles(self, data):
        end = 12 + int.from_bytes(data[8:12], "little")
        header, body = data[12:end], data[end:-4]
        header, body = (self.json(header), body) if self.pick([0, 1]) else (header, self.field(body))
        data = data[:8] + struct.pack("<I", len(header)) + header + body
        return data + struct.pack("<I", zlib.crc32(data))

    def goo(self, data):
        start = _GOO_LAYERS + 70
        end = start + int.from_bytes(data[start - 4 : start], "big")
        if self.random.random() < 0.8:
            return self.field(data, *self.pick([(_GOO_SETTINGS, _GOO_SETTINGS + 40), (_GOO_SETTINGS, start)]))
        runs = self.raw(data[start + 1 : end - 1])
        layer = b"\x55" + runs + bytes([255 - sum(runs) % 256])
        return data[: start - 4] + struct.pack(">I", len(layer)) + layer + data[end:]


def _kind(value):
    return float if type(value) is int else type(value)


def _weight(name):
    return 1 if re.search(r"thumbnail|Content_Types|rels", name, re.I) else 4
