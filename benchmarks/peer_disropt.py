"""DISROPT's push-sum on a given digraph, under mpirun. Rank 0 prints rounds a second."""

import json
import sys
import time

import numpy as np
from disropt.agents import Agent
from disropt.algorithms import PushSumConsensus
from mpi4py import MPI


def main() -> None:
    edges, rounds = json.loads(sys.argv[1]), int(sys.argv[2])
    world = MPI.COMM_WORLD
    sources = [a for a, b in edges if b == world.rank]
    targets = [b for a, b in edges if a == world.rank]
    weights = [(i in (world.rank, *targets)) / (1 + len(targets)) for i in range(world.size)]
    agent = Agent(in_neighbors=sources, out_neighbors=targets, out_weights=weights)
    consensus = PushSumConsensus(agent, np.full(21, float(world.rank)))
    consensus.run(iterations=50)
    world.Barrier()
    started = time.perf_counter()
    consensus.run(iterations=rounds)
    world.Barrier()
    if not np.allclose(consensus.get_result(), (world.size - 1) / 2):
        sys.exit("the consensus did not reach the average")
    if world.rank == 0:
        print(rounds / (time.perf_counter() - started))


if __name__ == "__main__":
    main()
