"""Every diagnostic's code. A number, once released, keeps its meaning."""

from enum import StrEnum


class Code(StrEnum):
    # Text and syntax
    UNREADABLE_SPEC = "E0001"
    SYNTAX = "E0002"
    LANGUAGE_VERSION = "E0003"
    IMPORT_CYCLE = "E0004"
    TOO_COMPLEX = "E0005"

    # Names and values
    UNKNOWN_NAME = "E0101"
    DUPLICATE = "E0102"
    DEFINITION_CYCLE = "E0103"
    UNKNOWN_UNIT = "E0104"
    DIMENSION = "E0105"
    WRONG_TYPE = "E0106"
    ARGUMENTS = "E0107"
    OUT_OF_RANGE = "E0108"

    # Blocks
    MISPLACED = "E0201"
    UNKNOWN_KEY = "E0202"
    MISSING = "E0203"
    EXTENDS_CYCLE = "E0204"
    INCOMPATIBLE = "E0205"
    UNSUPPORTED = "E0206"

    # Geometry
    UNREADABLE_PART = "E0301"
    NOT_A_SOLID = "E0302"
    EMPTY_SHAPE = "E0303"
    NO_FACE = "E0304"
    WRONG_FACE = "E0305"
    OPEN_SECTION = "E0306"
    IMPLAUSIBLE_SIZE = "W0301"

    # Planning
    DOES_NOT_FIT = "E0401"
    NO_CLEAR_POSE = "E0402"
    TOO_THIN = "E0403"
    UNREACHABLE = "E0412"
    CONFLICT = "E0413"
    UNSUPPORTED_ISLANDS = "W0401"
    TRAPPED_RESIN = "W0402"
    UNDER_EXPOSED = "W0403"
    VARIABLE_LAYERS = "W0404"

    # Output
    UNWRITABLE = "E0501"
    FOREIGN_FILE = "E0502"
    TEMPLATE = "E0503"
    UNREADABLE_PLAN = "E0504"
    FORMAT_LIMIT = "E0505"
    THIN_FEATURE = "W0501"
