from a2c_ucb.api import Parameter, PerArm, Policy, WeightedAverage


class Mine(Policy):
    noise = Parameter(0.1, above=0)
    s, n = PerArm(), PerArm()

    sharing = WeightedAverage(s, n)
    shares_after_pull = True
    needs = "undirected", "second_eigenvalue"

    def scores(self, t):
        spread = self.noise * self.uniform(per_arm=False) * self.normal()
        return self.beta(1 + self.s, 1 + self.n) + spread

    def learn(self, t, pulled, reward):
        self.s += pulled * reward * self.uniform()
        self.n += pulled * self.second_eigenvalue
