"""What goes wrong in a profile, before it is known which preset to blame."""

import re

_LONGEST_NAME = 200


class Untranslatable(Exception):
    """A fault in placeholder code, with its line once that is known."""

    def __init__(self, reason: str, line: int = 0) -> None:
        super().__init__(reason)
        self.reason, self.line = reason, line


class Refusal(Exception):
    """Why sff cannot use some presets."""

    def __init__(self, reason: str, help: str = "") -> None:
        super().__init__(reason)
        self.reason, self.help = reason, help


def flat(text: str) -> str:
    """A profile's text as one line, which can close no string and start no command."""
    return re.sub(
        r"[^ !#-~]", lambda found: "'" if found[0] == '"' else found[0] if found[0].isprintable() else " ", text
    )


def shown(name: str) -> str:
    return flat(name[:_LONGEST_NAME])
