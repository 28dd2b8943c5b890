import json
import subprocess
import sys
from importlib import resources

import pytest
from jinja2 import Environment

import sff
from helpers.project import files_in, job
from sff.backends.templating.render import one_line, render
from sff.frontend.check import load_job

BOX = "box(6 mm, 6 mm, 1 mm)"
STEPS, BITS, FIELDS = "more than 500,000 steps", "more than 64 bits", "widths of up to three digits"


def repeated(start, step):
    return f"{{% set n = namespace(a={start}) %}}{{% for _ in range(9999) %}}{{% set n.a = {step} %}}{{% endfor %}}"


RUNAWAYS = {
    "{% for a in range(99999) %}{% for b in range(99999) %}{% endfor %}{% endfor %}": STEPS,
    "{% for a in range(99999) %}" + "text " * 9999 + "{% endfor %}": STEPS,
    "{% macro f(n) %}{% if n %}{{ f(n - 1) }}{{ f(n - 1) }}{% endif %}{% endmacro %}{{ f(50) }}": STEPS,
    "{% macro f() %}{{ f() }}{% endmacro %}{{ f() }}": "nests too deeply",
    "{% for each in layers %}{% for a in range(999) %}{{ each.text }}{% endfor %}{% endfor %}": STEPS,
    "{% for each in layers %}{{ ([each] * 9999) | join(attribute='text') }}{% endfor %}": STEPS,
    "{{ 'a' * 10 ** 12 }}": STEPS,
    "{{ 10 ** 12 * [0] }}": STEPS,
    repeated("'a'", "n.a ~ n.a"): STEPS,
    repeated("[0]", "[n.a, n.a]"): STEPS,
    repeated("3", "n.a * n.a"): BITS,
    "{{ 9 ** (9 ** 9) }}": BITS,
    "{{ ('a' * 99999) | replace('', 'b' * 99999) }}": STEPS,
    "{{ ('a' * 99999).join('b' * 99999) }}": STEPS,
    "{{ range(99999) | join('b' * 99999) }}": STEPS,
    "{{ ('{0}' * 9999).format('b' * 999999) }}": STEPS,
    "{{ ('a' * 900000).strip('b' * 900000 ~ 'a') }}": STEPS,
    "{{ dict(*'\\u4e00' * 1500000) }}": STEPS,
    "{{ [-1e18] | map('(pass)') | list }}": STEPS,
    "{{ ([[0]] * 20000) | sum(start=[]) }}": "only numbers",
    "{{ '%9999999999d' % 1 }}": FIELDS,
    "{{ '%*d' | format(9999999999, 1) }}": FIELDS,
    "{{ '{:{}}'.format(1, 9999999999) }}": FIELDS,
    "{{ '%9999999999d' is even }}": "concatenate",
    "{{ 'a' | center(9999999999) }}": "at most 1,000",
    "{{ ['a'] | map('center', 9999999999) | list }}": "at most 1,000",
    "{{ 1 | plain(9999999999) }}": "at most 1,000",
    "{{ 'a'.zfill(9999999999) }}": "at most 1,000",
    "{{ 'a\\tb'.expandtabs(9999999999) }}": "no attribute 'expandtabs'",
    "{{ [1] | slice(9999999999) | list }}": "No filter named 'slice'",
    "{{ " + "(" * 9999 + "1" + ")" * 9999 + " }}": "nests too deeply",
    "{% for a in [1] %}" * 30 + "{% endfor %}" * 30: "nests too deeply",
    "{% include 'mine.j2' %}": "not allowed",
    "{{ '\\ud800' }}": "surrogates",
    " " * 70000: "longer than 64 KiB",
}
CAPPED = """
import json, pathlib, resource, sys
import sff
from sff.backends.templating import render as templates, sandbox
resource.setrlimit(resource.RLIMIT_AS, (1 << 29, 1 << 29))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for text in json.load(sys.stdin):
    pathlib.Path("mine.j2").write_text(text)
    try:
        list(templates.render("", pathlib.Path("mine.j2"), layers=iter([{"text": "x" * 99999}] * 9)))
        print("passed")
    except sff.SffError as error:
        print(json.dumps(error.diagnostics[0].message))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
def test_a_runaway_is_refused_under_a_cap_on_memory_and_time(tmp_path):
    command = [sys.executable, "-c", CAPPED]
    done = subprocess.run(command, input=json.dumps(list(RUNAWAYS)), cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    for (text, wanted), said in zip(RUNAWAYS.items(), done.stdout.splitlines(), strict=True):
        assert wanted in said, text[:100]


def test_a_template_reaches_no_path_and_no_python(project):
    spec = project.write(job(BOX, target='template = "mine.j2"', machine="prusa_mk3s"))
    machine = load_job(spec).targets[0].machine
    for attempt in (
        "machine.template.with_name('written').write_text('x')",
        "machine['template'].read_text()",
        "machine.origins.template.span.source.path.unlink()",
        "machine.settings()",
        "one_line.__globals__",
        "layers.gi_frame",
        "'{0.__class__}'.format(one_line)",
        "one_line | attr('__globals__')",
        "[one_line] | map(attribute='__globals__') | join",
        "dict.mro()",
    ):
        (project.folder / "mine.j2").write_text(f"{{% for _ in layers %}}{{% endfor %}}\n{{{{ {attempt} }}}}")
        with pytest.raises(sff.SffError, match=r"(?s)E0503.*mine\.j2:2"):
            list(render("", machine.template, machine=machine, one_line=one_line, layers=(each for each in [1])))
    assert set(files_in(project.folder)) == {"job.sff", "mine.j2"}


@pytest.mark.parametrize(("machine", "name"), [("sla_250", "cli.j2"), ("voron_2_250", "gcode.j2")])
def test_a_copy_of_the_built_in_template_makes_the_same_file(project, machine, name):
    (project.folder / name).write_text(resources.files("sff.templates").joinpath(name).read_text("utf-8"), "utf-8")
    files = [
        project.build(job(BOX, "copies = 2", each, machine=machine))[1].read_bytes()
        for each in ("", f'template = "{name}"')
    ]
    assert files[0] == files[1]


def test_the_allowance_grows_with_the_layers_and_ordinary_jinja_means_what_it_did(tmp_path):
    text = """{% macro pair(a, b=2) %}<{{ a }}{{ caller() if caller }}{{ b }}>{% endmacro %}
{% set seen = namespace(total=0) %}{% set head | upper %}n{{ 7 // 2 }}{% endset %}
{% for each in layers if each.z is odd %}{% set seen.total = seen.total + each['z'] %}
{{ loop.index ~ loop.cycle('a', 'b') ~ loop.last }} {{ each.text | replace('G1', 'G01') }}{{ each.text[1:3].lower() }}
{% endfor %}{% call pair(head) %}{{ '%05.1f %s' % (seen.total, 'x') }}{{ '{:>4}{b}'.format(1, b=2) }}{% endcall %}
{% filter trim %} {% for k, v in dict(b=1, a=2).items() | sort %}{{ k }}{{ v }}{% else %}-{% endfor %} {% endfilter %}
{{ [3, 1, 2] | select('gt', 1) | map('string') | join(',') }} {{ absent | default('d') }}
{{ '%d-%d' | format(*[1, 2]) }}"""
    (tmp_path / "mine.j2").write_text(text)
    layers = [{"z": z, "text": "G1 X1\n" * 20000} for z in range(200)]
    wanted = Environment(trim_blocks=True).from_string(text).render(layers=layers)
    assert "".join(render("", tmp_path / "mine.j2", layers=iter(layers))) == wanted and len(wanted) > 500_000 * 16


@pytest.mark.parametrize(("line", "words"), [("{{ 'G4' * 10 ** 12 }}", STEPS), ("{{ 'G4 ' * 30000 }}", "64 KiB")])
def test_custom_code_is_bounded_too(project, line, words):
    assert words in project.error(job(BOX, target=f'start_code = ["{line}"]', machine="prusa_mk3s")).message
