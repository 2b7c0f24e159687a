"""Algorithm 1 of the paper in plain Python, sharing nothing with the product.

It follows a run's trace, since rewards and the breaking of ties are random, and asserts that each
pull has the top index and that the run ends in the same state.
"""

import csv
import json
import math


def assert_run_follows_algorithm_1(folder, edges, access, arms, alpha):
    agents, size = list(access), len(access)
    p = {j: 1 / (1 + sum(sender == j for sender, _ in edges)) for j in agents}
    heard = {i: [i] + [j for j, receiver in edges if receiver == i] for i in agents}
    s = {i: dict.fromkeys(arms, 0.0) for i in agents}
    n = {i: dict.fromkeys(arms, 0.0) for i in agents}
    u = {i: {k: float(k in access[i]) for k in arms} for i in agents}
    y = dict.fromkeys(agents, 1.0)

    def index(i, k, t):
        if n[i][k] == 0:
            return math.inf
        mu, nu, g = s[i][k] / max(n[i][k], 1), size * n[i][k] / y[i], size * u[i][k] / y[i]
        return mu + math.sqrt(alpha * max(math.log(t * g), 0) / nu)

    def mixed(x):
        return {i: {k: sum(p[j] * x[j][k] for j in heard[i]) for k in arms} for i in agents}

    with (folder / "trace.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    for t in range(1, len(rows) // size + 1):
        pulls = rows[(t - 1) * size : t * size]
        assert [(row["round"], row["agent"]) for row in pulls] == [(str(t), i) for i in agents]
        for row in pulls:
            q = {k: index(row["agent"], k, t) for k in access[row["agent"]]}
            assert q[row["arm"]] >= max(q.values()) - 1e-12, row
        s, n, u = mixed(s), mixed(n), mixed(u)
        y = {i: sum(p[j] * y[j] for j in heard[i]) for i in agents}
        for row in pulls:
            s[row["agent"]][row["arm"]] += float(row["reward"])
            n[row["agent"]][row["arm"]] += 1

    for i, entry in json.loads((folder / "summary.json").read_text())["agents"].items():
        assert math.isclose(entry["state"]["y_hat"], y[i], rel_tol=1e-12)
        for name, ours in (("s_hat", s), ("n_hat", n), ("u_hat", u)):
            for k in arms:
                assert math.isclose(entry["state"][name][k], ours[i][k], rel_tol=1e-12)
