"""What `deploy` writes for Compose and Swarm. tests/launch/test_containers.py runs it."""

import ipaddress

import pytest
import yaml

from tests.helpers import LIVE, PAIR, write_hosts, write_scenario
from tests.kills import as_released


def written(cli, out, *options):
    assert cli("deploy", "--out", out, *options).code == 0
    return yaml.safe_load(next(out.glob("*.yml")).read_text())


@pytest.mark.parametrize(
    ("build", "context"),
    [
        ("checkout", "../../checkout"),
        ("../../checkout", "../../checkout"),
        ("/srv/$checkout", "/srv/$$checkout"),
        ("https://git.example/a2c-ucb.git", "https://git.example/a2c-ucb.git"),
    ],
)
def test_one_service_builds_from_where_the_user_pointed(build, context, cli, tmp_path):
    (tmp_path / "checkout").mkdir()
    (tmp_path / "checkout/Dockerfile").touch()
    services = written(cli, tmp_path / "deep/fleet", "--compose", "--build", build)["services"]
    assert [one["build"]["context"] for one in services.values() if "build" in one] == [context]
    assert len({one["image"] for one in services.values()}) == 1


@pytest.mark.parametrize("build", [[], ["--build", "/srv/checkout"]])
def test_an_images_name_is_not_read_as_a_variable(build, cli, tmp_path):
    services = written(cli, tmp_path / "fleet", "--compose", "--image", "${A}", *build)["services"]
    assert {service["image"] for service in services.values()} == {"$${A}"}


def test_selinux_lets_every_service_reach_its_folders_and_relabels_only_results(cli, tmp_path):
    for service in written(cli, tmp_path / "fleet", "--compose")["services"].values():
        binds = [mount for mount in service["volumes"] if mount.startswith(".")]
        unlabelled = [mount for mount in binds if mount != "./results:/results:z"]
        assert not unlabelled or service.get("security_opt") == ["label=disable"]
        assert not any(mount.lower().endswith("z") for mount in unlabelled)


@pytest.mark.long
def test_a_large_stack_has_addresses_for_all_its_roles(cli, tmp_path):
    source = write_scenario(tmp_path, 'generator = "ring"\nagents = 300')
    stack = written(cli, tmp_path / "large", source, "--swarm")
    subnet = ipaddress.ip_network(stack["networks"]["default"]["ipam"]["config"][0]["subnet"])
    assert subnet.is_private and subnet.num_addresses > 3 * len(stack["services"])
    assert "networks" not in written(cli, tmp_path / "small", "--swarm")


def test_an_ip_address_pins_a_role_to_the_node_that_has_it(cli, tmp_path):
    def pins(stack):
        return [one["deploy"]["placement"]["constraints"] for one in stack["services"].values()]

    source, out = write_scenario(tmp_path, PAIR, LIVE), tmp_path / "out"
    hosts = write_hosts(tmp_path, {"1": "192.0.2.7:7400", "2": "[2001:db8::7]:7400"})
    wanted = [["node.ip == 192.0.2.7"], ["node.ip == 2001:db8::7"]]
    assert pins(written(cli, out, source, "--swarm", "--hosts", hosts)) == wanted
    # An update mends the file that release 0.2.0 wrote.
    as_released(out)
    file = out / "stack.yml"
    file.write_text(file.read_text().replace("node.ip", "node.hostname"))
    assert pins(written(cli, out, source, "--update")) == wanted
