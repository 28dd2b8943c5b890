"""The library of printers, and `sff machines`."""

import csv

import pytest
from click.testing import CliRunner

import sff
from helpers.project import job
from sff.cli.commands import app
from sff.diagnostics import Report
from sff.frontend import catalogue
from sff.frontend.check import load_job

CUBE = "box(5 mm, 5 mm, 5 mm)"


@pytest.fixture(scope="module")
def listed():
    return sff.machines()


def said(*arguments):
    return CliRunner().invoke(app, ["machines", *arguments], catch_exceptions=False).output


def test_every_resin_printer_passes_the_checks_of_a_target(project, listed):
    names = [name for name, machine in listed["machines"].items() if machine["process"] == "mask"]
    targets = [f"target {name} {{ machine = {name} }}" for name in names]
    targets += [f"target {name} {{ machine = {name}; format = threemf }}" for name in listed["unsupported"]]
    assert len(names) >= 45
    assert len(sff.check(project.write("\n".join([f"part p {{ shape = {CUBE} }}", *targets])))["targets"]) == len(
        targets
    )


def test_the_figures_are_those_of_the_published_profiles(corpus, listed):
    if not (path := corpus.parent / "formats/resin-printers.tsv").exists():
        pytest.skip("the table of printers is not beside the corpus")
    with path.open(encoding="utf-8") as file:
        rows = {
            f"{row['maker']} {row['model']}".lower().removesuffix(" 12k"): row
            for row in csv.DictReader(file, delimiter="\t")
        }
    library, found = catalogue.Catalogue(None, Report()), 0
    for name, entry in (listed["machines"] | listed["unsupported"]).items():
        if row := rows.get(entry["title"].lower()):
            machine, found = library.machine(name, None), found + 1
            size = [float(row[key]) for key in ("display_width_mm", "display_height_mm", "max_z_mm")]
            assert entry["build_volume_mm"] == pytest.approx(size, abs=0.05 * (entry["size_basis"] == "derived")), name
            wanted = [int(row[key]) for key in ("pixels_x", "pixels_y", "mirror_x", "mirror_y")]
            assert [*machine.pixels, machine.mirror_x, machine.mirror_y] == wanted, name
            assert machine.file_format.suffix == f".{row['extension']}" or "tilting" in row["note"], name
            assert library.default_material(machine).basis("reference_exposure").word == "illustrative"
    assert found >= 85


def test_each_machine_says_what_its_file_was_checked_against(listed):
    checked = {name: machine["checked_against"] for name, machine in listed["machines"].items()}
    assert set(checked.values()) == {"sample", "description", "vendor_software"}
    assert checked["anycubic_photon_m3"] == checked["elegoo_saturn_4"] == "sample"
    assert checked["anycubic_photon_mono_2"] == checked["elegoo_saturn_4_ultra"] == "description"
    assert "checked against: real sample (a Chitubox file for the Mars Pro)" in said("elegoo_saturn")
    assert "needs an encrypted CTB file" in said("elegoo_mars_3")


@pytest.mark.parametrize("arguments", [[], ["prusa_mk3s"], ["phrozen_sonic_mini_8k_s"], ["elegoo_mars_2"], ["pla"]])
def test_the_text_fits_120_columns(arguments):
    assert 60 < max(map(len, said(*arguments).splitlines())) <= 120


def test_a_search_needs_each_word_in_any_order_and_spelling():
    assert list(sff.machines(search="16k SATURN")["machines"]) == ["elegoo_saturn_4_ultra_16k"]
    assert list(sff.machines(search="LD-002R")["machines"]) == ["creality_ld002r"]
    assert list(sff.machines(search=".pwmx")["machines"]) == ["anycubic_photon_mono_x"]
    assert "elegoo_mars_3" in said("--search", "mars 3") and "prusa" not in said("-s", "mars")
    assert said("--search", "zebra") == "No machine or material matches.\n"
    assert '--search "saturn"' in said("saturn") and "not both" in said("pla", "--search", "pla")


def test_a_spec_keeps_a_name_that_is_built_in_now(project):
    top = """machine elegoo_saturn extends prusa_sl1s { title = "Ours" }
machine _medium_printer extends sla_250 {}
machine _small_printer extends elegoo_mars_pro { title = "Small" }
material colour_lcd_resin extends pla {}
target u { machine = creality_ld006 }
target v { machine = _small_printer }
target w { machine = prusa_mk3s; material = colour_lcd_resin }"""
    spec = project.write(job(CUBE, machine="elegoo_saturn", top=top))
    t, u, v, w = load_job(spec).targets
    assert (t.machine.title, t.machine.built_in, w.material.process) == ("Ours", "prusa_sl1s", "extrusion")
    # The library's machines still get the library's bases and materials.
    assert (u.machine.format, v.machine.title, v.material.reference_exposure) == ("ctb", "Small", 8)
    assert sff.machines(spec=spec)["machines"]["elegoo_saturn"]["format"] == "sl1s"


def test_the_lists_of_printers_are_read_only_when_needed(project, monkeypatch):
    asked, library = set(), catalogue._library
    monkeypatch.setattr(catalogue, "_library", lambda *, printers: asked.add(printers) or library(printers=printers))
    sff.check(project.write(job(CUBE, machine="mine", top="machine mine extends elegoo_mars_4 {}")))
    assert asked == {False}
