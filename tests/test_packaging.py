"""An editable install finds any file, so only this shows what a wheel would leave out."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_every_folder_and_data_file_is_packaged():
    config = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    for root, folder in config["package-dir"].items():
        for file in (ROOT / folder).rglob("*.*"):
            if "__pycache__" not in file.parts:
                package = ".".join([root, *file.parent.relative_to(ROOT / folder).parts])
                assert package in config["packages"], file
                assert any(map(file.match, ["*.py", *config["package-data"].get(package, [])])), file
