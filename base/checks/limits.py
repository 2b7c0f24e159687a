"""The stated limits, checked before anything large is allocated."""

from .capacity import available_memory
from .errors import InputError

AGENTS = 100_000
ARMS = 10_000
AGENT_ARM_PAIRS = 100_000_000
EDGES = 5_000_000
SWITCHES = 10_000_000
ROUNDS = 1_000_000_000
RUNS = 100_000
POINTS = 10_000
WINDOW = 10_000
DELAY = 10_000
FILE_BYTES = 2**30
FILE_LINES = 50_000_000
CELLS = 100_000_000
NAME_LENGTH = 256
# What one of our processes holds before it has any work, beyond the libraries that all share.
PROCESS_BYTES = 40 * 2**20


def check_limit(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"{what}: {count:,} is past the limit of {limit:,}")


def check_size(agents: int, arms: int, periods: int = 1) -> None:
    """`periods` are those between changes of the means."""
    check_limit("arms", arms, ARMS)
    what = "agents × arms" + " × periods between changes" * (periods > 1)
    check_limit(what, agents * arms * periods, AGENT_ARM_PAIRS)


def check_memory(what: str, needed: int, cure: str, free: int | None = None) -> None:
    """It takes most of a millisecond to read what is `free`, so a caller with many may give it."""
    free = available_memory() if free is None else free
    if needed > free:
        raise InputError(
            f"{what} would need about {needed / 2**30:,.1f} GiB of memory, "
            f"and {free / 2**30:,.1f} GiB is free. {cure}"
        )


def raise_file_limit(needed: int, what: str) -> None:
    """Let this process and its children open `needed` descriptors, or refuse."""
    try:
        import resource
    except ImportError:
        raise InputError(
            f"{what} needs a POSIX system, such as Linux, macOS or WSL. The simulator does not"
        ) from None
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and needed > hard:
        raise InputError(
            f"{what} needs {needed:,} file descriptors, and the limit is {hard:,}. "
            "Raise it (ulimit -n), or use fewer agents"
        )
    if soft != resource.RLIM_INFINITY and needed > soft:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))


def take_all_files(most: int) -> int:
    """Let this process open as many descriptors as it may, up to `most`. Returns that number."""
    import resource

    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    allowed = most if hard == resource.RLIM_INFINITY else min(hard, most)
    raise_file_limit(allowed, "this process")
    return allowed
