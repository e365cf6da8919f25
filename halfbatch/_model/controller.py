"""Policies that users write in Python."""

import math
from abc import ABCMeta, abstractmethod
from dataclasses import dataclass
from numbers import Number
from typing import NamedTuple

import numpy as np

from halfbatch._model.policies import Policy
from halfbatch._model.system import System
from halfbatch._support import validate
from halfbatch._support.pickling import storable


@storable
@dataclass(frozen=True, slots=True)
class Action:
    """What the machine does until a `Controller` is next asked.

    Parameters
    ----------
    level
        A small job starts whenever fewer than `level` run and a server is free. None is ever
        interrupted, so a lower level is reached only as they end.
    start_large
        Whether waiting large jobs start, oldest first, as soon as they fit, ahead of small ones.
    wake_at
        A time at which to be asked again, if nothing else comes first. The next action replaces
        it. A time that is not in the future means at once.
    """

    level: int
    start_large: bool = False
    wake_at: float | None = None

    def __post_init__(self) -> None:
        # A run makes millions of these, so the usual types take a short cut.
        if type(self.level) is not int or self.level < 0:
            validate.store(self, level=validate.whole("level", self.level, 0))
        if type(self.start_large) is not bool:
            validate.instance(
                "start_large", self.start_large, np.bool_, "True or False"
            )
        wake = self.wake_at
        if wake is not None and not (isinstance(wake, float) and wake > -math.inf):
            validate.store(self, wake_at=validate.real("wake_at", wake))


@storable
class View(NamedTuple):
    """What a `Controller` sees."""

    now: float
    waiting: int
    oldest_wait: float
    large_running: int
    level: int
    rng: np.random.Generator


class _Hashable(ABCMeta):
    def __setattr__(cls, name: str, value: object) -> None:
        # @dataclass takes away the hash, but results are kept in dictionaries by policy.
        if name == "__hash__" and value is None:
            value = Controller.__hash__
        super().__setattr__(name, value)


class Controller(Policy, metaclass=_Hashable):
    """Your own policy, for `simulate` and `timeline` at any b: subclass this and write `decide`.

    `decide` is called at time 0, when a large job arrives or ends, when a drop reaches its level,
    and at the last action's `wake_at`; always before anything else starts. It may keep state on
    ``self``: each independent run gets its own deep copy, and yours is left untouched. Make any
    list in ``__init__``, as one in the class body is shared by all the copies.

    Examples
    --------
    >>> import halfbatch as hb
    >>> class MyConvoy(hb.Controller):
    ...     serving = False
    ...
    ...     def decide(self, view):
    ...         present = view.waiting + view.large_running
    ...         self.serving = present >= 3 or (self.serving and present > 0)
    ...         return hb.Action(0, start_large=True) if self.serving else hb.Action(10)
    >>> run = hb.simulate(hb.System(n=10, lam=0.5, mu=2), MyConvoy(), cycles=5000)
    >>> round(run.throughput)
    9
    """

    @abstractmethod
    def decide(self, view: View) -> Action:
        """Return an `Action`.

        `view` has the time `now`; the number of large jobs `waiting`; the `oldest_wait` among
        them, 0 if there is none; the number `large_running`; the `level`, or number of small jobs
        running; and `rng`, a NumPy generator that follows from the run's seed.
        """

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
