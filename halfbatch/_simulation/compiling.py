"""How the kernels are compiled, and cached on disk for the next process."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from halfbatch._support.progress import notice

INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
# No kernel allocates, so reference counting would be pure cost.
_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True}


def _digest_of_sources() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


# numba's cache misses a change to a callee in another file. So each entry is named
# after all the files here.
_DIGEST = _digest_of_sources()


def cached(function: Callable[..., Any], **options: Any) -> Any:
    """``numba.njit``, with a cache wherever one can be written."""
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable cache folder
        return numba.njit(**options)(function)


def compiled(function: Callable[..., Any]) -> Any:
    """A kernel that Python calls. It compiles when it is first called."""
    function.__qualname__ += f"_{_DIGEST}"
    return cached(function, nogil=True, **_OPTIONS)


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a kernel. It gets no entry from Python, which is slow to compile."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def compile_to_pointer(function: Callable[..., Any], signature: str) -> Any:
    """Compile `function` now, and give a pointer through which kernels can call it.

    numba optimises a function afresh inside each of its callers, and their callers.
    Behind a pointer it is compiled once.
    """
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.cfunc(signature, cache=True)(function).ctypes
    except RuntimeError:  # no writable cache folder
        return numba.cfunc(signature)(function).ctypes


def empty_records(dtype: np.dtype[Any], count: int) -> Any:
    """Records, not yet filled in, whose fields a kernel reads as attributes."""
    if INTERPRETED:
        return np.empty(count, (np.record, dtype))
    return np.empty(count, dtype)


@contextmanager
def announcing(progress: bool) -> Iterator[None]:
    """Within this block, say so if a kernel is not in the cache."""

    class Announcer(event.Listener):
        said = False

        def on_start(self, _: event.Event) -> None:
            if not self.said:
                self.said = True
                text = "Compiling the simulator for this kind of policy"
                notices.enter_context(notice(text, progress))

        def on_end(self, _: event.Event) -> None:
            pass

    with ExitStack() as notices, event.install_listener("numba:compile", Announcer()):
        yield
