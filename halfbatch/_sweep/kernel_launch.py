"""Starting a fresh kernel for a point: on Linux by a fork, and elsewhere as usual.

Most of a kernel's start goes on imports. So we keep a *template*, a process that has
done those imports and never runs a notebook (kernel_template.py), and each point's
kernel is a fork of it. No point can then leave anything behind for another.

Jupyter starts a kernel through a *provisioner*, which expects a `Popen` in return. Ours
asks the template for a fork, and returns a stand-in. The fork is the template's child,
and not ours, so the stand-in also has to ask the template whether it has ended.
"""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path
from typing import IO, Any

from jupyter_client import AsyncKernelManager, LocalProvisioner
from jupyter_client.kernelspec import KernelSpecManager

# Only for chapters: another notebook may set a variable that these imports read.
_CHAPTER_IMPORTS = (
    "import halfbatch.plot, pandas, scipy.stats, sympy; halfbatch.simulate"
)


def manager(kernel: str | None, chapter: bool) -> AsyncKernelManager:
    """The manager of a new kernel: the installed one of this name, or this Python's."""
    if kernel:
        return AsyncKernelManager(kernel_name=kernel)
    # With no folders to search, only ipykernel's own is left, on sys.executable.
    specs = KernelSpecManager(kernel_dirs=[])
    own = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=specs)
    if sys.platform == "linux":
        forker = _Forker(kernel_spec=own.kernel_spec, parent=own)
        if chapter:
            forker.imports = _CHAPTER_IMPORTS
        own.provisioner = forker
    return own


class _Template:
    """Our end of a template process. The threads of all points share it."""

    def __init__(self, imports: str, log: IO[str]) -> None:
        script = Path(__file__).with_name("kernel_template.py")
        self._lock = threading.Lock()
        self.process: Any = subprocess.Popen(
            [sys.executable, script, imports],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            bufsize=0,
            start_new_session=True,  # out of reach of the terminal's Ctrl-C
        )

    def ask(self, request: dict[str, Any]) -> Any:
        """The template's answer. Raises EOFError if the template is gone."""
        with self._lock:
            try:
                self.process.stdin.write(json.dumps(request).encode() + b"\n")
                return json.loads(self.process.stdout.readline())
            except (OSError, ValueError):
                raise EOFError from None


_templates: dict[str, _Template] = {}
_templates_lock = threading.Lock()


def _template_with(imports: str, log: IO[str]) -> _Template:
    """The template that has run `imports`. A new one writes its errors to `log`."""
    with _templates_lock:
        template = _templates.get(imports)
        if template is None or template.process.poll() is not None:
            template = _Template(imports, log)
            _templates[imports] = template
        return template


class _Forker(LocalProvisioner):
    """The provisioner that forks a template, where Jupyter's own would run `cmd`."""

    imports = ""

    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        log = options["stderr"]
        template = _template_with(self.imports, log)
        launch = {
            "arguments": cmd[cmd.index("-m") + 1 :],
            "folder": os.getcwd(),
            "environment": options["env"],
            "log": log.name,
        }
        try:
            pid = template.ask({"launch": launch})
        except EOFError:
            raise RuntimeError("Python could not load the kernel") from None
        self.process = _Fork(template, pid)  # type: ignore[assignment]
        self.pid = pid
        self.pgid = pid
        return self.connection_info


class _Fork:
    """As much of `Popen` as a provisioner uses."""

    stdin = stdout = stderr = None

    def __init__(self, template: _Template, pid: int) -> None:
        self.template = template
        self.pid = pid
        self.returncode: int | None = None

    def poll(self) -> int | None:
        if self.returncode is None:
            try:
                self.returncode = self.template.ask({"poll": self.pid})
            except EOFError:  # a kernel ends with its template
                self.returncode = 1
        return self.returncode

    wait = poll  # called only once it has ended

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, number)
