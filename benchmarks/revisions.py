"""A cached diff of two revisions of the Benchy job, against planning it once."""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

from harness import SFF, SHARED, race, report, run
from planning import BENCHY


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=SHARED, help="the folder with parts/")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, tempfile.TemporaryDirectory() as cache:
        folder, os.environ["SFF_CACHE_DIR"] = Path(name), cache
        git = ["git", "-c", "user.name=benchmark", "-c", "user.email=benchmark@example.org"]
        shutil.copy(options.shared / "parts/organic/3dbenchy.3mf", folder)
        run([*git, "init"], folder)
        for time in (1, 4):
            goals = f"goals {{ finish = 2; time = {time}; support = 1 }}\n"
            (folder / "boat.sff").write_text(BENCHY.format(path="3dbenchy.3mf") + goals + "\n")
            run([*git, "add", "."], folder)
            run([*git, "commit", "--no-verify", "--no-gpg-sign", "-m", f"Weigh time by {time}"], folder)
        diff = [*SFF, "diff", "HEAD~:boat.sff", "HEAD:boat.sff"]
        cached, fresh = race(diff, [*SFF, "plan", "boat.sff", "--no-cache"], folder, options.runs)
    sys.exit(not report("cached diff", cached, "sff plan", fresh, 5))


if __name__ == "__main__":
    main()
