"""A script that imports what kernels need once, and forks a kernel for each request.

kernel_launch.py says why, and starts it with further imports as its argument. Each
request on standard input, and each answer on standard output, is a line of JSON:

    {"launch": {...}}   the process id of a new kernel
    {"poll": id}        that kernel's exit status, or null while it runs

The script ends when its input does, and its kernels end with it.
"""

import gc
import json
import os
import signal
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any


def main() -> None:
    if not sys.flags.safe_path:
        del sys.path[0]  # this script's folder
    os.environ["JPY_PARENT_PID"] = str(os.getpid())  # a kernel ends when this one does
    # A kernel sets this as it starts, which is too late if Matplotlib is loaded here.
    os.environ.setdefault("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    launch = serve(imports=sys.argv[1])
    become_kernel(**launch)


def serve(imports: str) -> dict[str, Any]:
    """Answer requests. This returns only in a fork, with what it is to launch."""
    running: set[int] = set()
    with suppress(BrokenPipeError), open(os.dup(1), "w", buffering=1) as answers:
        os.dup2(2, 1)  # what an import prints is no answer
        import_module("ipykernel.kernelapp")
        import_module("ipykernel.debugger")
        exec(imports, {})
        gc.freeze()  # or each fork would copy all these objects by visiting them

        for line in sys.stdin:
            request = json.loads(line)
            if "poll" in request:
                status = exit_status(request["poll"])
                if status is not None:
                    running.remove(request["poll"])
                print(json.dumps(status), file=answers)
            else:
                pid = os.fork()
                is_the_fork = pid == 0
                if is_the_fork:
                    return request["launch"]
                running.add(pid)
                print(json.dumps(pid), file=answers)
    for pid in running:  # the sweep was killed, and could not end them itself
        with suppress(ProcessLookupError):
            os.killpg(pid, signal.SIGKILL)
    os._exit(0)


def exit_status(pid: int) -> int | None:
    ended, status = os.waitpid(pid, os.WNOHANG)
    if not ended:
        return None
    return os.waitstatus_to_exitcode(status)


def become_kernel(
    arguments: list[str], folder: str, environment: dict[str, str], log: str
) -> None:
    """Make this fork what `python -m ARGUMENTS` would be, and run it to its end."""
    os.setsid()
    os.chdir(folder)
    os.environ.update(environment)
    sys.argv = arguments
    with open(os.devnull) as nothing, open(log, "a") as output:
        os.dup2(nothing.fileno(), 0)
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    if "numpy.random" in sys.modules:  # or all forks would draw the same numbers
        sys.modules["numpy.random"].seed()
    sys.modules["ipykernel.kernelapp"].launch_new_instance()


if __name__ == "__main__":
    main()
