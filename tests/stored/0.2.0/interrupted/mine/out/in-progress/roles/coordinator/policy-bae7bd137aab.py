import numpy as np

from a2c_ucb.api import (
    Average,
    Maximum,
    Parameter,
    PerAgent,
    PerArm,
    Policy,
    PushSum,
    Relay,
    RunningSums,
    WeightedAverage,
)


def terms(s, n):
    return [s, n, n * n]


class Mine(Policy):
    """Every way of sharing at once, and a parameter of every type."""

    noise = Parameter(0.1, above=0)
    warm_up = Parameter(0, at_least=0)
    draw = Parameter("uniform", choices=("uniform", "beta"))
    relayed = Parameter(False)
    cap = Parameter(None, above=0)

    s, n, others_s, others_n, others_w = (PerArm() for _ in range(5))
    pushed, summed, plain, weighted, most = (PerArm() for _ in range(5))
    y = PerAgent()

    sharing = (
        PushSum(pushed),
        RunningSums(summed, weight=y),
        Average(plain),
        WeightedAverage(weighted),
        Maximum(most),
        Relay(s, n, terms=terms),
    )
    published = pushed, summed, plain, weighted, most, others_w

    def scores(self, t):
        draw = self.beta(1 + self.s, 1 + self.n) if self.draw == "beta" else self.uniform()
        if t <= self.warm_up:
            return draw
        shared = self.pushed + self.summed / self.y + self.plain + self.weighted + self.most
        bonus = np.minimum(1 / (1 + shared), self.cap or 1)
        return self.estimates() + bonus + self.noise * draw

    def hear(self, t, heard):
        self.pushed, self.summed, self.y, self.plain, self.weighted, self.most = heard[:6]
        if self.relayed:
            self.others_s, self.others_n, self.others_w = heard[6:]

    def learn(self, t, pulled, reward):
        paid = pulled * reward
        self.s += paid
        self.n += pulled
        self.pushed += paid
        self.summed += paid
        self.plain += paid
        self.weighted += paid
        self.most = np.maximum(self.most, self.n)

    def estimates(self):
        return (self.s + self.others_s) / (1 + self.n + self.others_n)
