"""Whatever NetworkX, pandas, NumPy and SciPy write is read back, or refused with a working cure."""

import json
import random
import re

import networkx as nx
import numpy as np
import pytest

from a2c_ucb.base.checks.errors import InputError
from a2c_ucb.scenario.load import load
from tests.helpers import write_scenario
from tests.scenario.readers import writers

SEEDS = range(12)
# Such a file has two sound readings, so all that can be asked is a warning with the cure.
UNDECIDABLE = (
    "may be the header that pandas writes",
    "column 1 holds senders. If it holds times or row numbers",
    "is a header, though its words are also the names of agents",
    "one column for each arm: ap, q. If one names each row's arm",
)


def as_toml(keys):
    return "\n".join(f"{key} = {json.dumps(value)}" for key, value in keys.items())


def follow_advice(read, truth, keys, answers, caplog):
    """Gives only the keys that a message asks for. Returns a refusal that asks for none."""
    while True:
        caplog.clear()
        try:
            if (found := read(as_toml(keys))) == truth:
                return None
            said, refused = caplog.text, False
            assert any(doubt in said for doubt in UNDECIDABLE), (keys, found, truth)
        except InputError as error:
            said, refused = f"{caplog.text}{error}", True
            if "If names hold spaces" in said and "tabs" in answers:
                return said
        asked = {key for key in answers.keys() - keys if re.search(rf"\b{key} (=|and|in)", said)}
        if not asked:
            assert refused, (keys, said)
            return said
        keys = keys | {key: answers[key] for key in asked}


@pytest.mark.parametrize("writer", writers.GRAPH_WRITERS)
def test_a_graph_is_read_back(writer, tmp_path, caplog):
    def read(keys):
        scenario = load(str(write_scenario(tmp_path, keys)))
        ends = zip(scenario.senders, scenario.receivers, strict=True)
        return {(scenario.agents[a], scenario.agents[b]) for a, b in ends}

    for seed in SEEDS:
        draw = random.Random(f"{writer} {seed}")
        graph = writers.random_graph(draw)
        file = writers.GRAPH_WRITERS[writer](graph, tmp_path, draw)
        names = {node: str(i if file.nameless else node) for i, node in enumerate(graph, 1)}
        truth = {(names[a], names[b]) for a, b in graph.to_directed().edges}
        keys, answers = {"file": file.name}, {**file.answers}
        if not graph.is_directed():
            (keys if seed % 2 else answers)["undirected"] = True
        if graph.graph["names"] in ("spaces", "odd"):
            answers["tabs"] = True
        if refusal := follow_advice(read, truth, keys, answers, caplog):
            if 'orient="split"' in refusal:
                matrix = nx.to_pandas_adjacency(nx.relabel_nodes(graph, str))
                matrix.to_json(tmp_path / file.name, orient="split")
            else:
                assert "tabs" in answers and "save the file with tabs" in refusal, seed
                nx.write_edgelist(graph, tmp_path / file.name, delimiter="\t")
            answers.pop("tabs", None)
            assert not follow_advice(read, truth, keys, answers, caplog), seed


@pytest.mark.parametrize("writer", writers.MEASUREMENT_WRITERS)
def test_measurements_are_read_back(writer, tmp_path, caplog):
    def read(keys):
        scenario = load(str(write_scenario(tmp_path, rewards=f'kind = "replay"\n{keys}')))
        values = np.split(scenario.rewards.sample_values, np.cumsum(scenario.rewards.sample_counts))
        return {arm: one.tolist() for arm, one in zip(scenario.arms, values[:-1], strict=True)}

    for seed in SEEDS:
        draw = random.Random(f"{writer} {seed}")
        frame, worst = writers.random_measurements(draw)
        file = writers.MEASUREMENT_WRITERS[writer](frame, tmp_path, draw)
        truth = {}
        for i, arm in enumerate(frame, 1):
            values = frame[arm].dropna().to_numpy(float)
            rewards = np.where(values < 0, 0, 1 - values / worst) if worst else values
            truth[str(i if file.nameless else arm)] = pytest.approx(sorted(rewards))
        keys = {"file": file.name} | ({"worst": worst, "best": 0} if worst else {})
        if refusal := follow_advice(read, truth, keys, file.answers, caplog):
            assert 'orient="split"' in refusal, seed
            frame.to_json(tmp_path / file.name, orient="split")
            assert not follow_advice(read, truth, keys, file.answers, caplog), seed
