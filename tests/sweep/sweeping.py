"""Small notebooks, grids, kernels and clusters for the tests of sweeps."""

import json
import sys
from contextlib import ExitStack, contextmanager

import nbformat
import psutil

from halfbatch._commands.cli import main
from tests.helpers import background, free_port, read_csv


def write_notebook(folder, parameters, *cells, kernel="python3"):
    first = nbformat.v4.new_code_cell(parameters, metadata={"tags": ["parameters"]})
    notebook = nbformat.v4.new_notebook(
        cells=[first, *map(nbformat.v4.new_code_cell, cells)]
    )
    if kernel:
        notebook.metadata.kernelspec = {
            "name": kernel,
            "display_name": "",
            "language": "python",
        }
    nbformat.write(notebook, folder / "mine.ipynb")


def write_grid(folder, parameters):
    (folder / "grid.yml").write_text(
        f"notebook: mine.ipynb\nparameters: {{{parameters}}}\n"
    )
    return folder / "grid.yml"


def sweep(folder, parameters, *options):
    return main(
        ["sweep", str(write_grid(folder, parameters)), "--out", "out", *options]
    )


def column(name, file="results"):
    return [row[name] for row in read_csv(f"out/{file}.csv")]


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def install_kernel(folder, monkeypatch, name, first):
    launch = f"{first}\nimport ipykernel.kernelapp as app\napp.launch_new_instance()"
    (folder / "launch.py").write_text(launch)
    (kernel := folder / "kernels" / name).mkdir(parents=True)
    spec = {
        "argv": ["python", "launch.py", "-f", "{connection_file}"],
        "language": "python",
    }
    (kernel / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(folder))


@contextmanager
def cluster():
    """A scheduler on this machine, its address, and a function that starts a worker."""
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    dask = [sys.executable, "-m", "dask"]
    loopback = ["--host", "127.0.0.1", "--no-dashboard"]
    loopback += ["--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", address, "--nthreads", "1", "--no-nanny", *loopback]
    with ExitStack() as stack:

        def start_worker(home):
            return stack.enter_context(background(worker, cwd=home))

        words = [*dask, "scheduler", "--port", str(port), *loopback]
        yield stack.enter_context(background(words)), address, start_worker
