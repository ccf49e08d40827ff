"""`emla console --simulate` in real Chromium. What the machine does is watched over ROS, not through the console."""

import asyncio
import http.server
import json
import os
import re
import signal
import socket
import threading
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

import aiohttp
import pytest
from browser import open_browser
from consoles import ENABLE, STOP, click_until, hold_mouse, lever, running_console, take_and_enable
from machine_user import User, joint_goal, simulated_crane
from rclpy.qos import qos_profile_sensor_data
from running import PATIENCE, children, until

from emla_model.loop.configuration import Simulation
from emla_model.machine.bundled import config_folder
from emla_msgs.action import Execute
from emla_msgs.msg import Truth
from emla_msgs.srv import Home
from emla_tools.console.access import PROTOCOL
from emla_tools.ros.client import open_node

SLEW_LEFT, SLEW_RIGHT, UP = lever("joints", 0, 1), lever("joints", 0, -1), lever("tool", 2, 1)
LIFT_UP = lever("joints", 1, 1)


@pytest.fixture(scope="module")
def console(claim_domain):
    with claim_domain() as domain, running_console("--simulate", "--payload", 200, env=_in(domain)) as console:
        console.domain, console.namespace = domain, re.search(r"--namespace (\S+)", console.output())[1]
        yield console
        nodes = children(console.process.pid)
        console.process.send_signal(signal.SIGINT)
        assert console.process.wait(PATIENCE) == 0
        assert len(nodes) == 2 and not any(Path(f"/proc/{pid}").exists() for pid in nodes)
        assert console.output().rstrip().endswith("Ctrl-C ends it.")


@pytest.fixture(scope="module")
def browser():
    with open_browser() as tab:
        yield tab


@pytest.fixture
def user(console):
    with open_node("user", console.namespace, console.domain) as node:
        user = User(node, depth=1)
        user.until(lambda: user.joints and len(user.references))
        yield user


@pytest.fixture
def tab(console, browser):
    """A page that has enabled the crane."""
    with driving(browser, console) as tab:
        yield tab


@contextmanager
def driving(browser, console):
    with closing(browser.another()) as tab:
        take_and_enable(tab.open(console.address))
        yield tab
    assert not tab.problems


def _in(domain):
    return {"ROS_DOMAIN_ID": str(domain)}


def newest_reference(user):
    user.pass_time(0.008)
    return user.reference


def is_moving(user):
    return abs(newest_reference(user)["velocity"]).max() > 0.01


def shown_payload(tab):
    """The page's estimate and its margin, kg, or None."""
    found = re.match(r"(\d+) kg Estimated, ±(\d+)\skg", f"{tab.text('#payload')} {tab.text('#holds')}")
    return found and tuple(map(float, found.groups()))


def assert_it_stops(user):
    """Soon, by the simulation's clock, and for good. Returns where the joints stand."""
    began = newest_reference(user)["cycle"]
    user.pass_time(0.06)  # for a last command that is still on its way
    user.until(lambda: not user.reference["velocity"].any() or user.reference["cycle"] > began + 4000)
    assert_it_stays(user, pose := user.reference["position"].tolist())
    assert user.joints["slew"] == pytest.approx(pose[0], abs=2e-4)
    return pose


def assert_it_stays(user, pose):
    newest_reference(user)
    user.pass_time(0.3)
    assert user.reference["position"].tolist() == pose


def test_the_crane_is_enabled_and_jogged_and_stops_on_release_and_when_the_page_is_closed(console, browser, user):
    with closing(browser.another()) as tab:
        tab.open(console.address).await_text("#kind", "Simulation")
        assert "#" not in tab.evaluate("location.href")
        take_and_enable(tab)
        start = user.joints["slew"]
        hold_mouse(tab, SLEW_LEFT, lambda: is_moving(user) and user.joints["slew"] > start + 0.02)
        tab.mouse("Released", SLEW_LEFT)
        assert_it_stops(user)
        until(lambda: abs(float(tab.text("#joints b")[:-1]) - 57.296 * user.joints["slew"]) < 0.1)
        # Slewing moves no rod that bears the load, so the 200 kg are known only to within the friction band.
        mass, margin = until(lambda: (shown := shown_payload(tab)) and shown[1] < 500 and shown)
        assert abs(mass - 200) < margin

        low = user.joints["lift"]
        hold_mouse(tab, LIFT_UP, lambda: is_moving(user) and user.joints["lift"] > low + 0.05)
        tab.mouse("Released", LIFT_UP)
        assert_it_stops(user)
        assert until(lambda: shown_payload(tab))[0] == pytest.approx(200, abs=20)

        hold_mouse(tab, SLEW_RIGHT, lambda: is_moving(user))
    assert_it_stops(user)
    assert not tab.problems


def test_each_way_of_letting_go_ends_the_hold(console, browser):
    """By what the page sends, since a busy computer would end the motion anyway."""
    tab = browser.another().open(console.address)
    tab.await_text("#name", "crane")
    mouse, finger = partial(tab.mouse, "Pressed", SLEW_LEFT), partial(tab.touch, "Start", SLEW_LEFT)

    def key():
        tab.element(SLEW_LEFT, "focus()")
        tab.key("Down", " ")

    def says(hold):
        return until(lambda: tab.evaluate("1") and f'"hold":{hold}' in (tab.last_sent or ""))

    for press, *let_go in (
        (mouse, partial(tab.mouse, "Released", SLEW_LEFT)),
        (mouse, partial(tab.mouse, "Moved", "#who"), partial(tab.mouse, "Moved", SLEW_LEFT)),
        (mouse, partial(tab.key, "Down", "Escape")),
        (key, partial(tab.key, "Up", " ")),
        (key, partial(tab.element, "#speed", "focus()"), partial(tab.element, SLEW_LEFT, "focus()")),
        (finger, partial(tab.touch, "End")),
        (finger, partial(tab.touch, "Cancel")),
        (finger, partial(tab.touch, "Start", SLEW_LEFT, SLEW_RIGHT), partial(tab.touch, "End")),
        (finger, partial(tab.touch, "Move", "#who")),
        (key, tab.hide_for_a_moment),
    ):
        press()
        says("{")
        for step in let_go:
            step()
            says("null")
        tab.mouse("Released", "#who")
    tab.key("Down", " ", repeat=True)
    assert not tab.evaluate("document.querySelector('.held')") and not tab.problems
    tab.close()


@pytest.mark.slow
def test_a_page_that_hangs_stops_the_machine_and_resumes_nothing(tab, user):
    hold_mouse(tab, SLEW_LEFT, lambda: is_moving(user))
    tab.call("Debugger.enable")
    tab.call("Debugger.pause")
    pose = assert_it_stops(user)
    tab.call("Debugger.resume")
    until(lambda: not tab.evaluate("document.querySelector('.moving, .stale')"))
    assert_it_stays(user, pose)


@pytest.mark.slow
def test_the_tool_is_jogged_and_goes_to_a_point_only_while_held(tab, user):
    def place():
        return [float(tab.text(f"#where span:nth-child({axis}) b").replace("−", "-")) for axis in (1, 2, 3)]

    x, y, z = until(lambda: "–" not in tab.text("#where") and place())
    tab.click("[data-tab=tool]")
    hold_mouse(tab, UP, lambda: "–" not in tab.text("#where") and place()[2] > z + 0.03)
    tab.mouse("Released", UP)
    assert_it_stops(user)
    assert place()[:2] == pytest.approx([x, y], abs=3e-3)

    tab.click("[data-tab=point]")
    tab.fill("#point input", "9")
    tab.await_text("#way", "out of reach")
    target = [round(x - 0.4, 2), *place()[1:]]
    tab.fill("#point input", str(target[0]))
    hold_mouse(tab, "#go", lambda: is_moving(user))
    tab.mouse("Released", "#go")
    assert_it_stops(user)
    assert place()[0] > target[0] + 0.05
    hold_mouse(tab, "#go", lambda: tab.text("#notice") == "Arrived.")
    assert_it_stops(user)
    assert place() == pytest.approx(target, abs=3e-3)


@pytest.mark.slow
def test_a_second_page_cannot_drive_but_stops_another_programs_goal(console, tab, user):
    second = tab.another().open(console.address)
    second.await_text("#who", "Another page has control")
    second.mouse("Pressed", SLEW_LEFT)
    second.await_text("#notice", "does not have control")
    second.mouse("Released", SLEW_LEFT)
    goal = user.submit(joint_goal(60.0, slew=0.9))
    user.until(lambda: user.reference["velocity"][0])
    second.click(STOP)
    assert user.finish(goal).result.outcome == Execute.Result.CANCELED
    second.close()


@pytest.mark.slow
def test_the_machine_stops_when_the_console_is_frozen_or_killed_on_its_way_to_a_point(console, browser, user):
    options = "--namespace", console.namespace, "--control"
    with running_console(*options, env=_in(console.domain)) as other:
        tab = browser.another().open(other.address)
        take_and_enable(tab)
        until(lambda: "–" not in tab.text("#where"))
        tab.click("[data-tab=point]")
        tab.fill("#point label:last-child input", "1.8")
        for number in (signal.SIGSTOP, signal.SIGKILL):
            hold_mouse(tab, "#go", lambda: is_moving(user))
            other.process.send_signal(number)
            pose = assert_it_stops(user)
            tab.await_text("#old", "Not live")
            other.process.send_signal(signal.SIGCONT)
            assert_it_stays(user, pose)
            assert float(tab.text("#way").split()[0]) > 0.3
            tab.mouse("Released", "#go")
        tab.close()


@pytest.mark.slow
def test_without_control_it_has_no_publisher_and_shows_a_silent_machine_as_stale(console, browser, user):
    with running_console(env=_in(console.domain)) as other:
        tab = browser.another().open(other.address)
        until(lambda: tab.text("#title") in ("Enabled", "Disabled"))
        assert tab.text("#who") == "Only watching" and not tab.element(STOP, "checkVisibility()")
        node = f"_emla_console_{other.process.pid}", console.namespace
        assert [name for name in user.node.get_node_names() if name.startswith(node[0])] == [node[0]]
        assert user.node.get_subscriber_names_and_types_by_node(*node)
        assert not user.node.get_publisher_names_and_types_by_node(*node)
        assert not user.node.get_client_names_and_types_by_node(*node)

        plant = children(console.process.pid)[-1]
        os.kill(plant, signal.SIGSTOP)
        try:
            tab.await_text("#title", "No data")
            assert tab.text("#old") == "Not live" and tab.text("#payload") == tab.text("#joints b") == "–"
        finally:
            os.kill(plant, signal.SIGCONT)
        until(lambda: tab.element("#old", "hidden"))
        tab.close()


@pytest.mark.slow
def test_names_from_the_machine_stay_text(browser, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    machine, urdf = ((config_folder() / f"machines/testbed.{suffix}").read_text() for suffix in ("yaml", "urdf"))
    joint = re.search(r'<joint name="(\w+)" type="revolute"', urdf)[1]
    (tmp_path / "testbed.urdf").write_text(urdf.replace(f'"{joint}"', f'"{name.replace("<", "&lt;")}"'))
    (tmp_path / "rig.yaml").write_text(machine.replace(f"{joint}:", f'"{name}":') + f'name: "{name}"\n')
    with running_console("--simulate", "--machine", tmp_path / "rig.yaml") as rig, driving(browser, rig) as tab:
        assert tab.text("#name") == tab.text("#joints span") == tab.text("#rods span") == name
        assert not tab.evaluate("document.images.length")


@pytest.mark.slow
def test_a_machine_with_prefixes_that_is_not_homed_is_jogged_slowly_and_its_fault_is_reset(browser, domain, tmp_path):
    settings = {"simulation": Simulation(homed=False), "parameters": {"twist_timeout": 2.0}, "joint_prefix": "left_"}
    with (
        simulated_crane(tmp_path, domain, "/left", **settings) as user,
        running_console("--namespace", "left", "--control") as console,
    ):
        truth = []
        user.node.create_subscription(Truth, "truth", truth.append, qos_profile_sensor_data)
        tab = browser.another().open(console.address)
        tab.await_text("#title", "Not homed")
        tab.await_text("#who", "You have control")
        assert tab.text("#old") == "The position is not known"
        click_until(tab, ENABLE, "Homing mode")
        hold_mouse(tab, SLEW_LEFT, lambda: user.wait(lambda: truth and truth[-1].position[0] > 2e-3, 0.1))
        tab.mouse("Released", SLEW_LEFT)
        click_until(tab, STOP, "Not homed")

        assert user.ask(Home, "home", Home.Request(positions=truth[-1].position[:6].tolist())).success
        take_and_enable(tab)
        user.processes.send("controller", signal.SIGKILL)
        tab.await_text("#title", "Fault")
        assert "silent" in tab.text("#text")
        click_until(tab, "[data-order=reset]", "Not ready")
        tab.close()
        assert not tab.problems


class Stranger:
    """A program that is not the page, on the console's own port."""

    def __init__(self, console):
        self.origin, _, self.token = console.address.partition("/#")

    async def drive(self, token=None, send=json.dumps, **headers):
        """Take control, enable and jog as the page would. Gives the handshake's status, or the last frame."""
        protocols = [PROTOCOL, self.token if token is None else token]
        headers = {name: value for name, value in ({"Origin": self.origin} | headers).items() if value}
        async with aiohttp.ClientSession() as session:
            try:
                link = await session.ws_connect(
                    f"{self.origin}/live", protocols=filter(None, protocols), headers=headers
                )
            except aiohttp.WSServerHandshakeError as error:
                return error.status
            async for message in link:
                if (frame := message.json()).get("moving"):
                    return "moving"
                if order := {"free": "take", "yours": frame.get("mode") == "disabled" and "enable"}.get(
                    frame["control"]
                ):
                    await link.send_json({"kind": order, "frame": frame["frame"]})
                hold = {"press": frame["frame"], "speed": 0.25, "motion": {"kind": "joint", "index": 0, "sign": 1}}
                beat = {"kind": "heartbeat", "frame": frame["frame"], "visible": True, "hold": hold, "aim": None}
                await link.send_str(send(beat))
            return "closed"


def test_requests_without_the_token_or_from_elsewhere_or_malformed_move_nothing(console, user):
    stranger = Stranger(console)
    port = urlsplit(stranger.origin).port
    assert asyncio.run(stranger.drive()) == "moving"
    pose = assert_it_stops(user)
    for wrong in (
        {"token": ""},
        {"token": stranger.token[:-1]},
        {"Origin": ""},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": f"http://rebound.example:{port}", "Host": f"rebound.example:{port}"},
    ):
        assert asyncio.run(stranger.drive(**wrong)) == 403, wrong
    for spoil in (
        lambda beat: json.dumps(beat).replace("0.25", "NaN"),
        lambda beat: json.dumps(beat) + " " * 100_000,
        lambda beat: json.dumps(beat)[:-1],
    ):
        assert asyncio.run(stranger.drive(send=spoil)) == "closed"
    with socket.create_connection(("127.0.0.1", port)) as raw:
        raw.sendall(f"GET /live HTTP/1.1\r\nSec-WebSocket-Protocol {stranger.token}\r\n\r\n".encode())
        assert b" 400 " in raw.recv(100)
    assert_it_stays(user, pose)
    assert console.output().count(stranger.token) == 1


def test_a_page_of_another_origin_can_neither_connect_nor_frame_the_console(console, browser, tmp_path):
    stranger = Stranger(console)
    (tmp_path / "index.html").write_text(f'<!DOCTYPE html><iframe src="{console.address}"></iframe>')
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        tab = browser.another().open(f"http://127.0.0.1:{server.server_port}/")
        server.shutdown()
    link = f"new WebSocket('{stranger.origin.replace('http', 'ws')}/live', ['{PROTOCOL}', '{stranger.token}'])"
    outcome = f"new Promise(done => Object.assign({link}, {{onopen: () => done('open'), onerror: () => done('no')}}))"
    assert tab.evaluate(outcome) == "no"
    until(lambda: tab.evaluate("1") and any("frame-ancestors" in str(problem) for problem in tab.problems))
    assert tab.open(stranger.origin).text("#title") == "No token"
    assert tab.evaluate(outcome) == "open"
    tab.close()
