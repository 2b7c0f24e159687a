"""How well a graph mixes. P is push-sum's column-stochastic matrix, with senders in columns."""

from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.checks.limits import check_limit
from .digraph import Digraph

# Past this many agents, what needs a dense N × N matrix is left out.
DENSE_AGENTS = 1000
_EIGENVALUE_AGENTS = 5000
_WORK = 2e9


def weight_matrix(graph: Digraph) -> Any:
    from scipy.sparse import diags_array, eye_array

    links = graph.adjacency().T + eye_array(len(graph.agents))
    return (links @ diags_array(1 / (1 + graph.out_degree))).tocsr()


def perron_weights(graph: Digraph, most_steps: int = 200_000) -> tuple[Floats, bool]:
    """φ with Pφ = φ and sum 1, and whether it converged.

    Iterating adds only positive numbers, so even a weight of 1e-200 keeps its digits. `run` and
    `deploy` ask for this, and start sooner without SciPy.
    """
    size, portions = len(graph.agents), 1 / (1 + graph.out_degree)
    weights = np.full(size, 1 / size)
    for _ in range(1 + min(most_steps, int(_WORK / (size + len(graph.senders)))) // 20):
        before = weights
        for _ in range(20):
            shares = weights * portions
            weights = shares + np.bincount(graph.receivers, shares[graph.senders])
        if np.allclose(weights, before, rtol=1e-10, atol=1e-300):
            return weights, True
    return weights, False


def mixing_rate(graph: Digraph) -> float:
    """ρ, the second largest modulus among P's eigenvalues: disagreement shrinks like ρᵗ."""
    return float(np.sort(np.abs(np.linalg.eigvals(weight_matrix(graph).toarray())))[-2])


def metropolis_eigenvalue(graph: Digraph) -> float:
    """λ, the second largest modulus among the eigenvalues of an undirected graph's Metropolis W."""
    size, degree = len(graph.agents), graph.in_degree
    check_limit("agents, for a policy that needs the second eigenvalue", size, _EIGENVALUE_AGENTS)
    matrix, ends = np.zeros((size, size)), (graph.senders, graph.receivers)
    matrix[ends] = 1 / (1 + np.maximum(degree[graph.senders], degree[graph.receivers]))
    np.fill_diagonal(matrix, 1 - matrix.sum(axis=1))
    # Rounding hides the last bits, which differ between processors and would change a trace.
    return round(float(np.sort(np.abs(np.linalg.eigvalsh(matrix)))[-2]), 9)


def tracking_constant(graph: Digraph, perron: Floats, rate: float) -> float:
    """c_P = Σₜ ‖Pᵗ − φ1ᵀ‖∞. Terms past the work allowed are taken to shrink by `rate`."""
    matrix, size = weight_matrix(graph), len(graph.agents)
    gap = np.eye(size) - perron[:, None]
    total = term = 0.0
    for _ in range(min(200_000, max(50, int(_WORK / (matrix.nnz * size))))):
        term = float(np.abs(gap).sum(axis=1).max())
        total += term
        if term < 1e-6:
            break
        gap = matrix @ gap
    return total + term * rate / max(1 - rate, 1e-12)


def diameter(graph: Digraph, most_sources: int = 2000) -> tuple[int, bool]:
    """The longest shortest path, and whether it is exact and not a lower bound."""
    from scipy.sparse.csgraph import shortest_path

    adjacency, size = graph.adjacency(), len(graph.agents)
    sources = np.arange(0, size, 1 if size <= most_sources else size // 100)
    longest = max(
        shortest_path(adjacency, "D", unweighted=True, indices=part).max()
        for part in np.array_split(sources, 1 + len(sources) // 100)
    )
    return int(longest), len(sources) == size
