"""Whether anything piles up over a long run."""

import contextlib
from pathlib import Path

import psutil

from tests.helpers import COMMAND, Processes, roles_under, wait_for_round, wait_until

from .measure import judge, output_of, rate_in

ROUNDS = 400_000


def _resident(process: psutil.Process) -> float:
    return process.memory_info().rss / 1e6


def long_run(folder: Path) -> None:
    """`run paper-6` with its defaults, sampled at each hundredth of the rounds."""
    processes, out = Processes(folder), folder / "out"
    try:
        run = processes.start("run", "--rounds", ROUNDS, "--out", out)
        wait_for_round(out, 1)
        watched = dict(sorted(roles_under(out).items())) | {"run": psutil.Process(run.pid)}
        samples: dict[str, list[tuple[float, int]]] = {name: [] for name in watched}
        checkpoints = []
        for percent in range(1, 100):
            wait_for_round(out, ROUNDS * percent // 100)
            for name, process in watched.items():
                samples[name].append((_resident(process), process.num_fds()))
            checkpoints.append(len(list(out.rglob("*.ckpt"))))
        ending = []

        def ended() -> bool:
            with contextlib.suppress(psutil.NoSuchProcess):
                ending.append(_resident(watched["coordinator"]))
            return run.poll() is not None

        wait_until(ended, "the run to end")
        run.ends_with(0)
    finally:
        processes.end()
    growth, late_growth = [], []
    for name, taken in samples.items():
        sizes, files = zip(*taken, strict=True)
        growth.append(max(sizes) - sizes[0])
        late_growth.append(max(sizes[49:]) - sizes[49])
        print(
            f"  {name}: {sizes[0]:.1f} MB at 1%, {sizes[49]:.1f} at 50%, {sizes[-1]:.1f} at 99%, "
            f"at most {max(sizes):.1f}; {files[0]} open files, at most {max(files)}"
        )
    print(f"  the coordinator, while it draws the report: {max(ending):.1f} MB")
    print(f"  checkpoints on disk, of all roles: at most {max(checkpoints)}")
    print(f"  {rate_in(out):,.0f} rounds a second")
    # The reward server's cache of draws fills to 2 MB. The rest is at most 2 bytes a round.
    judge("the largest growth after 1%, MB", max(growth), most=2.8)
    judge("the largest growth after 50%, MB", max(late_growth), most=0.2)
    print(output_of(COMMAND, "verify", out), end="")
