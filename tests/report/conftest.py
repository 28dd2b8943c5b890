import shutil

import pytest

from helpers.browser import chromium


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    """One for all of these tests, since it is slow to start."""
    program = shutil.which("chromium") or pytest.skip("chromium is not installed")
    with chromium(program, tmp_path_factory.mktemp("profile")) as running:
        yield running
