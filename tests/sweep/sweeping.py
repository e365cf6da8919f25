"""Small notebooks and grids for the tests of sweeps."""

import nbformat

from halfbatch._commands.cli import main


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
