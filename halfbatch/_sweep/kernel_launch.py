"""Starting a fresh kernel: on Linux by a fork, which saves its imports, and otherwise as usual."""

import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from jupyter_client import AsyncKernelManager, LocalProvisioner
from jupyter_client.kernelspec import KernelSpecManager

# Other people's notebooks get none of this, as they may set variables that an import reads.
_CHAPTER_IMPORTS = (
    "import halfbatch.plot, pandas, scipy.stats, sympy; halfbatch.simulate"
)
_templates: dict[bool, Any] = {}
_lock = threading.Lock()


def manager(kernel: str | None, chapter: bool) -> AsyncKernelManager:
    """For the installed kernel of this name, or by default for this very Python."""
    if kernel:
        return AsyncKernelManager(kernel_name=kernel)
    specs = KernelSpecManager(
        kernel_dirs=[]
    )  # leaves only ipykernel's own, on sys.executable
    found = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=specs)
    if sys.platform == "linux":
        found.provisioner = _Forker(kernel_spec=found.kernel_spec, parent=found)
        found.provisioner.chapter = chapter
    return found


class _Forker(LocalProvisioner):
    chapter = False

    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        with _lock:
            if (
                self.chapter not in _templates
                or _templates[self.chapter].poll() is not None
            ):
                script = Path(__file__).with_name("kernel_template.py")
                _templates[self.chapter] = subprocess.Popen(
                    [sys.executable, script, _CHAPTER_IMPORTS * self.chapter],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=options["stderr"],
                    bufsize=0,
                    start_new_session=True,
                )
        arguments = cmd[cmd.index("-m") + 1 :]
        request = [arguments, os.getcwd(), options["env"], options["stderr"].name]
        self.process = fork = _Fork(_templates[self.chapter], request)  # type: ignore[assignment]
        self.pid = self.pgid = fork.pid
        return self.connection_info


class _Fork:
    """As much of `Popen` as a provisioner uses. Only the template can ask how its child ended."""

    stdin = stdout = stderr = returncode = None

    def __init__(self, template: Any, request: list[Any]) -> None:
        self.template = template
        self.pid = self._ask(request, None)
        if self.pid is None:
            raise RuntimeError("Python could not load the kernel")

    def _ask(self, request: Any, otherwise: int | None) -> Any:
        with (
            _lock,
            suppress(OSError, ValueError),
        ):  # the template is gone, and so are its kernels
            self.template.stdin.write(json.dumps(request).encode() + b"\n")
            return json.loads(self.template.stdout.readline())
        return otherwise

    def poll(self) -> int | None:
        if self.returncode is None:
            self.returncode = self._ask(self.pid, 1)
        return self.returncode

    wait = poll  # called only once it has ended

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, number)
