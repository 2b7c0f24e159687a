"""Reading what changes: the keys of a scenario, and logs with a column of times."""

import random

import pytest

from a2c_ucb.api import InputError
from a2c_ucb.scenario.load import load
from tests.helpers import BERNOULLI, LIVE, TRIANGLE, write_scenario


def edges_in(scenario, t):
    graph, _ = scenario.world().graph.at(t)
    ends = zip(graph.senders, graph.receivers, strict=True)
    return " ".join(graph.agents[a] + graph.agents[b] for a, b in ends)


def access_in(scenario, t):
    return " ".join("".join(scenario.arm_names(row)) or "-" for row in scenario.situation(t).access)


def from_contacts(folder, text, keys):
    (folder / "log.csv").write_text(text)
    return load(str(write_scenario(folder, f'file = "log.csv"\n{keys}')))


TIMED = 'round_column = "time"\n'
SNAPSHOTS = "time,source,target\n1,a,b\n1,b,a\n3,a,b\n5,b,a\n"
UPDATES = "time,source,target,state\n1,a,b,up\n2,b,a,up\n4,a,b,down\n6,a,b,up\n"


@pytest.mark.parametrize(
    ("text", "keys", "rounds", "warning"),
    [
        (SNAPSHOTS, TIMED, ["ab ba", "ab ba", "ab", "ab", "ba", "ba"], ""),
        (SNAPSHOTS, f"{TIMED}hold = 1", ["ab ba", "", "ab", "", "ba", ""], ""),
        (SNAPSHOTS, f"{TIMED}hold = 3", ["ab ba", "ab ba", "ab ba", "ab", "ab ba", "ba"], ""),
        (SNAPSHOTS, f'{TIMED}hold = "update"', ["ab ba"] * 6, ""),
        (SNAPSHOTS, f"{TIMED}round_length = 4", ["ab ba", "ba"], ""),
        (UPDATES, TIMED, ["ab", "ab ba", "ab ba", "ba", "ba", "ab ba"], 'hold = "update"'),
        (UPDATES, f'{TIMED}hold = "snapshot"', ["ab", "ba", "ba", "", "", "ab"], ""),
        (
            "time,src,dst,up\n2,a,b,1\n4,b,a,0\n",
            f'{TIMED}undirected = true\nhold = "update"',
            ["", "ab ba", "ab ba", ""],
            "",
        ),
        ("time,from,to\n0,a,b\n2,b,a\n", TIMED, ["ab", "ab", "ba"], "round 1 begins at 0"),
        (
            "time,from,to\n0.3,b,a\n0.1,a,b\n0.2,a,b\n",
            f"{TIMED}round_length = 0.1\nhold = 1",
            ["ab", "ab", "ba", ""],
            "",
        ),
        (
            "from,to,time\na,b,2024-03-01 09:00:00\nb,a,2024-03-01T10:02:30+01:00\n",
            f"{TIMED}round_length = 60",
            ["ab", "ab", "ba"],
            "",
        ),
        (
            "1385982020 1 2 X Y\n1385982060 2 3 Y Y\n",
            "round_column = 1\nround_length = 20\nhold = 1\nundirected = true",
            ["12 21", "", "23 32", ""],
            "",
        ),
        (
            "1 2 1 2\n2 1 2 4\n1 2 6 -\n",
            "round_column = 3\nend_column = 4\nundirected = true",
            ["12 21"] * 4 + ["", "12 21", "12 21"],
            "",
        ),
        (
            "time,src,dst,pdr\n1,a,b,0.9\n1,b,a,0.2\n2,a,b,0.3\n2,b,a,0.8\n",
            f"{TIMED}min_weight = 0.5",
            ["ab", "ba", "ba"],
            "",
        ),
        (
            "time,src,dst,state\n0,a,b,up\n15,b,a,down\n11,b,a,up\n",
            f'{TIMED}round_length = 10\nhold = "update"',
            ["ab", "ab ba", "ab"],
            "",
        ),
        (
            "% sym\n1 2 1 1\n1 2 -1 3\n",
            "round_column = 4\noff = { 3 = -1 }",
            ["12 21", "12 21", ""],
            "",
        ),
        (
            "0.1 CONN 0 1 up\n2.1 CONN 1 0 down\n",
            'round_column = 1\nsource_column = 3\ntarget_column = 4\noff = { 5 = "down" }\n'
            "undirected = true",
            ["01 10", "01 10", ""],
            "set round_length",
        ),
        (
            "time,src,dst,event\n1,a,b,join\n1,b,a,join\n2,a,b,leave\n",
            TIMED,
            ["ab ba", "ab"],
            'off = { "event" = … }',
        ),
        ("time,src,dst\n50,a,b\n51,b,a\n", TIMED, ["", ""], "nothing is there until round 50"),
        (
            "time,src,dst\n2024-03-01 09:02,a,b\n2024-03-01 09:03,b,a\n",
            f"{TIMED}round_length = 60\nfirst_time = 2024-03-01 09:00:00",
            ["", "", "ab", "ba"],
            "",
        ),
        (
            '<gexf><graph defaultedgetype="directed"><edges>'
            '<edge source="a" target="b" start="1" end="2"/><edge source="b" target="a" start="2"/>'
            "</edges></graph></gexf>",
            'round_column = "start"\nend_column = "end"',
            ["ab", "ab ba", "ba"],
            "",
        ),
        (
            '<gexf><graph><edges><edge source="a" target="b"><spells><spell start="1" end="1"/>'
            '<spell start="3"/></spells></edge></edges></graph></gexf>',
            'round_column = "start"\nend_column = "end"',
            ["ab ba", "", "ab ba"],
            "",
        ),
    ],
)
def test_a_log_of_contacts_gives_each_rounds_edges(text, keys, rounds, warning, tmp_path, caplog):
    scenario = from_contacts(tmp_path, text, keys)
    assert [edges_in(scenario, t) for t in range(1, len(rounds) + 1)] == rounds
    said = [line for line in caplog.messages if "dropped columns" not in line]
    assert len(said) == bool(warning) and warning in "".join(said)


@pytest.mark.parametrize("seed", range(20))
def test_a_link_exists_while_any_of_its_rows_holds_in_whatever_order_they_stand(seed, tmp_path):
    draw, undirected = random.Random(seed), seed % 2 == 1
    rows = [(a, b, 40, 40) for a, b in ("ab", "bc", "ca")]
    for start in (draw.randint(1, 20) for _ in range(15)):
        rows.append((*draw.sample("abc", 2), start, start + draw.randint(0, 5)))
    draw.shuffle(rows)
    text = "source,target,first,last\n" + "".join("{},{},{},{}\n".format(*row) for row in rows)
    keys = f'round_column = "first"\nend_column = "last"\nundirected = {str(undirected).lower()}'
    scenario, total = from_contacts(tmp_path, text, keys).changed(rounds=30), 0
    for t in range(1, 31):
        held = {a + b for a, b, first, last in rows if first <= t <= last}
        held |= {pair[::-1] for pair in held if undirected}
        assert edges_in(scenario, t) == " ".join(sorted(held))
        total += len(held)
    assert scenario.edge_rounds([scenario.rounds]) == [total]


@pytest.mark.parametrize(
    ("text", "keys", "rounds"),
    [
        (
            "round,agent,arm\n1,1,1\n1,2,2\n1,3,3\n3,1,2\n3,1,3\n3,3,1\n",
            'round_column = "round"',
            ["1 2 3", "1 2 3", "23 - 1", "23 - 1"],
        ),
        (
            "t;device;server;allowed\n1;1;1;yes\n1;2;2;yes\n2;3;3;yes\n3;1;1;no\n",
            'round_column = "t"',
            ["1 2 -", "1 2 3", "- 2 3"],
        ),
        (
            "round,device,1,2,3\n1,1,1,0,1\n1,2,,x,\n2,3,0,1,0\n3,1,0,0,1\n",
            'round_column = "round"',
            ["13 2 -", "13 2 2", "3 2 2"],
        ),
        ("10 1 3\n20 2 2\n20 3 1\n", "round_column = 1\nround_length = 10", ["3 - -", "- 2 1"]),
    ],
)
def test_a_log_of_coverage_gives_each_rounds_access(text, keys, rounds, tmp_path):
    (tmp_path / "log.csv").write_text(text)
    scenario = load(str(write_scenario(tmp_path, tail=f'[access]\nfile = "log.csv"\n{keys}')))
    assert [access_in(scenario, t) for t in range(1, len(rounds) + 1)] == rounds


def test_a_log_of_coverage_may_spell_a_name_in_two_ways(tmp_path):
    (tmp_path / "log.csv").write_text("t,agent,arm,on\n1,a,1,1\n1,b,1,1\n2,A,1,0\n")
    network, rewards = 'edges = [["a", "b"], ["b", "a"]]', 'kind = "bernoulli"\nmeans = [0.5]'
    tail = '[access]\nfile = "log.csv"\nround_column = "t"'
    assert access_in(load(str(write_scenario(tmp_path, network, rewards, tail))), 2) == "- 1"
    for text, cause in (("t,agent,arm\n1,a,all", "in place of 'all'"), ("t,agent,1", "no rows")):
        (tmp_path / "log.csv").write_text(text)
        with pytest.raises(InputError, match=cause):
            load(str(tmp_path / "scenario.toml"))


def test_a_column_of_times_is_not_flattened_in_silence(tmp_path, caplog):
    from_contacts(tmp_path, "a b 1 1385982060\nb a 1 1385982020\n", "")
    assert "round_column = 4" in caplog.text
    (tmp_path / "log.csv").write_text("agent,arm,slot\n1,1,2\n2,2,1\n3,3,2\n")
    load(str(write_scenario(tmp_path, tail='[access]\nfile = "log.csv"')))
    assert 'round_column = "slot"' in caplog.text
    caplog.clear()
    from_contacts(
        tmp_path, "source,target,travel_time,date\na,b,3,2024-01-01\nb,a,4,2024-01-01", ""
    )
    assert "round_column" not in caplog.text


def test_changes_apply_in_the_order_of_their_rounds_and_an_agents_own_arms_go_last(
    tmp_path, caplog
):
    tail = (
        "[[access.changes]]\nround = 5\nadd = [3]\nremove = [1]\nagents = { 2 = [1] }\n"
        "[[access.changes]]\nround = 1\nremove = 3\n"
        "[[access.changes]]\nround = 7\nadd = [3]\nagents = { 2 = [1] }\n"
        "[[network.changes]]\nround = 4\nadd = [[2, 3]]\nremove = [[2, 1]]\n"
    )
    scenario = load(str(write_scenario(tmp_path, "edges = [[1, 2]]\nundirected = true", tail=tail)))
    assert [access_in(scenario, t) for t in (1, 4, 5)] == ["12 12 12", "12 12 12", "23 1 23"]
    assert [edges_in(scenario, t) for t in (3, 4)] == ["12 21", "23 32"]
    assert "named nowhere else: 3" in caplog.text
    assert "nothing is altered at round 7" in caplog.text


def test_a_column_that_never_changes_is_not_taken_for_an_agent(tmp_path):
    with pytest.raises(InputError, match="column 2 is the same in every row"):
        from_contacts(tmp_path, "1 CONN 0 1 up\n1 CONN 1 2 up\n2 CONN 2 0 up\n", "round_column = 1")


def test_two_logs_that_begin_at_different_times_are_noticed(tmp_path, caplog):
    (tmp_path / "log.csv").write_text("time,src,dst\n100,1,2\n100,2,1\n")
    (tmp_path / "arms.csv").write_text("time,agent,arm\n120,1,1\n120,2,2\n120,2,3\n")
    keys = f"{TIMED}round_length = 10\n"
    network, tail = f'file = "log.csv"\n{keys}', f'[access]\nfile = "arms.csv"\n{keys}'
    lined_up = load(str(write_scenario(tmp_path, network, tail=f"{tail}first_time = 100")))
    assert [access_in(lined_up, t) for t in (2, 3)] == ["- -", "1 23"] and not caplog.text
    load(str(write_scenario(tmp_path, network, tail=tail)))
    assert "give both the same first_time" in caplog.text


def test_an_agent_that_only_sends_for_long_is_warned_of(cli, tmp_path):
    for round_, warned in ((5, False), (50, True)):
        tail = change("network", "add = [[3, 1]]", round_)
        source = write_scenario(tmp_path, "edges = [[1, 2], [2, 3], [3, 2]]", tail=tail)
        assert ("not learn at agent 1 from round 1" in cli("inspect", source).err) == warned


def test_an_agent_may_be_named_changes(tmp_path):
    network, tail = 'edges = [["changes", "x"]]\nundirected = true', '[access]\nx = "all"\n'
    scenario = load(str(write_scenario(tmp_path, network, tail=f"{tail}changes = [2]")))
    assert scenario.access == ("010", "111") and scenario.dynamics is None


def change(table, keys, round_=5):
    return f"[[{table}.changes]]\nround = {round_}\n{keys}\n"


LOG = 'file = "log.csv"\nround_column = '


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"rewards": f"{BERNOULLI}\navailability = 70"}, "a probability in 0…1"),
        ({"rewards": f"{BERNOULLI}\navailability = nan"}, "a probability in 0…1"),
        ({"rewards": f"{BERNOULLI}\navailability = [1, 1, 0.5]"}, "or a table of name"),
        ({"rewards": f"{BERNOULLI}\navailability = 0"}, "nothing would ever be pulled"),
        ({"rewards": f"{BERNOULLI}\navailability = {{ 4 = 0.5 }}"}, "no arm '4'"),
        ({"rewards": f"{BERNOULLI}\nactivity = 0.5"}, "'activity' belongs in [network]"),
        ({"rewards": f"{LIVE}\navailability = 0.5"}, "live agents have no rounds"),
        ({"rewards": LIVE, "tail": change("access", 'remove = "eu"')}, "here access changes"),
        ({"network": f"{TRIANGLE}\nactivity = true"}, "a probability in 0…1"),
        ({"network": f"{TRIANGLE}\nactivity = {{ 9 = 0.5 }}"}, "no agent '9'"),
        ({"network": f"{TRIANGLE}\nshuffle_every = 0"}, "shuffle_every"),
        ({"network": 'generator = "ring"\nagents = 3000\nshuffle_every = 1'}, "past the limit"),
        ({"network": f"{TRIANGLE}\nround_column = 1"}, "round_column needs a file"),
        ({"network": 'file = "log.csv"\nhold = 2'}, "hold needs round_column"),
        ({"network": f'{LOG}"time"\nhold = "long"'}, '"snapshot", "update" or a whole number'),
        ({"network": f'{LOG}"time"\nshuffle_every = 2'}, "only one of changes, round_column"),
        ({"network": f'{LOG}"tim"'}, "did you mean 'time'?"),
        ({"network": f'{LOG}"source"'}, "cannot hold both times and names"),
        ({"network": f'{LOG}"note"'}, "line 3: 'note' must hold numbers, or else dates"),
        ({"network": f'{LOG}"time"\nend_column = "end"'}, "line 2: this row ends before"),
        ({"network": f'{LOG}"time"'}, 'Set end_column = "end"'),
        ({"network": f'{LOG}"time"\nfirst_time = 2.5'}, "such as 2, and no later"),
        ({"network": f'{LOG}"time"\noff = {{ note = "x" }}'}, "off: no row has x in 'note'"),
        ({"tail": change("network", "add = [2, 1]")}, "give a list of edges"),
        ({"network": f'{LOG}"time"\nround_length = 1e-12'}, "Raise round_length"),
        ({"tail": change("network", "remove = [[2, 1]]")}, "no edge 2 → 1 to remove"),
        ({"tail": change("network", "add = [[1, 2]]\nremove = [[1, 2]]")}, "both adds and removes"),
        ({"tail": change("network", "add = [[1, 1]]")}, "from '1' to itself"),
        ({"tail": change("network", "add = [[1, 4]]")}, "all rounds' edges is not strongly"),
        ({"tail": change("network", "remove = [[3, 1]]", 1)}, "not strongly connected"),
        ({"tail": change("network", "")}, "a change needs add or remove"),
        ({"tail": change("network", "add = [[2, 1]]", 0)}, "round"),
        ({"tail": change("network", "add = [[2, 1]]") * 2}, "two changes have round 5"),
        ({"tail": "[access.changes]\nround = 5\nadd = [1]"}, "with double brackets"),
        ({"tail": change("access", "add = [4]")}, "at round 5: no arm '4'"),
        ({"tail": change("access", "agents = { 7 = [1] }")}, "at round 5: no agent '7'"),
        ({"tail": change("access", "add = [1]\nremove = [1]")}, "both adds and removes 1"),
        ({"tail": change("access", "remove = [1]", 1)}, "no agent can pull arm '1'"),
        ({"tail": change("access", "remove = [1]"), "policy": "dec-ucb"}, "access to every arm"),
        (
            {"network": f"{TRIANGLE}\nundirected = true\nactivity = 0.5", "policy": "dducb"},
            "dducb needs a fixed world, and here agents idle",
        ),
        (
            {
                "network": 'generator = "star"\nagents = 3',
                "tail": change("network", "remove = [[1, 2]]"),
                "policy": "dec-thompson",
            },
            "these links go one way: 2 → 1",
        ),
    ],
)
def test_a_bad_change_exits_2_with_its_cause(keys, cause, cli, tmp_path):
    (tmp_path / "log.csv").write_text("time,source,target,end,note\n2,1,2,1,3\n3,2,1,4,soon\n")
    result = cli("inspect", write_scenario(tmp_path, **keys))
    assert result.code == 2 and cause in result.err
