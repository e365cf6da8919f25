"""How the kernels are compiled."""

import hashlib
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

from halfbatch._support.progress import notice

_SOURCES = b"".join(
    path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))
)
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]
INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
# No kernel allocates, so reference counting would be pure cost.
_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True}


def cached(function: Callable[..., Any], **options: Any) -> Any:
    """``numba.njit``, with a cache wherever one can be written."""
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable cache folder
        return numba.njit(**options)(function)


def compiled(function: Callable[..., Any]) -> Any:
    """A kernel that Python calls."""
    # numba's cache misses changes to a callee in another file, so name the entry after them all.
    function.__qualname__ += f"_{_DIGEST}"
    return cached(function, nogil=True, **_OPTIONS)


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a kernel. It gets no entry from Python, which would be slow to compile."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def announcing(progress: bool) -> AbstractContextManager[Any]:
    """Within this block, say so if a kernel is not in the cache."""

    class Announcer(event.Listener):
        said = False

        def on_start(self, _: event.Event) -> None:
            if not self.said:
                self.said = True
                stack.enter_context(
                    notice("Compiling the simulator, once: about 10 s", progress)
                )

        def on_end(self, _: event.Event) -> None:
            pass

    stack = ExitStack()
    stack.enter_context(event.install_listener("numba:compile", Announcer()))
    return stack
