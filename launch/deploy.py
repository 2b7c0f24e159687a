"""Writing a scenario's deployment into the operator's folder."""

from ..base.checks.errors import InputError
from ..base.storage.files import locked
from ..lab.inspection.pitfalls import warn_of_pitfalls
from ..lab.simulator.check import check_policy
from ..records.inventory import DEPLOYMENT
from ..records.names import COMPOSE_FILE, STACK_FILE
from ..records.ownership import deployment_in
from ..records.replacement import Claim
from ..scenario.model import Scenario
from .deploy_live import deploy_live
from .deploy_rounds import deploy_rounds
from .hosts import read_hosts
from .request import Request, Show
from .roles import roles_of
from .updating import recover_update

_OBJECTION = (
    "a deployment. Give another --out, or add --overwrite to replace its keys and the state of "
    "its roles. To change a live fleet and keep both, add --update"
)


def deploy_scenario(scenario: Scenario, request: Request, show: Show) -> None:
    out, roles = request.out, roles_of(scenario)
    hosts = read_hosts(request.hosts, scenario) if request.hosts else {}
    check_policy(scenario)
    if not scenario.live:
        warn_of_pitfalls(scenario)
    if request.update and not out.is_dir():
        raise InputError(f"there is no {out}. Give the folder that `deploy` wrote as --out")
    with locked(out, f"{out} is in use by another command"):
        recover_update(out, may_change=request.update or request.overwrite)
        request = request.as_deployed()
        bundles = scenario.live or not request.compose
        names = [f"{role.folder}/" for role in roles if bundles]
        names += [COMPOSE_FILE] * request.compose + [STACK_FILE] * request.swarm
        claim = Claim(
            out, DEPLOYMENT, deployment_in, names, "" if request.overwrite else _OBJECTION
        )
        (deploy_live if scenario.live else deploy_rounds)(scenario, request, hosts, claim, show)
