"""Running one point of a sweep. Text goes in and out, so it can run on any host."""

import inspect
import logging
import signal
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import nbformat
from nbclient.exceptions import DeadKernelError
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import NotebookExecutionManager
from papermill.iorw import load_notebook_node
from papermill.parameterize import parameterize_notebook

from halfbatch._support.files import package_digest, package_files
from halfbatch._sweep import kernel_inputs, kernel_launch
from halfbatch._sweep.records import recorded

__all__ = ["Executed", "cell_error", "recorded", "run_point"]

_ATTEMPTS = 4
_QUIET = logging.Logger(
    "halfbatch", logging.CRITICAL
)  # each failure is reported once, by us


class Executed(NamedTuple):
    notebook: str  # as far as it ran
    error: str  # empty on success


def run_point(
    source: str,
    parameters: dict[str, Any],
    code: str,
    kernel: str | None = None,
    chapter: bool = False,
) -> Executed:
    """Run a notebook through papermill in a fresh kernel: `kernel`, or this Python's.

    `code` is the caller's `package_digest`. A `chapter` has its libraries preloaded.
    """
    if package_digest() != code:
        return Executed(
            "", "the worker has another version of halfbatch; install the same one"
        )
    notebook = load_notebook_node(nbformat.reads(source, as_version=4))
    name = kernel or "python3"
    notebook.metadata.kernelspec = {
        "name": name,
        "display_name": name,
        "language": "python",
    }
    notebook = parameterize_notebook(notebook, parameters)
    for _ in range(_ATTEMPTS):  # kernels that start together may clash on ports
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            journal, log = Path(folder, "inputs"), Path(folder, "log")
            error = _execute(
                notebook, kernel_launch.manager(kernel, chapter), journal, log
            )
            inputs = kernel_inputs.read_journal(str(journal))
        if not error.startswith("the kernel did not start"):
            break
    notebook.metadata.halfbatch = {"code": code, "inputs": inputs}
    return Executed(nbformat.v4.writes(notebook), " ".join(error.split()))


def _execute(notebook: Any, manager: Any, journal: Path, log: Path) -> str:
    def stop_at_exit(
        execute_reply: Any, **_: Any
    ) -> None:  # exit() raises nothing in a kernel
        if any(
            p["source"] == "ask_exit"
            for p in execute_reply["content"].get("payload", [])
        ):
            raise RuntimeError("it ended early, with exit()")

    covered = {
        str(path) for path in package_files()
    }  # by the digest, wherever they are installed
    watch = f"{inspect.getsource(kernel_inputs)}\nwatch({str(journal)!r}, {covered!r})"
    progress = NotebookExecutionManager(
        notebook, progress_bar=False, autosave_cell_every=0
    )
    client = PapermillNotebookClient(
        progress, manager, log=_QUIET, on_cell_executed=stop_at_exit
    )
    client.extra_arguments = [f"--IPKernelApp.exec_lines=exec({watch!r}, dict())"]
    progress.notebook_start()
    process = None
    try:
        with log.open("a") as output:
            client.start_new_kernel(stdout=output, stderr=output)
        process = getattr(manager.provisioner, "process", None)
        client.execute(cleanup_kc=True)
    except Exception as error:  # Jupyter's layers raise all sorts
        said = log.read_text(errors="replace").strip().rpartition("\n")[2][-300:]
        if not client.code_cells_executed:
            return f"the kernel did not start: {error}. {said}"
        if not isinstance(error, DeadKernelError):
            return f"{error}"
        status = getattr(process, "returncode", None) or 0
        how = (
            f"signal {-status}, {signal.strsignal(-status)}"
            if status < 0
            else f"status {status}"
        )
        hint = ". The system does that when memory runs out" * (status == -9)
        cell = client.code_cells_executed
        return f"the kernel died in code cell {cell}, with {how}{hint}"
    finally:
        progress.notebook_complete()
    return cell_error(notebook)


def cell_error(notebook: Any) -> str:
    """Why an executed notebook stopped before its end, if it did."""
    for cell in notebook["cells"]:
        if cell["metadata"].get("papermill", {}).get("exception"):
            errors = [
                output for output in cell["outputs"] if output["output_type"] == "error"
            ]
            if not errors:
                return f"code cell {cell['execution_count']} failed"
            name, value = errors[-1]["ename"], errors[-1]["evalue"]
            number = cell["execution_count"]
            early = f"it ended early, with sys.exit({value}) in code cell {number}"
            return early if name == "SystemExit" else f"{name}: {value}"
    return ""
