"""Unwelcome clients and bad messages, on the ports of a run that this test starts."""

import contextlib
import json
import signal

import numpy as np
import zmq

from a2c_ucb.wire.codec import encode
from a2c_ucb.wire.messages import COORDINATOR, ENVIRONMENT, Open, Pull, PullRecords, Share
from tests.helpers import (
    assert_equals_simulator,
    rounds_in,
    throttled_scenario,
    unthrottle,
    wait_for_round,
    wait_until,
)

HANDSHAKE = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


def test_strangers_and_bad_messages_change_nothing(processes, cli, tmp_path):
    source = throttled_scenario(tmp_path, 'generator = "ring"\nagents = 3', 200)
    out, fleet = tmp_path / "out", tmp_path / "fleet"
    assert cli("deploy", source).code == 0
    me = {
        path.name: json.loads((path / "bundle.json").read_text())["me"] for path in fleet.iterdir()
    }
    roles = processes.fleet(fleet)
    wait_for_round(out, 20)
    # Agent 1 is frozen, so agent 2 is waiting for just the share that is forged below.
    roles["agent-1"].send_signal(signal.SIGSTOP)
    wait_until(lambda: "missing: agent 1" in cli("status", fleet / "coordinator").out, "the stall")
    attempts = json.loads((out / "in-progress/checkpoints/run.json").read_text())
    key = attempts["run"], attempts["epoch"]

    def keys_of(name):
        return me[name]["public_key"].encode(), (fleet / name / "secret.key").read_bytes().strip()

    def let_in(target, keys, payloads):
        socket = context.socket(zmq.PUSH if target.startswith("agent") else zmq.DEALER)
        sockets.callback(socket.close, 0)
        if keys:
            socket.curve_publickey, socket.curve_secretkey = keys
            socket.curve_serverkey = me[target]["public_key"].encode()
        with socket.get_monitor_socket(HANDSHAKE) as monitor:
            socket.connect(f"tcp://{me[target]['address']}")
            assert monitor.poll(60_000)
            event = int.from_bytes(monitor.recv_multipart()[0][:2], "little")
            socket.disable_monitor()
        for frames in payloads:
            # A refused socket loses its pipe at any moment, and a send would then wait for ever.
            with contextlib.suppress(zmq.Again):
                socket.send_multipart(frames if isinstance(frames, list) else [frames], zmq.NOBLOCK)
        return event == zmq.EVENT_HANDSHAKE_SUCCEEDED

    def shares(values, sender=0):
        data, now = np.array(values, float).tobytes(), rounds_in(out)
        return [encode(sender, Share(*key, round_, data)) for round_ in range(now, now + 4)]

    with zmq.Context() as context, contextlib.ExitStack() as sockets:
        for target in ("agent-2", "environment", "coordinator"):
            assert not let_in(target, None, shares([1] * 10))
            assert not let_in(target, zmq.curve_keypair(), shares([1] * 10))
        assert not let_in("agent-2", keys_of("agent-3"), shares([1] * 10) + shares([1] * 10, 2))
        assert not let_in("agent-2", keys_of("coordinator"), shares([1] * 10))

        junk = [b"", b"\xc1", bytes(100_000), [b"two", b"frames"]]
        bad = shares([np.nan] * 10) + shares([1] * 9) + shares([1] * 10, sender=2)
        assert let_in("agent-2", keys_of("agent-1"), junk + bad)
        now = rounds_in(out)
        forged = [encode(0, Pull(*key, now + ahead, arm)) for ahead in (1, 2) for arm in range(3)]
        forged += [encode(name, Open(*key, now, 200, False)) for name in (COORDINATOR, 2)]
        assert let_in("environment", keys_of("agent-3"), junk + forged)
        report = PullRecords(*key, now + 1, (0, 0, 0), (1.0, 1.0, 1.0))
        assert let_in(
            "coordinator",
            keys_of("agent-3"),
            [*junk, encode(ENVIRONMENT, report), encode(2, report)],
        )

        for reason in ("malformed", "oversized", "not finite", "wrongly shaped", "another's name"):
            roles["agent-2"].wait_to_say(reason)
        for name in ("environment", "coordinator"):
            for reason in ("another's name", "unexpected", "not let in", "with no key"):
                roles[name].wait_to_say(reason)
    unthrottle(tmp_path)
    roles["agent-1"].send_signal(signal.SIGCONT)
    for process in roles.values():
        process.ends_with(0)
    summary = assert_equals_simulator(out, source)
    assert summary["dropped_messages"] >= 30 and summary["recoveries"] == 0
