"""docs/reference/public.md lists exactly what the code offers."""

import inspect
import re
from importlib import import_module

import pytest
import typer
from prometheus_client.parser import text_string_to_metric_families

from a2c_ucb import clients
from a2c_ucb.agent.live.http.openapi import OPERATIONS
from a2c_ucb.bandit.catalogue import LEAST_WAIT, parameters_of, policy_names
from a2c_ucb.bandit.declarations import Parameter, State
from a2c_ucb.bandit.policy import CONDITIONS, VALUES
from a2c_ucb.bandit.sharing import Sharing
from a2c_ucb.cli.app import app
from a2c_ucb.launch.hosts import Place, _HostsFile
from a2c_ucb.scenario.schema import TABLES, AccessChange, ChangeSection, ScenarioFile
from a2c_ucb.scenario.spec import builtin_names
from a2c_ucb.topologies.source import EdgeChange
from tests.agent.live.test_agent import Served
from tests.helpers import ROOT, free_ports


def listed(heading):
    """The entries of the block under this heading. An indented line goes on from the last."""
    page = (ROOT / "docs/reference/public.md").read_text()
    block = re.search(rf"^#+ {re.escape(heading)}\n.*?```text\n(.*?)```", page, re.M | re.S)[1]
    return sorted(re.sub(r"\n +", " ", block).splitlines())


def call(name, function):
    signature = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    bare = inspect.Signature([p for p in parameters if p.name != "self"])
    return f"{name}{bare}"


def offered_by(module):
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.isfunction(thing):
            yield call(name, thing)
        elif not inspect.isclass(thing) or issubclass(thing, Exception):
            yield name
        elif issubclass(thing, State | Parameter | Sharing):
            # They are only ever declared.
            yield call(name, thing)
        else:
            names = dict.fromkeys([*inspect.get_annotations(thing), *vars(thing)])
            members = {key: getattr(thing, key, None) for key in names if key[0] != "_"}
            methods = {
                key: one for key, one in members.items() if inspect.isroutine(one) and callable(one)
            }
            yield from (call(f"{name}.{key}", method) for key, method in methods.items())
            if fields := [key for key in members if key not in methods]:
                yield f"{name}: {' '.join(fields)}"


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        words = [
            word if word.startswith("-") else (parameter.metavar or word).upper()
            for parameter in command.params
            for word in (*parameter.opts, *parameter.secondary_opts)
        ]
        yield f"{name} {' '.join(words)}"


def routes():
    for one in OPERATIONS:
        keys = f": {' '.join(one.body.model_fields)}" if one.body else ""
        yield f"{one.method.upper()} {one.path}{keys}"


def keys():
    tables = {
        "scenario": ScenarioFile.model_fields,
        **{f"[{name}]": table for name, table in TABLES.items()},
        "[[rewards.changes]]": ChangeSection.model_fields,
        "[[access.changes]]": AccessChange.model_fields,
        "[[network.changes]]": EdgeChange.model_fields,
        "hosts": _HostsFile.model_fields,
        "a host": Place.model_fields,
    }
    return [f"{name}: {' '.join(sorted(table))}" for name, table in tables.items()]


def built_ins():
    yield f"scenarios: {' '.join(sorted(builtin_names()))}"
    yield f"needs: {' '.join([*VALUES, *CONDITIONS])}"
    for name in [*policy_names(), LEAST_WAIT]:
        parameters = parameters_of(name).items()
        yield " ".join([name, *(f"{key}={one.default!r}" for key, one in parameters)])


OFFERED = {
    "`a2c_ucb.api`": lambda: offered_by(import_module("a2c_ucb.api")),
    "`a2c_ucb.agent`": lambda: offered_by(import_module("a2c_ucb.agent")),
    "`a2c_ucb.clients`": lambda: [call(name, getattr(clients, name)) for name in clients.__all__],
    "Commands": commands,
    "Routes": routes,
    "Keys": keys,
    "Built-in names": built_ins,
}


@pytest.mark.parametrize("heading", OFFERED)
def test_the_list_is_what_the_code_offers(heading):
    assert listed(heading) == sorted(OFFERED[heading]())


def test_the_listed_metrics_are_those_that_an_agent_serves(live_fleet, processes):
    agent = Served(processes, live_fleet()[0], free_ports(1)[0])
    families = text_string_to_metric_families(agent.call("metrics")[1])
    names = [family.name + "_total" * (family.type == "counter") for family in families]
    assert [entry.partition("{")[0] for entry in listed("Metrics")] == sorted(names)
