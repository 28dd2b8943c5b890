import atexit
import gc
import os
import shutil
from pathlib import Path

import pytest

from helpers.project import Project
from sff.cli import tune_process

tune_process()
atexit.unregister(gc.freeze)  # manifold3d would list the tests' frozen shapes as leaks
pytest.register_assert_rewrite("helpers.sweeps")


@pytest.fixture(scope="session", autouse=True)
def _cache_of_shared_fixtures(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SFF_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        patch.delenv("SFF_CACHE_MB", raising=False)
        yield


@pytest.fixture(autouse=True)
def cache_folder(_cache_of_shared_fixtures, tmp_path_factory):
    """Each test starts with an empty cache, and none uses the user's."""
    folder = tmp_path_factory.mktemp("cache")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SFF_CACHE_DIR", str(folder))
        yield folder
    shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture(scope="session", autouse=True)
def _every_plan_fits_the_schema():
    from sff import pipeline
    from sff.plan.inputs import abridged
    from sff.plan.schema import schema_fault

    def checked(*arguments, describe=pipeline._describe):
        document = describe(*arguments)
        assert schema_fault(abridged(document)) is None
        return document

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pipeline, "_describe", checked)
        yield


@pytest.fixture(scope="session", autouse=True)
def _the_store_of_kernels_never_fails():
    """The fallback would hide that, as when a lean kernel makes an array."""
    from sff.compiled.kernels import store_failures

    yield
    assert not store_failures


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
