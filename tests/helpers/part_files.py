"""Small part files, written with none of sff's code."""

import io
import struct
import zipfile

import trimesh

BOX = trimesh.creation.box((10, 20, 30))
POINTS, FACES = BOX.vertices.tolist(), BOX.faces.tolist()
CORE = "http://schemas.microsoft.com/3dmanufacturing/core/2015/02"
PRODUCTION = "http://schemas.microsoft.com/3dmanufacturing/production/2015/06"

# A prism 5 mm high over an L of 20 mm2, whose outline no fan from its first corner covers.
OUTLINE = [(6, 2), (2, 2), (2, 6), (0, 6), (0, 0), (6, 0)]
L_POINTS = [(x, y, z) for z in (0, 5) for x, y in OUTLINE]
L_FACES = [[5, 4, 3, 2, 1, 0], [6, 7, 8, 9, 10, 11], *([k, (k + 1) % 6, (k + 1) % 6 + 6, k + 6] for k in range(6))]


def lines(form, rows):
    return "".join(form.format(*row, n=len(row), all=" ".join(map(str, row))) + "\n" for row in rows)


def obj(points=POINTS, faces=FACES, corner="{0}", shift=1):
    faces = [[corner.format(each + shift) for each in face] for face in faces]
    return lines("v {all}", points) + lines("f {all}", faces)


def off(points=POINTS, faces=FACES):
    return f"OFF\n{len(points)} {len(faces)} 0\n" + lines("{all}", points) + lines("{n} {all}", faces)


def ply(order, points=POINTS, faces=FACES, element="face", end="\n"):
    """As scanners write it: other properties on both sides of the wanted ones, and an element between."""
    name = {"": "ascii", "<": "binary_little_endian", ">": "binary_big_endian"}[order]
    header = (
        f"ply\nformat {name} 1.0\nobj_info num_cols 512\nelement vertex {len(points)}\nproperty uchar confidence\n"
        "property double x\nproperty float32 y\nproperty float z\n"
        "element range_grid 2\nproperty list uchar int vertex_indices\n"
        f"element {element} {len(faces)}\nproperty short intensity\nproperty list int int vertex_index\n"
        "property uint8 red\nend_header\n"
    )
    rows = [("Bdff", 10, *each) for each in points] + [("B", 0), ("Bi", 1, 3)]
    rows += [(f"hi{len(each)}iB", -1, len(each), *each, 9) for each in faces]
    if not order:
        return (header + lines("{all}", [row[1:] for row in rows])).replace("\n", end).encode()
    return header.replace("\n", end).encode() + b"".join(struct.pack(order + row[0], *row[1:]) for row in rows)


def zipped(entries):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as package:
        for name, text in entries.items():
            package.writestr(name, text)
    return packed.getvalue()


def mesh(points=POINTS, faces=FACES, vertex='<vertex x="{}" y="{}" z="{}"/>', more=""):
    triangles = lines('<triangle v1="{}" v2="{}" v3="{}"' + more + "/>", faces)
    return f"<mesh><vertices>{lines(vertex, points)}</vertices><triangles>{triangles}</triangles></mesh>"


def model(objects, build='<item objectid="1"/>', attributes=""):
    head = f'<model xmlns="{CORE}" xmlns:q="{PRODUCTION}" {attributes}>'
    return f"{head}<resources>{objects}</resources><build>{build}</build></model>"


def threemf(*given, others=(), **named):
    return zipped({"3D/3dmodel.model": model(*given, **named), **dict(others)})


def solid(number=1, attributes="", **options):
    return f'<object id="{number}" {attributes}>{mesh(**options)}</object>'


def assembly(number, *components):
    inner = "".join(f"<component {each}/>" for each in components)
    return f'<object id="{number}"><components>{inner}</components></object>'


def amf(more="", unit="millimeter", faces=FACES):
    points = lines("<vertex><coordinates><x>{}</x><y>{}</y><z>{}</z></coordinates></vertex>", POINTS)
    volume = lines("<triangle><v1>{}</v1><v2>{}</v2><v3>{}</v3></triangle>", faces)
    body = f'<object id="1"><mesh><vertices>{points}</vertices><volume>{volume}</volume></mesh></object>'
    return f'<?xml version="1.0"?><amf unit="{unit}">{body}{more}</amf>'


def tolerances(shape, body, side, top, bottom):
    """STEP entities that tolerance a cylinder in inches, given the references of its own."""
    return f"""
        #900=(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT(.MILLI.,.METRE.));
        #901=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#900);
        #902=DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);
        #903=(CONVERSION_BASED_UNIT('inch',#901)LENGTH_UNIT()NAMED_UNIT(#902));
        #904=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(1.E-3),#903);
        #910=SHAPE_ASPECT('',$,{shape},.T.); #911=GEOMETRIC_ITEM_SPECIFIC_USAGE('','',#910,{body},{side});
        #912=SHAPE_ASPECT('',$,{shape},.T.); #913=GEOMETRIC_ITEM_SPECIFIC_USAGE('','',#912,{body},{top});
        #914=DATUM_FEATURE('',$,{shape},.T.); #915=GEOMETRIC_ITEM_SPECIFIC_USAGE('','',#914,{body},{bottom});
        #916=DATUM('',$,{shape},.F.,'A'); #917=SHAPE_ASPECT_RELATIONSHIP('',$,#914,#916);
        #918=DATUM_REFERENCE_COMPARTMENT('',$,{shape},.F.,#916,$); #919=DATUM_SYSTEM('',$,{shape},.F.,(#918));
        /* #929=FLATNESS_TOLERANCE('in a comment','',#904,#912); */
        #930=CYLINDRICITY_TOLERANCE('the pin''s side; #1','',#904,#910);
        #931=(GEOMETRIC_TOLERANCE('end','',#904,#912)GEOMETRIC_TOLERANCE_WITH_DATUM_REFERENCE((#919))
              PARALLELISM_TOLERANCE());
        #932=TOTAL_RUNOUT_TOLERANCE('wobble','',#904,#910,(#919));
    """


def sizes():
    """More entities for that cylinder: its diameter as a fit, its height by limits, and a basic dimension."""

    def measure(number, name, length):
        return (
            f"#{number}=(LENGTH_MEASURE_WITH_UNIT()MEASURE_REPRESENTATION_ITEM()"
            f"MEASURE_WITH_UNIT(LENGTH_MEASURE({length}),#900)REPRESENTATION_ITEM('{name}'));"
        )

    return f"""
        #940=DIMENSIONAL_SIZE(#910,'diameter'); {measure(941, "nominal value", "10.")}
        #942=SHAPE_DIMENSION_REPRESENTATION('',(#941),$); #943=DIMENSIONAL_CHARACTERISTIC_REPRESENTATION(#940,#942);
        #944=LIMITS_AND_FITS('G','shaft','IT6',''); #945=PLUS_MINUS_TOLERANCE(#944,#940);
        #950=DIMENSIONAL_LOCATION('linear distance',$,#912,#914);
        {measure(951, "upper limit", "8.2")} {measure(952, "lower limit", "7.9")}
        #953=SHAPE_DIMENSION_REPRESENTATION('',(#951,#952),$);
        #954=DIMENSIONAL_CHARACTERISTIC_REPRESENTATION(#950,#953);
        #960=DIMENSIONAL_SIZE(#910,'diameter'); #961=DIMENSIONAL_CHARACTERISTIC_REPRESENTATION(#960,#942);
    """
