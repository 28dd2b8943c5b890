"""A cached diff of two revisions of the Benchy job, against planning it once."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from harness import CORPUS, SFF, lacks_corpus, race, report, run, timing_parser
from planning import BENCHY


def main() -> None:
    parser = timing_parser(__doc__)
    options = parser.parse_args()
    if lacks_corpus("cached diff"):
        return
    with tempfile.TemporaryDirectory() as name, tempfile.TemporaryDirectory() as cache:
        folder, os.environ["SFF_CACHE_DIR"] = Path(name), cache
        git = ["git", "-c", "user.name=benchmark", "-c", "user.email=benchmark@example.org"]
        shutil.copy(CORPUS / "organic/3dbenchy.3mf", folder)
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
