"""The half-batch system."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import EllipsisType
from typing import TYPE_CHECKING, Any

from halfbatch._model.sizes import Size, shape_and_mean
from halfbatch._support import validate
from halfbatch._support.pickling import storable

MAX_SERVERS = 10_000_000


@storable
@dataclass(frozen=True)
class _Kept:
    """What ``dataclasses.replace`` hands on, so that a default is not taken for a choice."""

    b: int
    implied: Mapping[str, float] = field(
        compare=False
    )  # values that the user never gave


@storable
@dataclass(frozen=True, init=False, repr=False)
class System:
    """Servers shared by arriving large jobs and an endless supply of one-server small jobs.

    Rates, budgets and results are all in the time unit of `large_mean`. No job is ever interrupted.

    Parameters
    ----------
    n
        Number of servers, up to 10,000,000.
    lam
        Poisson arrival rate of large jobs. Stability needs ``lam * large_mean < n // b``.
    mu
        Service rate of a small job, whose mean size is ``1 / mu``.
    large, small
        A size shape such as ``Weibull(0.5)``, exponential by default. Or a frozen SciPy
        distribution, or a sequence of run times: these bring their own mean, so leave out
        `large_mean` or `mu`. They are stored as that mean and a shape.
    b
        Servers that a large job needs. By default it is `n`, and follows `n` through
        ``dataclasses.replace``.
    large_mean
        Mean size of a large job. By default it is 1: time is then in mean large-job sizes.

    Examples
    --------
    >>> System(n=10, lam=0.5, mu=2).throughput_limit
    10.0

    In minutes, with a large job of two hours every four hours, and measured small jobs:

    >>> System(n=64, lam=1 / 240, large_mean=120, small=[3, 5, 8, 4]).mu
    0.2
    """

    n: int
    lam: float
    mu: float
    large: Size
    small: Size
    if TYPE_CHECKING:  # not a field, or replace could not tell a new b from the old one
        b: int
    large_mean: float
    _kept: _Kept

    __match_args__ = ("n", "lam", "mu", "large", "small", "b", "large_mean")

    def __init__(
        self,
        n: int,
        lam: float,
        mu: float | None = None,
        large: Any = None,
        small: Any = None,
        b: int | EllipsisType | None = ...,
        large_mean: float | None = None,
        *,
        _kept: _Kept | None = None,
    ) -> None:
        n = validate.whole("n", n, 1, MAX_SERVERS)
        before = _kept.implied if _kept else {}
        if b is ...:
            b = _kept.b if _kept and "b" not in before else None
        implied: dict[str, float] = {"b": n} if b is None else {}
        b = n if b is None else validate.whole("b", b, 1, n)

        def settle(
            name: str, given: Any, sizes: str, own: float | None, usual: Any
        ) -> float:
            if given is not None and validate.positive(name, given) != before.get(name):
                if own is None:
                    return float(given)
                raise ValueError(
                    f"the mean is given twice: {sizes} implies {name} = {own:.6g}, and you gave "
                    f"{name} = {given!r}. Leave {name} out, or pass {name}=None"
                )
            if not (own or given or usual):
                raise TypeError(
                    f"{name} is needed, unless {sizes} is a distribution or run times"
                )
            implied[name] = float(own or given or usual)
            return implied[name]

        large, own = shape_and_mean("large", large)
        large_mean = settle("large_mean", large_mean, "large", own, 1)
        small, own = shape_and_mean("small", small)
        mu = settle("mu", mu, "small", own and 1 / own, None)
        validate.real("large_mean", large_mean, 1e-12, 1e12)
        for name, rate in (("lam", lam), ("mu", mu)):
            validate.real(
                name,
                validate.positive(name, rate),
                1e-12 / large_mean,
                1e12 / large_mean,
            )
        validate.store(self, n=n, lam=float(lam), mu=mu, large=large, small=small, b=b)
        validate.store(self, large_mean=large_mean, _kept=_Kept(b, implied))
        if self.load >= self.slots:
            raise ValueError(
                f"lam must be below {self.slots / large_mean:.8g}, or the queue of large jobs is "
                f"unstable: {self.slots} can run at once, for a mean time of large_mean = "
                f"{large_mean:g}; got {lam!r}"
            )

    def __repr__(self) -> str:
        names = ["n", "lam", "mu", "large", "small", "b"] + ["large_mean"] * (
            self.large_mean != 1
        )
        return (
            f"System({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"
        )

    @property
    def throughput_limit(self) -> float:
        """Small-job throughput if no server ever idled: ``mu * (n - lam * large_mean * b)``."""
        return self.mu * (self.n - self.load * self.b)

    @property
    def load(self) -> float:
        """The mean number of large jobs in service."""
        return self.lam * self.large_mean

    @property
    def spare(self) -> int:
        """Servers that one large job leaves to small jobs."""
        return self.n - self.b

    @property
    def slots(self) -> int:
        """Large jobs that fit at once."""
        return self.n // self.b


def check_system(system: System) -> None:
    validate.instance(
        "system", system, System, "a System such as System(n=10, lam=0.5, mu=2)"
    )


def require_one_slot(system: System, what: str) -> None:
    if system.slots > 1:
        raise ValueError(
            f"{what} needs b > n/2, so that one large job runs at a time; got b={system.b}, "
            f"n={system.n}. Use optimize, or simulate a Controller"
        )
