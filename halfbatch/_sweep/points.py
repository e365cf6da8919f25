"""Running one point of a sweep. Text goes in and text comes out, so it can run on any host."""

import inspect
import json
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
    """Run a notebook through papermill, in a fresh kernel: `kernel`, or else this Python's.

    `code` is the caller's `package_digest`. A `chapter` starts with its libraries loaded.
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
            error = _execute(notebook, kernel_launch.manager(kernel, chapter), journal, log)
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
        return f"the kernel died in code cell {client.code_cells_executed}, with {how}{hint}"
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
            early = f"it ended early, with sys.exit({value}) in code cell {cell['execution_count']}"
            return early if name == "SystemExit" else f"{name}: {value}"
    return ""


def recorded(notebook: str) -> tuple[dict[str, Any], list[dict[str, Any]], set[str]]:
    """What `halfbatch.notebook` left in a notebook: parameters, results, and whose code it was.

    A later value of a parameter replaces an earlier one. Numbers join the latest row of their
    label if they add to it, and those without a label join every row.
    """
    cells = json.loads(notebook or "{}").get("cells", [])
    outputs = [
        output.get("data", {}) for cell in cells for output in cell.get("outputs", [])
    ]
    documents = [output.get("application/json") for output in outputs]
    entries = [
        d["halfbatch"] for d in documents if isinstance(d, dict) and "halfbatch" in d
    ]
    parameters = {
        k: v for entry in entries for k, v in entry.get("parameters", {}).items()
    }
    rows, latest = [], {}  # type: list[dict[str, Any]], dict[str | None, dict[str, Any]]
    for row in (row for entry in entries for row in entry.get("results", [])):
        if latest.get(row["policy"], {}).keys() & row.keys() == {"policy"}:
            latest[row["policy"]] |= row
        else:
            rows.append(row)
            latest[row["policy"]] = row
    if len(latest) > 1 and [row["policy"] for row in rows].count(None) == 1:
        rows = [latest[None] | row for row in rows if row["policy"] is not None]
    return parameters, rows, {entry["code"] for entry in entries}
