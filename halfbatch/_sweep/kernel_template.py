"""A script that imports what kernels need once, and forks a fresh kernel for each request.

It never runs a notebook's code itself, so no point can leave anything behind for another.
Requests and answers are lines of JSON. It ends when its input does, and its kernels with it.
"""

import gc
import json
import os
import sys
from typing import Any


def serve() -> Any:
    """Returns only in a fork, with the request for that kernel."""
    with open(os.dup(1), "w", buffering=1) as answers:
        os.dup2(2, 1)  # an import may print
        __import__("ipykernel.kernelapp"), __import__("ipykernel.debugger")
        exec(sys.argv[1], {})
        gc.freeze()  # or each fork would copy all these objects by visiting them
        for request in map(json.loads, sys.stdin):
            if isinstance(request, int):  # has this kernel ended, and how?
                ended, status = os.waitpid(request, os.WNOHANG)
                answer = os.waitstatus_to_exitcode(status) if ended else None
            elif not (answer := os.fork()):
                return request
            print(json.dumps(answer), file=answers)
    os._exit(0)


if __name__ == "__main__":
    if not sys.flags.safe_path:
        del sys.path[0]  # this script's folder
    os.environ["JPY_PARENT_PID"] = str(os.getpid())
    os.environ.setdefault(
        "MPLBACKEND", "module://matplotlib_inline.backend_inline"
    )  # as a kernel
    sys.argv, folder, environment, log = serve()
    os.setsid()
    os.chdir(folder)
    os.environ.update(environment)
    with open(os.devnull) as nothing, open(log, "a") as output:
        for number, file in enumerate((nothing, output, output)):
            os.dup2(file.fileno(), number)
    if (
        "numpy.random" in sys.modules
    ):  # or every fork would draw the same unseeded numbers
        sys.modules["numpy.random"].seed()
    sys.modules["ipykernel.kernelapp"].launch_new_instance()
