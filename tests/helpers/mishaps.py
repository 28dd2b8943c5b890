"""Run as a program: each mishap befalls a process of its own, forked so that only one pays for the imports."""

import itertools
import json
import os
import resource
import shutil
import signal
import sys
from pathlib import Path

_CHANGES = ("os.rename", "os.link", "os.remove", "os.mkdir", "os.rmdir", "ctypes.dlsym")


def contents(folder):
    """What a user would take from it."""
    files = (each for each in Path(folder).rglob("*") if each.is_file() and ".sff-stage" not in each.parts)
    return {each.relative_to(folder).as_posix(): each.read_bytes().hex() for each in files}


def start(action, *arguments):
    if pid := os.fork():
        return pid
    status = 99
    try:
        status = action(*arguments) or 0
    except SystemExit as end:
        status = end.code
    except BaseException:
        sys.excepthook(*sys.exc_info())
    finally:
        os._exit(status)


def finish(pid):
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def signal_at(number, is_moment):
    sent = []

    def hook(event, arguments):
        if not sent and is_moment(event, arguments):
            sent.append(number)
            os.kill(os.getpid(), number)

    sys.addaudithook(hook)


def each_step_of_a_commit(old, new, others, can_exchange):
    """A SIGKILL before each change to the disk in turn. Yields what is left, and what the next build makes of it."""
    from sff.backends.output import atomic_swap, build_folder

    if not can_exchange:
        build_folder.exchange = atomic_swap.exchange = lambda *_: False

    def put(names, text, step=None):
        count = itertools.count()
        if step is not None:
            signal_at(signal.SIGKILL, lambda event, _: event in _CHANGES and next(count) == step)
        with build_folder.replacing(Path("home/out")) as stage:
            for name in names:
                with stage.open(name) as file:
                    file.write(text)

    for step in itertools.count():
        shutil.rmtree("home", ignore_errors=True)
        put(old, b"old")
        for name in others:
            Path("home/out", name).parent.mkdir(exist_ok=True)
            Path("home/out", name).write_bytes(b"mine")
        inode, status = Path("home/out").stat().st_ino, finish(start(put, new, b"new", step))
        left, in_place = contents("home/out"), Path("home/out").stat().st_ino == inode
        put(new, b"new")
        every = sorted(each.as_posix() for each in Path("home").rglob(".*"))
        yield {"status": status, "left": left, "in_place": in_place, "next": contents("home/out"), "hidden": every}
        if not status:
            return


def _command(arguments, mishap=None):
    from sff.cli import main

    os.dup2(os.open("said", os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    match mishap:
        case ["full", size]:
            resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
        case [name, wanted, ending]:
            signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
            number = getattr(signal, name)
            signal_at(number, lambda event, given: event == wanted and str(given[0]).endswith(ending))
    sys.argv[1:] = arguments
    main()


def commands(*mishaps):
    """`sff build new.sff` over the build of `old.sff`; a mishap of None is two such builds and one of `old.sff`."""
    import sff

    sff.build("old.sff", "old", cache=False, warn=print)
    sff.build("new.sff", "new", cache=False, warn=print)
    for mishap in mishaps:
        for name in ("out", os.environ["SFF_CACHE_DIR"]):
            shutil.rmtree(name, ignore_errors=True)
        shutil.copytree("old", "out")
        Path("said").write_text("")
        names = ["new.sff"] if mishap else ["new.sff", "old.sff", "new.sff"]
        statuses = list(map(finish, [start(_command, ["build", each, "-o", "out"], mishap) for each in names]))
        holds = next((name for name in ("old", "new") if contents(name) == contents("out")), "neither")
        tidy = not any(Path().glob("**/.*sff-[st]*"))
        yield {"statuses": statuses, "holds": holds, "tidy": tidy, "said": Path("said").read_text()}


if __name__ == "__main__":
    found = list(globals()[sys.argv[1]](*json.loads(sys.argv[2])))
    Path("found.json").write_text(json.dumps(found))
