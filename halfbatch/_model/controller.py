"""Policies that users write in Python."""

from abc import ABCMeta, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, astuple, dataclass, fields
from math import inf
from numbers import Number
from typing import Any, NamedTuple, Self

import numpy as np

from halfbatch._model.policies import Policy
from halfbatch._model.system import System
from halfbatch._support import validate
from halfbatch._support.pickling import storable


@storable
@dataclass(frozen=True, init=False)
class Action:
    """What the machine does until a `Controller` is next asked.

    Parameters
    ----------
    level
        A small job starts whenever fewer than `level` run and a server is free. Without
        `cancel` none is interrupted, so a lower level is reached only as they end.
    start_large
        Whether waiting large jobs start, oldest first, as soon as they fit, ahead of
        small ones.
    wake_at
        A time at which to be asked again, if nothing else comes first. The next action
        replaces it. A time that is not in the future means at once.
    wake_on_end
        Whether to be asked also when any small job ends, before it is replaced.
    cancel
        Whether to cancel small jobs at once, youngest first, down to `level`. Their
        work is lost. If any is cancelled, the large jobs that may now start do so, and
        the controller is asked again at the same instant.
    """

    # A run makes millions of these, and a frozen object is slow to fill in. So only
    # what differs from the defaults is checked and stored. The simulator compares
    # the `__dict__` of two actions to see whether more than the level has changed.
    __slots__ = ("__dict__", "level")

    level: int
    start_large: bool = False
    wake_at: float | None = None
    _: KW_ONLY
    wake_on_end: bool = False
    cancel: bool = False

    def __init__(
        self,
        level: int,
        start_large: bool = False,
        wake_at: float | None = None,
        *,
        wake_on_end: bool = False,
        cancel: bool = False,
    ) -> None:
        if type(level) is not int or level < 0:
            level = validate.whole("level", level, 0)
        _store_level(self, level)
        if start_large is not False:
            self.__dict__["start_large"] = _flag("start_large", start_large)
        if wake_at is not None:
            if not (isinstance(wake_at, float) and wake_at > -inf):
                wake_at = validate.real("wake_at", wake_at)
            self.__dict__["wake_at"] = wake_at
        if wake_on_end is not False:
            self.__dict__["wake_on_end"] = _flag("wake_on_end", wake_on_end)
        if cancel is not False:
            self.__dict__["cancel"] = _flag("cancel", cancel)

    def __getstate__(self) -> list[Any]:
        return list(astuple(self))

    def __setstate__(self, values: list[Any]) -> None:
        # Release 0.2 stored only the first three.
        for field, value in zip(fields(self), values, strict=False):
            object.__setattr__(self, field.name, value)


_store_level = vars(Action)["level"].__set__


def _flag(name: str, value: bool) -> bool:
    if value is not True:
        validate.instance(name, value, np.bool_, "True or False")
    return value


class _ViewFields(NamedTuple):
    now: float
    waiting: int
    oldest_wait: float
    large_running: int
    level: int
    rng: np.random.Generator


@storable
class View(_ViewFields):
    """What a `Controller` sees when it is asked. It never shows a job's size.

    A view is a named tuple of the six fields below. `ages` is not among them, as it is
    worked out only if it is read.

    Attributes
    ----------
    now : float
        The time.
    waiting : int
        The number of large jobs that wait.
    oldest_wait : float
        The longest wait among them so far, or 0 if there is none.
    large_running : int
        The number of large jobs in service.
    level : int
        The number of small jobs in service.
    rng : numpy.random.Generator
        The controller's own random numbers, which follow from the run's seed.
    """

    # The simulator sets this for as long as `decide` runs.
    _read_ages: "Callable[[View], tuple[float, ...]] | None" = None
    _ages: tuple[float, ...] | None = None

    @property
    def ages(self) -> tuple[float, ...]:
        """How long each of the `level` small jobs in service has run, oldest first.

        Read it inside `decide`. A view that is kept, copied or pickled has its ages
        only if they had been read.
        """
        if self._ages is None:
            if self._read_ages is None:
                raise RuntimeError(
                    "this view has no ages: read view.ages inside decide, before the "
                    "view is kept, copied or pickled"
                )
            self._ages = self._read_ages(self)
        return self._ages

    def _replace(self, **changes: Any) -> Self:
        """A view with other fields and the same ages, to hand to another controller."""
        changed = super()._replace(**changes)
        changed._read_ages = lambda _: self.ages
        return changed

    def __getstate__(self) -> dict[str, Any]:
        return {"_ages": self._ages}  # and no link to the running simulator


class _Hashable(ABCMeta):
    def __setattr__(cls, name: str, value: object) -> None:
        # @dataclass takes away the hash, but policies are the keys of results.
        if name == "__hash__" and value is None:
            value = Controller.__hash__
        super().__setattr__(name, value)


class Controller(Policy, metaclass=_Hashable):
    """Your own policy, for `simulate` and `timeline` at any b.

    Subclass this and write `decide`. It is called at time 0, when a large job arrives
    or ends, when a drop reaches its level, and when the last action asked to be woken;
    always before anything else starts. It may keep state on ``self``: each independent
    run gets its own deep copy, and yours is left untouched. Make any list in
    ``__init__``, as one in the class body is shared by all the copies.

    Examples
    --------
    >>> import halfbatch as hb
    >>> class MyConvoy(hb.Controller):
    ...     serving = False
    ...
    ...     def decide(self, view):
    ...         present = view.waiting + view.large_running
    ...         self.serving = present >= 3 or (self.serving and present > 0)
    ...         if self.serving:
    ...             return hb.Action(0, start_large=True)
    ...         return hb.Action(10)
    >>> run = hb.simulate(hb.System(n=10, lam=0.5, mu=2), MyConvoy(), cycles=5000)
    >>> round(run.throughput)
    9
    """

    @abstractmethod
    def decide(self, view: View) -> Action:
        """Given a `View` of the machine, return the `Action` to follow from now on."""

    def __hash__(self) -> int:
        return hash(type(self))  # settings may change, or be lists

    def __repr__(self) -> str:
        settings = [
            f"{name}={value!r}"
            for name, value in vars(self).items()
            if isinstance(value, Number | str | tuple) and not name.startswith("_")
        ]
        return f"{type(self).__name__}({', '.join(settings)})"

    def _check(self, system: System) -> None:
        """Any b will do, and levels are checked as they are asked for."""
