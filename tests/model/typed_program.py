"""A user's program. mypy must refuse each line that names an error, and no other.

It is only checked, never run.
"""

from dataclasses import replace
from fractions import Fraction
from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import halfbatch as hb


class Eager(hb.Controller):
    def decide(self, view: hb.View) -> hb.Action:
        return hb.Action(view.level, start_large=view.waiting > 0)


def accepted(small: hb.Size, policy: hb.Policy, times: NDArray[np.float64]) -> None:
    system = hb.System(n=10, lam=0.5, mu=2, small=small)
    hb.System(10, 0.01, large=[10, 30], small=times)
    hb.System(10, 0.5, 2, small="pareto(2.5)")
    assert_type(replace(system, n=16, b=12).b, int)
    assert_type(hb.evaluate(system, policy).throughput, float)
    assert_type(hb.simulate(system, Eager()), hb.Estimate)
    assert_type(hb.optimize(system, 4), hb.Optimum)
    hb.optimize(system, 4).policy.table()
    hb.explore.frontier(n=10)

    front = hb.Frontier(system)
    assert_type(front.throughput_at(4), float)
    assert_type(front.throughput_at([4, 5]), NDArray[np.float64])
    assert_type(front.response_time_at(np.float32(8)), float)
    assert_type(front.response_time_at(times), NDArray[np.float64])
    assert_type(front.policy_for(throughput=8.0), hb.Convoy | hb.Mixture)
    assert_type(front.policy_for(response_time=times), NDArray[np.object_])

    assert_type(hb.replicate(system, {10: 0.5, 9: 0.5}), dict[int, float])
    assert_type(hb.replicate(system, {10: Fraction(1)}), dict[int, Fraction])
    rules = {(0, None): 10}
    hb.LevelPolicy(rules)
    hb.LevelPolicy({(0, None): 10, (1, 10): {hb.LateDrop(4, 2): 0.5, 0: 0.5}})


def refused(system: hb.System, front: hb.Frontier, view: hb.View) -> None:
    hb.simulat(system, hb.Convoy(1))  # error: attr-defined
    hb.explore.frontir()  # error: attr-defined
    hb.System(n="10", lam=0.5, mu=2)  # error: arg-type
    hb.System(10, 0.5, 2, small=0.5)  # error: arg-type
    hb.System(10, 0.5, 2, servers=4)  # error: call-arg
    replace(system, b=0.5)  # error: arg-type
    system.n = 4  # error: misc
    hb.evaluate(system, "convoy")  # error: arg-type
    hb.LevelPolicy({(0, None): "all"})  # error: dict-item
    hb.replicate(system, {10: "all"})  # error: dict-item
    len(front.throughput_at(4))  # error: arg-type
    front.policy_for()  # error: call-overload
    front.policy_for(response_time=4, throughput=8)  # error: call-overload
    print(front.policy_for(throughput=8).k)  # error: union-attr
    print(view.wating)  # error: attr-defined
