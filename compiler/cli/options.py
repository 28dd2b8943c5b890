"""The arguments and options that commands share, and their standard output."""

import errno
import os
import sys
from collections.abc import Callable
from pathlib import Path

import click

from ..diagnostics import Code, fail
from ..plan.schema import Document, to_text
from .terminal import terminal

# What is wrong with a file is for its reader to say.
PATH = click.Path(readable=False, path_type=Path)

as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
verbose = click.option("--verbose", "-v", is_flag=True, help="Also print goals, runners-up and Lan's criteria.")
targets = click.option("--target", "-t", "targets", multiple=True, metavar="NAME", help="Only this target; repeatable.")
jobs = click.option("--jobs", "-j", type=click.IntRange(1), metavar="N", help="Cores to use; by default all.")
keep = click.option("--keep", type=PATH, metavar="FILE", help="Keep this plan's decisions for unchanged parts.")
no_cache = click.option("--no-cache", is_flag=True, help="Compute everything afresh.")
root = click.option("--root", type=PATH, metavar="DIR", help="Let specs read only in this folder.")
units = click.option("--units", metavar="UNIT", help="Of a file that declares none; mm by default.")
object_name = click.option("--object", "name", metavar="NAME", help="Only this object of the file.")


def show(document: Document, as_json: bool, text: Callable[[Document], str]) -> None:
    say(to_text(document) if as_json else text(document))


def say(text: str) -> None:
    try:
        click.echo(text)
    except OSError as error:
        if error.errno == errno.EPIPE:  # on which click ends quietly
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again as it ends
        with terminal():
            raise fail(Code.UNWRITABLE, f"cannot write to standard output: {error.strerror}") from None
