"""The model as one would write it in SimPy: a process a server, and one in charge."""

import math
import random
from collections.abc import Generator
from typing import Any, Self

import simpy

Process = Generator[Any, Any, None]


class ConvoyModel:
    """The (k, n)-convoy with exponential large jobs and Weibull small jobs."""

    def __init__(
        self, n: int, lam: float, mu: float, shape: float, k: float, seed: int
    ) -> None:
        self.n = n
        self.lam = lam
        self.shape = shape
        self.scale = 1 / (mu * math.gamma(1 + 1 / shape))
        self.k = k
        self.random = random.Random(seed)
        self.env = simpy.Environment()
        self.queue = simpy.Store(self.env)  # of arrival times
        self.gathered = self.env.event()
        self.small_jobs = 0
        self.large_jobs = 0
        self.summed_response = 0.0

    def run(self, cycles: int) -> Self:
        self.env.process(self._arrivals())
        self.env.run(self.env.process(self._scheduler(cycles)))
        return self

    def _arrivals(self) -> Process:
        while True:
            yield self.env.timeout(self.random.expovariate(self.lam))
            self.queue.put(self.env.now)
            if len(self.queue.items) >= self.k and not self.gathered.triggered:
                self.gathered.succeed()

    def _server(self) -> Process:
        while not self.gathered.triggered:
            yield self.env.timeout(self.random.weibullvariate(self.scale, self.shape))
            self.small_jobs += 1

    def _scheduler(self, cycles: int) -> Process:
        for _ in range(cycles):
            self.gathered = self.env.event()
            servers = [self.env.process(self._server()) for _ in range(self.n)]
            yield self.env.all_of(servers)
            while self.queue.items:
                arrival = yield self.queue.get()
                yield self.env.timeout(self.random.expovariate(1))
                self.large_jobs += 1
                self.summed_response += self.env.now - arrival


class AgeRuleModel(ConvoyModel):
    """Clears at a small job's end, if the others' ages sum to under c * waiting."""

    def __init__(
        self, n: int, lam: float, mu: float, shape: float, c: float, seed: int
    ) -> None:
        super().__init__(n, lam, mu, shape, k=math.inf, seed=seed)
        self.c = c
        self.starts: list[float] = []  # of the running small jobs

    def _server(self) -> Process:
        while not self.gathered.triggered:
            start = self.env.now
            self.starts.append(start)
            yield self.env.timeout(self.random.weibullvariate(self.scale, self.shape))
            self.starts.remove(start)
            self.small_jobs += 1
            waiting = len(self.queue.items)
            if waiting and not self.gathered.triggered:
                ages = len(self.starts) * self.env.now - sum(self.starts)
                if ages < self.c * waiting:
                    self.gathered.succeed()
