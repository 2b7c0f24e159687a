from contextlib import ExitStack
from functools import partial

import pytest

from a2c_ucb.agent import LiveAgent
from tests.agent.live.fleet_operator import Operator


@pytest.fixture
def operator(cli, tmp_path, kept_ports):
    return partial(Operator, cli, tmp_path)


@pytest.fixture
def opened():
    with ExitStack() as stack:
        yield lambda *arguments, **more: stack.enter_context(LiveAgent.open(*arguments, **more))
