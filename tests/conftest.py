import os
import shutil
from pathlib import Path

import pytest

from helpers.project import Project

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture(scope="session")
def corpus():
    if not os.environ.get("SFF_CORPUS"):
        pytest.skip("SFF_CORPUS does not name the folder of real parts")
    return Path(os.environ["SFF_CORPUS"]).resolve()


@pytest.fixture(scope="session")
def prusa_slicer():
    return shutil.which("prusa-slicer") or pytest.skip("prusa-slicer is not installed")
