"""Takes zipped machine files apart, and puts them together again with changes."""

import os
import random
import shutil
import zipfile
from xml.etree import ElementTree

import sff
from helpers.fuzzing.damaged_files import reseal
from helpers.fuzzing.mutations import Mutator


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewritten(file, path, changes, with_plan=False):
    """`with_plan` copies the build's folder too, with a manifest that vouches for the changed file."""
    if with_plan:
        shutil.copytree(file.parent, path.parent, dirs_exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in (members(file) | changes).items():
            archive.writestr(name, data)
    if with_plan:
        reseal(path.parent)
    return path


def shapes(xml):
    """Each kind of element: its path, its attributes' names, and the values of those that say what it is."""

    def walk(element, path):
        path = f"{path}/{element.tag}"
        kind = [element.get(key) for key in ("key", "Type", "Extension", "ContentType")]
        yield path, frozenset(element.attrib), *kind, element.get("name") if path.endswith("metadata") else None
        for child in element:
            yield from walk(child, path)

    return set(walk(ElementTree.fromstring(xml), ""))


def errors_of(path):
    try:
        sff.verify(path, jobs=1, warn=lambda _: None)
    except sff.SffError as error:
        return [found.message for found in error.diagnostics if found.is_error]
    return []


def survives_damage(file, folder, mend=lambda found: {}):
    """Damages each member that is text in turn, and then the zip. `mend` gives the members that would betray it."""
    sound, path, refused = members(file), folder / "out" / file.name, 0
    names = [name for name in sound if not name.endswith(".png")]
    for seed in range(int(os.environ.get("SFF_FUZZ", 30))):
        name, mutator = names[seed % len(names)], Mutator(seed)
        found = sound | {name: mutator.damaged(sound[name])}
        rewritten(file, path, found | mend(found), with_plan=True)
        if random.Random(seed).random() < 0.2:
            path.write_bytes(mutator.raw(path.read_bytes()))
            reseal(path.parent)
        errors = errors_of(path.parent) + errors_of(path)
        assert all(file.name in message for message in errors), seed
        refused += bool(errors)
    assert refused
