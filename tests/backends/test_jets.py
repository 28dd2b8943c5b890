import io
import zlib

import numpy as np
import pytest
from PIL import Image

import sff
from helpers import jets
from helpers.project import job
from sff.backends.png.colour import colour_png
from sff.diagnostics import Code
from sff.geometry.core.mesh import Mesh
from sff.geometry.modelling.csg import box
from sff.process.jet import space_beneath
from sff.toolpaths.jet.thresholds import threshold_matrix

MOULD = "box(6 mm, 5 mm, 2.7 mm) - move(sphere(4 mm), [0, 0, 3.7] mm)"
HARD = "a = ramp(distance(spherical()), [[0 mm, 60 %], [1.5 mm, 0 %]]); b = rest"
MATERIALS = {
    "stratasys_j850": ["vero_magenta", "vero_cyan", "vero_yellow", "vero_black"],
    "mit_alpha": ["magenta_binder", "cyan_binder", "yellow_binder", "black_binder"],
}


def build(project, machine, shape, fields, part="orientation = up(z)", target="", extends=""):
    """The target's plan, its plate, and the decoded volume as [layer, row, column]."""
    bound = "; ".join(f"{name} = {each}" for name, each in zip("abcd", MATERIALS[machine]) if f"{name} = " in fields)
    top = f"machine mine extends {machine} {{ {extends} }}"
    body = f"{part}\ncomposition {{ {fields} }}"
    plan, path = project.build(job(shape, body, f"materials {{ {bound} }}\n{target}", machine="mine", top=top))
    plate, project.records = plan["plates"][0], {}
    layers = jets.stack_layers(project.out, plate) if path.is_dir() else jets.nozzle_layers(path, project.records)
    return plan, plate, np.array(list(layers))


def positions(plate, volume, placement=0):
    layers = [
        [np.broadcast_to(e, volume.shape[1:]) for e in jets.centres(plate, k, placement)] for k in range(len(volume))
    ]
    return np.moveaxis(layers, 1, 0)


def hard(x, y, z):
    return (0.6 - 0.4 * jets.to_cavity(x, y, z, 2, 3.7, 2.7)).clip(0)


@pytest.mark.parametrize("machine", MATERIALS)
@pytest.mark.parametrize("up", ["z", "[1, 2, 3]"])
def test_the_mould_has_its_field_and_its_exact_boundary(project, machine, up):
    plan, plate, volume = build(project, machine, MOULD, HARD, f"orientation = up({up})")
    x, y, z = positions(plate, volume)
    in_box = np.minimum.reduce([3 - abs(x), 2.5 - abs(y), z, 2.7 - z])
    off_ball = np.sqrt(x * x + y * y + (z - 3.7) ** 2) - 2
    # The facets of this sphere lie up to 6.5 um inside it, and a layer is cut 0.4 um below its middle.
    assert (volume[(in_box < -0.001) | (off_ball < -0.007)] < 0).all()
    # A raster line shorter than a dot cannot be fired.
    edge = 0.016 if machine == "mit_alpha" and up != "z" else 0.001
    assert (volume[(in_box > edge) & (off_ball > edge + 0.005)] >= 0).all()
    if machine == "mit_alpha":
        assert 0 < jets.worst_cell(volume, plate, hard) <= 1 / 16
    else:
        assert 0 < jets.worst_cube(volume, plate, hard) <= 0.02

    (found,) = sff.verify(project.out)["files"]
    row = found["materials"][MATERIALS[machine][0]]
    assert row["achieved_mm3"] == pytest.approx((volume == 0).sum() * np.prod(plate["voxel_mm"]), abs=0.01)
    assert row["requested_mm3"] == plan["parts"]["p"]["constituents_mm3"]["a"]
    assert row["achieved"] == pytest.approx(row["requested"], abs=0.005)


def test_every_voxel_is_what_its_own_centre_asks_for(project):
    fields = "a = where(depth() < 0.21 mm, 70 %, 0); b = 0.3 * (radius() / 1.9 mm)^2; c = rest"
    _, plate, volume = build(
        project, "stratasys_j850", "box(3 mm, 2 mm, 1.08 mm)", fields, "orientation = up(z); copies = 2"
    )
    tile = threshold_matrix((8, 4, 12), (25.4 / 600, 25.4 / 300, 0.027))
    ranks, wanted = tile[np.ix_(*(np.arange(n) % each for n, each in zip(volume.shape, tile.shape)))], -1
    for copy in range(2):
        x, y, z = positions(plate, volume, copy)
        depth = np.minimum.reduce([1.5 - abs(x), 1 - abs(y), z, 1.08 - z])
        a, threshold = 0.7 * (depth < 0.21), (ranks + 0.5) / tile.size
        wanted = np.where(depth > 0, 1 * (threshold > a) + (threshold > a + 0.3 * (x * x + y * y) / 1.9**2), wanted)
    assert np.array_equal(volume, wanted)


def low_frequency_energy(dots, pitch):
    """What a blur of 50 um leaves of the texture."""
    squares = sum(np.ix_(*(np.fft.fftfreq(count, step) ** 2 for count, step in zip(dots.shape, pitch))))
    return (np.abs(np.fft.fftn(dots - dots.mean()) / dots.size) ** 2 * np.exp(-4 * np.pi**2 * 0.05**2 * squares)).sum()


@pytest.mark.parametrize(("machine", "run", "height"), [("mit_alpha", 3, 2.04), ("stratasys_j850", 1, 1.944)])
def test_figure_8_volume_dithering_has_the_least_low_frequency_energy(project, machine, run, height):
    _, plate, volume = build(project, machine, f"box(2.04 mm, 2.4 mm, {height} mm)", "a = 25 %; b = rest")
    dots, pitch = (
        volume[:, : int(2.4 / plate["voxel_mm"][1]) // 2 * 2, : run * 48 : run] == 0,
        (*plate["voxel_mm"][:0:-1], run * plate["voxel_mm"][0]),
    )
    _, y, x = np.indices(dots.shape)
    assert dots.mean() == 0.25
    others = {
        "random": np.random.default_rng(0).random(dots.shape) < 0.25,
        "Bayer's matrix in each layer": (x % 2 == 0) & (y % 2 == 0),
        "the best for these PELs in each layer": (x + 2 * y) % 4 == 0,
    }
    for other in others.values():
        assert low_frequency_energy(dots, pitch) < 0.9 * low_frequency_energy(other, pitch)


def test_the_threshold_matrix_ranks_each_dot_once_and_spreads_the_first_over_the_rows():
    ranks = threshold_matrix((4, 2, 2), (0.03, 0.202, 0.17))
    assert sorted(ranks.ravel()) == list(range(16))
    assert ((ranks < 4).sum(axis=2) == 1).all() and ((ranks < 8).sum(axis=2) == 2).all()


@pytest.mark.parametrize("slots", [8, 2])
def test_three_materials_share_the_nozzles_in_pairs_and_reload_patterns(project, slots):
    fields = "let u = along(x) / 8 mm + 0.5; a = u^2; b = 2 * u * (1 - u) * along(z) / 1.36 mm; c = rest"
    plan, plate, volume = build(
        project, "mit_alpha", "box(8 mm, 2.02 mm, 1.36 mm)", fields, extends=f"pattern_slots = {slots}"
    )
    assert plate["nozzles"] == [*np.repeat(MATERIALS["mit_alpha"][:3], 2), None, None] and (volume >= 0).all()
    shares = [lambda x, y, z: (x / 8 + 0.5) ** 2, lambda x, y, z: (0.5 - x * x / 32) * z / 1.36]
    assert all(jets.worst_cell(volume, plate, share, index) <= 1 / 16 for index, share in enumerate(shares))
    assert plate["pattern_loads"] == project.records["W"] > 6 * 2
    slower = f"pattern_slots = {slots}; pattern_load = 1.5 s"
    again = build(project, "mit_alpha", "box(8 mm, 2.02 mm, 1.36 mm)", fields, extends=slower)[0]
    assert again["time_s"] - plan["time_s"] == pytest.approx(plate["pattern_loads"], abs=0.11)


def test_a_wall_narrower_than_a_dot_is_left_out_with_a_warning(project):
    shape = "box(20 um, 2 mm, 1 mm) | move(box(40 um, 2 mm, 1 mm), [1, 0, 0] mm)"
    volume = build(project, "mit_alpha", shape, "a = 50 %; b = rest")[2]
    assert ((volume >= 0).sum(axis=2) == 4).all() and Code.THIN_FEATURE in [each.code for each in project.warnings]


def test_a_plain_part_is_one_material_and_a_low_stack_is_filled_up(project):
    text = job("box(4 mm, 2 mm, 0.27 mm)", "", "material = vero_black", machine="stratasys_j850")
    plan, folder = project.build(text)
    volume = np.array(list(jets.stack_layers(project.out, plan["plates"][0])))
    assert plan["plates"][0]["legend"] == {"vero_black": [26, 26, 29]}
    assert (volume >= 0).any(axis=(1, 2)).tolist() == [True] * 10 + [False] * 20
    assert " 26  26  29  VeroBlack" in (project.out / "t.legend.txt").read_text()

    Image.new("RGBA", plan["plates"][0]["pixels"], (1, 2, 3, 255)).save(folder / "slice_0003.png")
    with pytest.raises(sff.SffError, match=r"slice_0003.png` has the colour \[1, 2, 3, 255\]"):
        sff.verify(project.out)


def test_a_replay_refuses_what_the_machine_could_not_do(project):
    build(project, "mit_alpha", "box(0.6 mm, 0.2 mm, 0.17 mm)", "a = rest")
    data, lone = (project.out / "t.nozzles").read_bytes(), project.folder / "lone.nozzles"
    assert data[-15:-4] == bytes([0, 0, 0, 0, 0, 0, 60, 0, 0, 0]) + b"E"
    for at, value, words in [(-9, 2, "runs shorter than 3"), (-14, 1, "does not hold"), (-9, 61, "outside the job")]:
        changed = bytearray(data)
        changed[at] = value
        lone.write_bytes(changed[:-4] + zlib.crc32(changed[:-4]).to_bytes(4, "little"))
        with pytest.raises(sff.SffError, match=words):
            sff.verify(lone)
    for size in range(0, len(data), 7):
        lone.write_bytes(data[:size])
        with pytest.raises(sff.SffError, match="cannot read"):
            sff.verify(lone)


@pytest.mark.parametrize("width", [1, 7, 65, 66, 130, 700])
def test_pillow_and_zlib_read_the_colour_png(width):
    random = np.random.default_rng(width)
    palette = np.r_[[[0] * 4, [255] * 4], random.integers(0, 256, (5, 4))].astype(np.uint8)
    rows = [np.repeat(random.integers(0, 7, width), run)[:width] for run in (1, 2, 9, 73, 300, 700)]
    image = np.array([*rows, np.arange(width) % 8 % 7], np.uint8)
    data = colour_png(image, palette, 8)
    assert np.array_equal(Image.open(io.BytesIO(data)), palette[image[::-1]])
    assert len(zlib.decompress(data[41:-16])) == len(image) * (4 * width + 1)


def test_support_fills_the_air_under_the_part_and_steers_its_pose(project):
    slabs = [box(size).mesh.transformed(np.eye(3), [0, 0, z]) for size, z in [((2, 2, 1), 0), ((4, 4, 1), 3)]]
    assert space_beneath(Mesh.joined(slabs), np.eye(3)) == pytest.approx(4 * 2 + 12 * 3, rel=0.02)
    table = "box(4 mm, 4 mm, 6 mm) | move(box(12 mm, 12 mm, 2 mm), [0, 0, 6] mm)"
    plan = project.plan(job(table, "", "goals { support = 1 }", machine="stratasys_j850"))
    assert plan["parts"]["p"]["up"] == [0, 0, -1]


def test_a_part_thinner_than_a_voxel_is_warned_of(project):
    project.plan(job("box(3 mm, 3 mm, 1 um)", "orientation = up([1, 2, 3])", machine="mit_alpha"))
    assert any("thinner than a voxel" in each.message and "1 um on average" in each.label for each in project.warnings)
