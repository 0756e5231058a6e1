"""The page's server, by plain HTTP on loopback."""

import http.client
import json
import shutil
import socket
import subprocess
import threading
from contextlib import ExitStack, closing

import pytest
from helpers import assert_refused, gp_sensing_here, mission_file, small_mission

from gp_sensing.errors import InputError
from gp_sensing.live import server
from gp_sensing.live.address import Listening, announcement, is_own_name
from gp_sensing.live.page import LivePage

PAUSE = '{"command": "pause", "robot": "robot1"}'


@pytest.fixture
def page(tmp_path):
    with closing(LivePage(small_mission(), Listening(port=0), tmp_path)) as page:
        yield page


def ask(page, path, body=None, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", page.port, timeout=30)) as link:
        link.request("GET" if body is None else "POST", path, body, headers)
        response = link.getresponse()
        return response.status, response.read().decode()


def command(page, body=PAUSE, **changes):
    """The status and the answer, and what reached the mission."""
    headers = {
        "Authorization": f"Bearer {page.token}",
        "Origin": f"http://127.0.0.1:{page.port}",
    } | changes
    answers, obeyed = [], []
    given = {name: value for name, value in headers.items() if value is not None}
    asking = threading.Thread(target=lambda: answers.append(ask(page, "/command", body, **given)))
    asking.start()
    while asking.is_alive():
        page.take_commands(lambda *told: obeyed.append(told) or "done")
        asking.join(0.01)
    return answers[0][0], json.loads(answers[0][1])["message"], obeyed


def test_a_command_with_the_token_reaches_the_mission_from_the_page_or_from_a_script(page):
    assert command(page) == (200, "done", [("pause", "robot1")])
    assert command(page, '{"command": "start"}', Origin=None) == (200, "done", [("start", "")])
    assert page.token not in ask(page, "/")[1] + ask(page, "/state")[1]


@pytest.mark.parametrize(
    ("changes", "status", "word"),
    [
        ({"Authorization": None}, 401, "token"),
        ({"Authorization": "Bearer "}, 401, "token"),
        ({"Authorization": "Bearer é"}, 401, "token"),
        ({"Origin": "http://other.example"}, 403, "another site"),
        ({"Origin": "http://127.0.0.1:1"}, 403, "another site"),
        ({"Origin": "null"}, 403, "another site"),
        ({"Host": "other.example", "Origin": "http://other.example"}, 403, "name"),
        ({"body": '{"command": "fly"}'}, 400, "return_home"),
        ({"body": '{"command": "pause", "robot": "robot9"}'}, 400, "no robot"),
        # A slip in naming one robot must not send the whole team home.
        ({"body": '{"command": "return_home", "robots": "robot1"}'}, 400, "JSON like"),
        ({"body": '{"command": "return_home", "robot": ""}'}, 400, "JSON like"),
        ({"body": "[" * 999}, 400, "JSON like"),
    ],
)
def test_any_other_command_is_refused_with_its_cause(page, changes, status, word):
    answered, message, obeyed = command(page, **changes)
    assert (answered, obeyed) == (status, [])
    assert word in message


def test_only_this_machine_s_names_can_read_the_page(page):
    assert ask(page, "/state", Host="other.example")[0] == 403
    for name in "localhost:80", "192.0.2.7:8470", "[::1]:8470", socket.gethostname(), "Base.lan":
        assert is_own_name(name, "base.lan")
    for name in "", "127.0.0.1.other.example", "localhost.other.example", "[::1":
        assert not is_own_name(name, "0.0.0.0")


def test_a_command_that_the_mission_is_too_busy_for_never_takes_effect_later(page, monkeypatch):
    monkeypatch.setattr(server, "PATIENCE", 0.05)
    status, text = ask(page, "/command", PAUSE, Authorization=f"Bearer {page.token}")
    assert (status, "was not sent" in text) == (400, True)
    page.take_commands(lambda *told: pytest.fail("it was obeyed"))


def test_browsers_that_hang_or_vanish_hold_up_nobody(page, capfd):
    with ExitStack() as stack:
        for request in [b"", b"GET / HT", b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"] * 3:
            link = stack.enter_context(socket.create_connection(("127.0.0.1", page.port)))
            link.sendall(request)
        assert not json.loads(ask(page, "/state")[1])["over"]
        assert command(page)[0] == 200
    assert ask(page, "/report")[0] == ask(page, "/../settings.yaml")[0] == 404
    assert capfd.readouterr().err == ""


def test_a_command_that_arrives_after_its_deadline_moves_no_robot(page):
    now = json.loads(ask(page, "/state")[1])["clock"]
    status, said, obeyed = command(page, **{"X-Deadline": str(now)})
    assert (status, obeyed) == (400, [])
    assert "not sent" in said
    assert command(page, **{"X-Deadline": str(now + 60)})[2] == [("pause", "robot1")]


def test_a_port_that_is_taken_gives_way_to_another(page, tmp_path):
    mission = mission_file(tmp_path, robots=1, budget=10)
    result = gp_sensing_here(
        "simulate", mission, "--no-ros", "--live", page.port, "--out", tmp_path
    )
    assert result.returncode == 0
    assert f"Port {page.port} is taken" in result.stderr
    assert "Live page: http://127.0.0.1:" in result.stdout
    assert f":{page.port}/" not in result.stdout


def test_a_weak_token_or_a_foreign_address_is_refused_before_anything_is_made(
    tmp_path, monkeypatch
):
    flags = "simulate", mission_file(tmp_path), "--no-ros", "--live", 0, "--out", tmp_path / "out"
    assert_refused(gp_sensing_here(*flags, "--live-host", "192.0.2.7"), "cannot listen")
    monkeypatch.setenv("GP_SENSING_LIVE_TOKEN", "abc")
    assert_refused(gp_sensing_here(*flags), "at least 8")
    assert not (tmp_path / "out").exists()
    with pytest.raises(InputError, match="empty"):
        Listening("").check()


@pytest.mark.skipif(not shutil.which("ip"), reason="iproute2 is not installed")
def test_a_page_for_all_networks_is_announced_with_this_machine_s_address_on_each():
    links = json.loads(subprocess.check_output(["ip", "-json", "-4", "address"]))
    own = {link["addr_info"][0]["local"] for link in links if link.get("addr_info")}
    lines = announcement("0.0.0.0", 80, "secret").splitlines()
    assert {line.split()[-1] for line in lines} == {f"http://{ip}:80/#token=secret" for ip in own}
    assert announcement("::1", 80, "secret") == "Live page: http://[::1]:80/#token=secret"
