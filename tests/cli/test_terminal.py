"""What the commands show on a real terminal that is 40 columns wide."""

import os
import pty
import re
import select
import subprocess
import termios
from contextlib import suppress

import pytest

from tests.helpers import COMMAND, PATIENCE

WIDTH = 40


def on_terminal(folder, stream, *arguments):
    """The lines that a command writes to one of its streams, without colours and cursor moves."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, WIDTH))
    streams = {"stdin": theirs, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(
        [COMMAND, *map(str, arguments)],
        cwd=folder,
        env={"TERM": "xterm", "LANG": "C.UTF-8", "PYTHONPATH": os.environ.get("PYTHONPATH", "")},
        **streams | {stream: theirs},
    )
    os.close(theirs)
    shown = b""
    try:
        with suppress(OSError):  # Linux raises once the other end is closed.
            while select.select([ours], [], [], PATIENCE)[0] and (more := os.read(ours, 4096)):
                shown += more
        assert process.wait(PATIENCE) == 0
    finally:
        process.kill()
        os.close(ours)
    return re.sub(r"\x1b\[[\d;?]*[A-Za-z]", "", shown.decode()).splitlines()


@pytest.mark.parametrize(
    "command",
    [
        ["simulate", "--rounds", 300, "--runs", 3, "--no-report"],
        ["compare", "--rounds", 300, "--runs", 3, "--vary", "delay=0,1", "--no-report"],
        ["inspect", "paper-6"],
    ],
    ids=lambda command: command[0],
)
def test_a_narrow_terminal_shows_every_word_and_number_whole(command, cli, tmp_path):
    (tmp_path / "narrow").mkdir()
    narrow, wide = on_terminal(tmp_path / "narrow", "stdout", *command), cli(*command).out
    assert max(map(len, wide.splitlines())) > WIDTH >= max(map(len, narrow))
    words = [set(re.findall(r"[\w.,-]*\w", text)) for text in (wide, "\n".join(narrow))]
    assert words[0] == words[1]


def test_the_bar_keeps_its_count_and_its_time_on_one_line(tmp_path):
    lines = on_terminal(tmp_path, "stderr", "simulate", "--rounds", 10_000, "--no-report")
    bars = [line for line in lines if "━" in line]
    assert bars and max(map(len, bars)) <= WIDTH
    assert all(re.search(r"[━╸╺]{5,} +\d+/10000 [\d-]:[\d-]{2}:[\d-]{2}", bar) for bar in bars)
