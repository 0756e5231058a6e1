"""config/security_policy.xml against what the real nodes publish, subscribe to and serve."""

import xml.etree.ElementTree as ET
from fnmatch import fnmatchcase

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from helpers import ROOT, mission_file
from rclpy.node import NodeNameNonExistentError


def allowed(enclave, verb, name):
    """Names are expanded as SROS2 does, and matched as DDS does."""
    policy = ET.parse(ROOT / "config/security_policy.xml")
    for profile in policy.iterfind(f".//enclave[@path='{enclave}']//profile"):
        namespace = profile.get("ns").rstrip("/")
        for entry in profile.iterfind(f"*[@{verb}='ALLOW']/*"):
            pattern = entry.text.replace("~", profile.get("node"))
            if fnmatchcase(name, pattern if pattern[0] == "/" else f"{namespace}/{pattern}"):
                return True
    return False


def uses(node, name, namespace):
    """The verbs and the names that another node has shown in the graph so far."""
    queries = {
        "publish": node.get_publisher_names_and_types_by_node,
        "subscribe": node.get_subscriber_names_and_types_by_node,
        "reply": node.get_service_names_and_types_by_node,
        "request": node.get_client_names_and_types_by_node,
    }
    try:
        return {(verb, n) for verb, ask in queries.items() for n, _ in ask(name, namespace)}
    except NodeNameNonExistentError:
        return set()


def test_the_policy_allows_all_that_the_nodes_do(rig, tmp_path):
    mission = str(mission_file(tmp_path, positioning="gp_localize"))
    nodes = [(name, "/robot1") for name in ("expert", "driver", "localizer")]
    nodes.append(("base_station", "/"))
    heard = rig.listen(DiagnosticArray, "/diagnostics")
    for name, namespace in nodes:
        rig.start(name, namespace.strip("/"), mission=mission, out=str(tmp_path / name))
    # A node reports its health only once it has made all its topics and services.
    rig.until(lambda: len({message.status[0].name for message in heard}) == len(nodes))
    rig.until(lambda: all(("publish", "/diagnostics") in uses(rig.node, *n) for n in nodes))
    for name, namespace in nodes:
        enclave = "/base_station" if namespace == "/" else namespace
        # robot.launch.py moves /tf into the robot's namespace.
        used = uses(rig.node, name, namespace) - {("publish", "/tf")}
        assert [use for use in used if not allowed(enclave, *use)] == [], name


@pytest.mark.parametrize(
    ("enclave", "verb", "name"),
    [
        ("/robot1", "publish", "/robot2/cmd_vel"),
        ("/robot1", "publish", "/robot10/cmd_vel"),
        ("/robot2", "publish", "/briefings/robot2"),
        ("/robot2", "subscribe", "/briefings/robot1"),
        ("/robot1", "subscribe", "/robot_reports"),
        ("/robot1", "publish", "/clock"),
        ("/robot1", "request", "/team/return_home"),
        ("/base_station", "publish", "/robot1/cmd_vel"),
        ("/base_station", "publish", "/robot_reports"),
    ],
)
def test_the_policy_denies_what_is_another_machine_s(enclave, verb, name):
    assert not allowed(enclave, verb, name)
