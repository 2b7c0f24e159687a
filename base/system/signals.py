"""The signals that ask a command to stop."""

import signal


def stop_signals() -> list[signal.Signals]:
    """A hang-up is one of them, unless the command was started under nohup."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    return numbers
