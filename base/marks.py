"""The rounds at which regret and traffic are noted."""

_POINTS = 200
_EARLY = (
    1,
    2,
    3,
    5,
    7,
    *(step * 10**power for power in range(6) for step in (10, 15, 20, 30, 50, 70)),
)


def even_marks(rounds: int) -> list[int]:
    """Evenly spaced, and ending with the last round."""
    return sorted({-(-rounds * point // _POINTS) for point in range(1, _POINTS + 1)})


def curve_rounds(rounds: int) -> list[int]:
    """Where the even marks start late, earlier ones serve a logarithmic axis."""
    even = even_marks(rounds)
    return [mark for mark in _EARLY if mark < even[0]] + even if even[0] > 2 else even
