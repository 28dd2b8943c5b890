import numpy as np
import pytest

import sff
from helpers.part_files import (
    BOX,
    L_FACES,
    L_POINTS,
    POINTS,
    amf,
    assembly,
    lines,
    model,
    obj,
    off,
    ply,
    solid,
    threemf,
    zipped,
)


@pytest.fixture
def read(project):
    def inspect(name, data, **options):
        (project.folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return sff.inspect(project.folder / name, warn=project.warnings.append, **options)

    return inspect


SPELLINGS = {
    "plain.obj": obj(),
    "slashes.OBJ": "# a box\nmtllib none.mtl\nvt 0 0\n" + obj(corner="{0}/1/1").replace("\n", " # so\r\n"),
    "normals.obj": obj([[*each, 1, 0, 0] for each in POINTS], corner="{0}//2").replace("\n", "\r"),
    "negative.obj": "v 9 9 9\n" + obj(shift=-8).replace("f ", "f \\\n") + "v 99 99 99\n",
    "unshared.obj": obj(BOX.triangles.reshape(-1, 3).tolist(), np.arange(36).reshape(-1, 3).tolist()),
    "plain.off": off(),
    "colours.off": "# a box\nC" + off([[*each, 1, 1, 1, 1] for each in POINTS]).replace("OFF\n", "OFF "),
    "text.ply": ply("", end="\r\n"),
    "little.ply": ply("<"),
    "big.ply": ply(">", end="\r"),
    "strips.ply": ply("<", faces=[[0, 1, 2, 3, 6, 7, 4, 5, 0, 1, -1, 1, 5, 3, 7], [0, 2, 4, 6]], element="tristrips"),
    "peer.ply": BOX.export(file_type="ply"),
    "plain.3mf": threemf(solid()),
    "reordered.3mf": threemf(solid(vertex="<vertex z='{2}' x=' {0}' y='{1}'></vertex>")),
    "coloured.3mf": threemf(solid(more=' pid="2" p1="7"')),
    "prefixed.3mf": zipped(
        {"3D/3dmodel.model": model(solid()).replace("<", "<c:").replace("<c:/", "</c:").replace("xmlns=", "xmlns:c=")}
    ),
    "plain.amf": amf(),
    "zipped.amf": zipped({"box.amf": amf()}),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_solid(read, name):
    part = read(name, SPELLINGS[name])
    assert (part["triangles"], part["size_mm"], part["volume_mm3"], part["flaws"]) == (12, [10, 20, 30], 6000, [])


@pytest.mark.parametrize("name", ["l.obj", "l.off", "l.ply"])
def test_a_concave_face_is_covered_once(read, name):
    part = read(name, {"l.obj": obj, "l.off": off, "l.ply": lambda *both: ply(">", *both)}[name](L_POINTS, L_FACES))
    assert (part["volume_mm3"], sum(each["area_mm2"] for each in part["faces"])) == (100, 2 * 20 + 24 * 5)


def test_components_nest_mirror_and_take_the_declared_unit(read):
    inner = assembly(2, 'objectid="1" transform="-1 0 0 0 1 0 0 0 1 100 0 0"')
    build = '<item objectid="2" transform="0 1 0 -1 0 0 0 0 1 0 0 7"/>'
    part = read("a.3mf", threemf(solid() + inner + solid(3), build, 'unit="centimeter"'))
    assert (part["size_mm"], part["volume_mm3"], part["flaws"]) == ([200, 100, 300], 6e6, [])
    assert part["by_shell"][0]["centre_mm"] == [0, 1000, 70]


def test_a_constellation_places_its_instances(read):
    placed = '<instance objectid="1"><deltax>2</deltax><rz>90</rz></instance><instance objectid="1"><deltaz>40</deltaz>'
    part = read("a.amf", amf(f'<constellation id="2">{placed}</instance></constellation>', "inch"))
    assert part["size_mm"] == pytest.approx(np.array([20, 20, 70]) * 25.4)
    assert part["volume_mm3"] == pytest.approx(12000 * 25.4**3)


SMALL, FAR = (BOX.vertices / 5).tolist(), (BOX.vertices + 50).tolist()
BAMBU = {
    "3D/Objects/o.model": model(solid(1) + solid(2, points=SMALL) + solid(3, points=FAR), ""),
    "Metadata/model_settings.config": '<config><object id="1"><metadata key="name" value="lid"/>'
    '<part id="1" subtype="normal_part"/><part id="2" subtype="negative_part"/>'
    '<part id="3" subtype="modifier_part"/></object></config>',
}
VOLUMES = [(0, 11, "ModelPart"), (12, 23, "NegativeVolume"), (24, 35, "SupportBlocker")]
PRUSA = {
    "Metadata/Slic3r_PE_model.config": '<config><object id="1"><metadata key="name" value="lid"/>'
    + lines('<volume firstid="{}" lastid="{}"><metadata key="volume_type" value="{}"/></volume>', VOLUMES)
    + "</object></config>"
}
PROJECTS = {
    "bambu": threemf(
        assembly(1, *(f'q:path="/3D/Objects/o.model" objectid="{each}"' for each in (1, 2, 3))),
        attributes='requiredextensions="q"',
        others=BAMBU,
    ),
    "prusa": threemf(
        solid(points=POINTS + SMALL + FAR, faces=np.r_[BOX.faces, BOX.faces + 8, BOX.faces + 16].tolist()), others=PRUSA
    ),
}


@pytest.mark.parametrize("slicer", PROJECTS)
def test_a_modifier_is_no_solid_and_a_negative_volume_is_cut_out(read, project, slicer):
    part = read("project.3mf", PROJECTS[slicer], object="lid")
    assert (part["size_mm"], part["volume_mm3"], part["flaws"]) == ([10, 20, 30], 6000 - 48, [])
    assert [(each.code, "modifiers" in each.notes[0]) for each in project.warnings] == [("W0304", True)]


def test_an_object_is_picked_by_name(read):
    text = "o base\n" + obj() + "o small lid\n" + obj(SMALL, shift=9)
    assert read("two.obj", text, object="small lid")["volume_mm3"] == 48
    with pytest.raises(sff.SffError, match="did you mean `base`"):
        read("two.obj", text, object="bass")
    text = "g Group#1\n" + obj() + "g Group#2 # the lid\n" + obj(SMALL, shift=9)
    assert read("numbered.obj", text, object="Group#2")["volume_mm3"] == 48
    text = "g base\n" + obj() + "g lid moving\n" + obj(SMALL, shift=9)
    assert [read("groups.obj", text, object=each)["volume_mm3"] for each in ("lid", "lid moving")] == [48, 48]


def test_units_are_only_for_a_file_that_declares_none(read, project):
    tiny = obj((BOX.vertices / 1000).tolist())
    assert read("a.obj", tiny, units="m")["size_mm"] == pytest.approx([10, 20, 30]) and not project.warnings
    read("a.obj", tiny)
    assert project.warnings[0].code == "W0301" and "--units m" in project.warnings[0].help
    with pytest.raises(sff.SffError, match="declares its own unit"):
        read("a.3mf", SPELLINGS["plain.3mf"], units="in")


ENTITIES = '<!DOCTYPE a [<!ENTITY x "xx"><!ENTITY y "&x;&x;">]>'
DOUBLING = "".join(assembly(k, *[f'objectid="{k - 1}"'] * 2) for k in range(2, 60))
CHAIN = "".join(assembly(k, f'objectid="{k - 1}"') for k in range(2, 3000))
BAD = {
    "index.obj": (obj() + "f 1 2 9\n", "line 21: a face uses vertex 9, but there are 8"),
    "zero.obj": (obj(shift=0), "uses vertex 0"),
    "nan.obj": (obj().replace("5.0", "nan", 1), "line 1: a vertex needs three finite"),
    "cut.obj": (obj()[:-4], "line 20: a face needs three"),
    "points.obj": (obj(faces=[]), "no faces"),
    "cut.off": (off()[:-30], "declares 8 vertices and 12 faces"),
    "index.off": (off(faces=[[0, 1, 8]]), "face 1 uses vertex 8"),
    "cut.ply": (ply("<")[:-30], "declares 12 of `face`, but it ends after 10"),
    "cut_text.ply": (ply("")[:-5], "face 12 ends before"),
    "header.ply": (ply("<")[:90], "before `end_header`"),
    "vast.ply": (ply("<").replace(b"vertex 8", b"vertex 99999999999"), "declares 99999999999 of `vertex`"),
    "nan.ply": (ply(">", [[np.nan, 0, 0], *POINTS[1:]]), "vertex 0 .* not a finite"),
    "cloud.ply": (ply("<", faces=[]), "cloud of 8 points"),
    "cut.3mf": (SPELLINGS["plain.3mf"][:200], "cut short"),
    "index.3mf": (threemf(solid(faces=[[0, 1, 99]])), "triangle 1 uses vertex 99"),
    "nan.3mf": (threemf(solid(points=[["NaN", 0, 0], *POINTS[1:]])), "vertex 0 .* not a finite"),
    "absent.3mf": (threemf(solid(2)), "places object `1`"),
    "cycle.3mf": (threemf(assembly(1, 'objectid="2"') + assembly(2, 'objectid="1"')), "contains itself"),
    "doubling.3mf": (threemf(solid() + DOUBLING, '<item objectid="59"/>'), "expand to [0-9,]+ objects"),
    "deep.3mf": (threemf(solid() + CHAIN, '<item objectid="2999"/>'), "nest more than 100"),
    "flat.3mf": (threemf(solid(), '<item objectid="1" transform="1 0 0 0 1 0 0 0 0 0 0 0"/>'), "flattens"),
    "lattice.3mf": (threemf(solid(), attributes='xmlns:b="urn:beams" requiredextensions="b"'), "extension `urn:beams`"),
    "volume_error.3mf": (zipped({"3D/3dmodel.model": b" " * 30_000_000}), "unpacks to 30,000,000 bytes"),
    "entities.3mf": (zipped({"3D/3dmodel.model": ENTITIES + model(solid())}), "DTD"),
    "entities.amf": (amf().replace("<amf", ENTITIES + "<amf"), "DTD"),
    "cut.amf": (amf()[:-40], "line 20: its XML is broken"),
    "index.amf": (amf(faces=[[0, 1, -2]]), "uses vertex -2"),
    "ply.stl": (ply("<"), "it is PLY, not STL.*ply.ply"),
    "stl.obj": (BOX.export(file_type="stl"), "it is STL, not OBJ"),
    "3mf.stl": (SPELLINGS["plain.3mf"], "it is 3MF, not STL"),
    "page.3mf": ("<!DOCTYPE html><html></html>", "a web page"),
    "part.sldprt": ("x", "not a format that sff reads"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_file_is_named_with_its_fault(read, name):
    with pytest.raises(sff.SffError, match=f"(?s)E0301.*{name}`: .*{BAD[name][1]}"):
        read(name, BAD[name][0])


@pytest.mark.parametrize("name", ["slashes.OBJ", "colours.off", "text.ply", "big.ply", "plain.3mf", "plain.amf"])
def test_a_file_damaged_anywhere_is_read_or_refused(read, name):
    whole, rng = SPELLINGS[name], np.random.default_rng(4)
    refused = 0
    for _ in range(40):
        data = bytearray(whole if isinstance(whole, bytes) else whole.encode())
        data[(place := rng.integers(len(data))) : place + rng.choice([1, 1, 9, 9999])] = rng.bytes(rng.integers(2))
        try:
            assert read(name, bytes(data))["triangles"] > 0
        except sff.SffError:
            refused += 1
    assert refused
