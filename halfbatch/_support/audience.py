"""Who is running this code: a person in a notebook, or a program."""

import sys
from typing import Any


def running_kernel() -> Any:
    """The Jupyter kernel that this code runs in, or None."""
    if "IPython" not in sys.modules:
        return None
    shell = sys.modules["IPython"].get_ipython()
    return getattr(shell, "kernel", None)


def someone_at_keyboard() -> bool:
    """Whether a person runs this notebook, and not papermill or the book's build."""
    kernel = running_kernel()
    if not hasattr(kernel, "get_parent"):
        return False
    # Only a front end with a person at it offers to answer input().
    request = kernel.get_parent().get("content", {})
    return bool(request.get("allow_stdin"))
