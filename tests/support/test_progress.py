import io
import sys

import nbformat
import pytest
from jupyter_client.manager import run_kernel
from nbclient import NotebookClient

from halfbatch._support import progress as _progress

CELL = """
import time
from halfbatch._support import progress as _progress
_progress._DELAY = 0.01
print("kept")
with _progress.notice("compiling"):
    with _progress.progress_bar(4, "working", "steps") as bar:
        time.sleep(0.6)
        bar.update(1)
"""


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, screen, seconds, setting="", **options):
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("HALFBATCH_PROGRESS", setting)
    with _progress.progress_bar(4, "working", "steps", **options) as bar:
        if not bar.disable:
            bar._time = lambda: bar.start_t + seconds
        bar.update(1)
    return screen.getvalue()


def test_a_long_run_shows_an_estimate_and_wipes_it(monkeypatch):
    *_, line, blank, end = shown(monkeypatch, Terminal(), 10).split("\r")
    assert "25%" in line and "00:10<00:30" in line
    assert (blank, end) == (" " * len(line), "")
    assert "25%" in shown(monkeypatch, io.StringIO(), 10, "1")


def test_short_piped_and_silenced_runs_show_nothing(monkeypatch):
    assert not shown(monkeypatch, Terminal(), 2)
    assert not shown(monkeypatch, io.StringIO(), 10)
    assert not shown(monkeypatch, Terminal(), 10, "0")
    assert not shown(monkeypatch, Terminal(), 10, progress=False)


@pytest.mark.slow
def test_a_notebook_run_in_batch_keeps_no_trace(monkeypatch):
    monkeypatch.setenv("HALFBATCH_PROGRESS", "1")
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)])
    NotebookClient(book, kernel_name="python3").execute()
    assert book.cells[0].outputs == [
        {"output_type": "stream", "name": "stdout", "text": "kept\n"}
    ]
    assert "widgets" not in book.metadata


@pytest.mark.slow
def test_a_notebook_in_use_shows_progress_and_empties_it(monkeypatch):
    monkeypatch.delenv("HALFBATCH_PROGRESS", raising=False)
    messages = []
    with run_kernel(kernel_name="python3") as client:
        client.execute_interactive(
            CELL, allow_stdin=True, output_hook=messages.append, timeout=60
        )
    contents = [message["content"] for message in messages]
    assert {content["name"] for content in contents if "name" in content} == {"stdout"}
    displays = [content for content in contents if "transient" in content]
    assert all(
        any(word in str(d["data"]) for d in displays) for word in ("compiling", "25%")
    )
    assert not any({d["transient"]["display_id"]: d["data"] for d in displays}.values())
