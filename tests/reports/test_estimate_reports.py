import json
import os
import shutil
import subprocess
from copy import deepcopy
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Block, Repeat, Shape
from pdeq.compiler.ir.gates import Phase
from pdeq.compiler.ops.arithmetic import Add
from pdeq.compiler.ops.extremum import Max
from pdeq.reports.estimate_page import estimate_page
from pdeq.reports.estimate_table import duration, estimate_table, number
from pdeq.reports.front_svg import front_svg
from pdeq.reports.layout_svg import layout_svg
from pdeq.targets.clifford_t.counts import logical_resources
from pdeq.targets.surface_code.estimate import physical_resources
from pdeq.targets.surface_code.hardware import Hardware

MARKUP = "</script></title><img src=x onerror='document.title=1'>\"&amp;"
SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture(scope="module")
def estimated():
    """A report with markup in every text that a user can set, and its physical resources."""
    add, largest = Add(9), Max(5, 2)
    named = Block(MARKUP, add.shape, add.body)
    body = (Repeat(40, (named(*range(18)), largest(*range(15)), Phase(0.4)(3))),)
    logical = logical_resources(Circuit(Block("MAIN", Shape(data=18), body), ((MARKUP, 18),)))
    narrow = Circuit(Block("MAIN", Shape(data=8), (Repeat(900, (Add(4)(*range(8)),)),)))
    narrow = replace(narrow, max_qubits=12)
    physical = physical_resources(logical, Hardware(MARKUP), [logical_resources(narrow)])
    cost = {"repetitions": 10**4, "t_count": 10**9}
    direct = {"rounds": 3, "t_count": 50, "solution_probability": 0.5, "t_count_per_solution": 100}
    direct["basis"] = "counted"
    sizes = {"t_before": 9, "t_after": 8, "qubits_before": 7, "qubits_after": 6}
    report = {
        "problem": {"name": MARKUP, "equation": MARKUP, "dimensions": 2, "n": 9, "epsilon": 1e-3},
        "inversion": {"kappa_p": 4.9, "effective_condition": 9.0, "basis": "bound", "degree": 71},
        "amplification": {"success_probability": 0.97, "rounds": 3},
        **logical.to_json(),
        "error_budget": {"inversion": 7.5e-4, "rotations": 2.5e-4},
        "physical": physical.to_json(),
        "observables": {MARKUP: {**cost, "amplitude_estimation": cost}},
        "read_out": {"state": "direct", "extended": None, "direct": direct},
        "passes": [{"name": MARKUP, **sizes}],
        "warnings": [MARKUP + "\x1b[2J"],
        "assumptions": [MARKUP],
    }
    return report, physical


class Contents(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_figures_are_easy_to_read():
    values = (0, 1234567, 10**400, 0.012345, 2048.0, None)
    assert [number(v) for v in values] == ["0", "1,234,567", "1.00e+400", "0.0123", "2,048", "-"]
    assert [duration(s) for s in (2e-3, 90, 86400 * 730.5)] == ["2 ms", "1.5 min", "2 years"]


def test_the_table_gives_the_reports_figures(estimated):
    report, _ = estimated
    table = estimate_table(report)
    lines = {" ".join(line.split()) for line in table.splitlines()}
    assert f"T count {report['logical']['t_count']:,}" in lines
    assert f"Physical qubits {report['physical']['qubits']:,}" in lines
    assert {"kappa_p 4.9 (bound)", "inversion 7.50e-04 75.0%"} <= lines
    assert "direct * 3 50 0.5 100 counted" in lines
    assert "\x1b" not in table


def test_a_refusal_takes_the_place_of_the_physical_figures(estimated):
    report = deepcopy(estimated[0]) | {"physical": None, "physical_refusal": "Too long."}
    report |= {"problem": {}, "inversion": {}, "amplification": {}, "error_budget": {}}
    for shown in estimate_table(report), Contents(estimate_page(report, None)).text:
        assert "Too long." in shown
        assert "Code distance" not in shown


def test_the_svg_has_every_patch_and_factory(estimated):
    report, physical = estimated
    root = ElementTree.fromstring(layout_svg(physical))
    roles = [box.get("class") for box in root.iter(f"{SVG}rect")]
    assert roles.count("data") == report["logical"]["qubits"]
    assert roles.count("factory") == report["physical"]["factories"]
    assert f"qubit 0: {MARKUP}0" in [title.text for title in root.iter(f"{SVG}title")]


def test_the_page_stands_alone_and_keeps_text_as_text(estimated):
    report, physical = estimated
    page = Contents(estimate_page(report, physical))
    names = [tag for tag, _ in page.tags]
    assert names.count("script") == 1
    assert not {"img", "link", "iframe"} & set(names)
    assert not any({"src", "href", "onerror"} & set(attributes) for _, attributes in page.tags)
    assert all(sentence in page.text for sentence in [MARKUP, *report["physical"]["assumptions"]])
    assert names.count("circle") == len(report["physical"]["front"])


class Browser:
    """Headless Chromium, driven through its DevTools pipe."""

    def __init__(self, program, profile):
        flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run"]
        flags += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        flags += ["--host-resolver-rules=MAP * ~NOTFOUND", "--remote-debugging-pipe"]
        flags += [f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
        on_descriptors = 'exec "$0" "$@" 3<&0 4>&1 >/dev/null 2>&1'
        self.process = subprocess.Popen(
            ["sh", "-c", on_descriptors, program, *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self.sent, self.session, self.events = 0, {}, []
        target = self.send("Target.createTarget", url="about:blank")
        self.session = self.send("Target.attachToTarget", flatten=True, **target)

    def receive(self):
        data = bytearray()
        while (byte := self.process.stdout.read(1)) != b"\0":
            assert byte, "the browser has stopped"
            data += byte
        self.events.append(json.loads(data))
        return self.events[-1]

    def send(self, method, **params):
        self.sent += 1
        message = {"id": self.sent, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        while (reply := self.receive()).get("id") != self.sent:
            pass
        return reply["result"]

    def open(self, path):
        for domain in "Page", "Runtime", "Log":
            self.send(f"{domain}.enable")
        self.send("Page.navigate", url=path.as_uri())
        while not self.value("location.protocol == 'file:' && document.readyState == 'complete'"):
            self.receive()

    def value(self, expression):
        found = self.send("Runtime.evaluate", expression=expression, returnByValue=True)
        return found["result"].get("value")

    def press(self, element, key):
        self.value(f"document.querySelector('{element}').focus()")
        code = {"End": 35, "Home": 36, "ArrowRight": 39, "ArrowDown": 40}[key]
        for kind in "keyDown", "keyUp":
            self.send("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=code)

    def click(self, selector):
        x, y = self.value(
            f"(e => (e.scrollIntoView({{block: 'center'}}), e = e.getBoundingClientRect(), "
            f"[e.x + e.width / 2, e.y + e.height / 2]))(document.querySelector('{selector}'))"
        )
        for kind in "mousePressed", "mouseReleased":
            self.send("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)

    def close(self):
        self.process.terminate()
        self.process.communicate(timeout=60)


@pytest.fixture
def browser(tmp_path):
    programs = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    program = next(filter(None, programs), None)
    if not program or os.name != "posix":
        pytest.skip("needs Chromium or Chrome on PATH, on a POSIX system")
    running = Browser(program, tmp_path / "profile")
    yield running
    running.close()


def test_the_slider_shows_the_scheduled_steps_in_a_browser(estimated, browser, tmp_path):
    report, physical = estimated
    path = tmp_path / "report.html"
    path.write_text(estimate_page(report, physical), encoding="utf-8")
    browser.open(path)
    assert browser.value("document.title") == f"Resource estimate: {MARKUP}"

    def routes_shown():
        return browser.value(
            "[...document.querySelectorAll('[data-segment]')]"
            ".filter(route => getComputedStyle(route).display != 'none').length"
        )

    def routes_scheduled(leaf, step):
        surgeries = (s for made in (*leaf.surgeries, *leaf.turns.values()) for s in made)
        return sum(start <= step < start + length for start, length, _, _ in surgeries)

    runs = physical.layout.schedule.runs
    first = max(runs, key=lambda leaf: leaf.steps * runs[leaf])
    browser.press("#step", "Home")
    for step in range(12):
        assert routes_shown() == routes_scheduled(first, step)
        position = browser.value("document.getElementById('position').textContent")
        assert position.startswith(f"{step + 1} of {first.steps},")
        browser.press("#step", "ArrowRight")

    others = [leaf for leaf in runs if leaf.segment.name != first.segment.name]
    second = max(others, key=lambda leaf: leaf.steps * runs[leaf])
    browser.press("#segment", "ArrowDown")
    browser.press("#step", "End")
    assert browser.value("+document.getElementById('step').value") == second.steps - 1
    assert routes_shown() == routes_scheduled(second, second.steps - 1) > 0
    faults = ("Runtime.exceptionThrown", "Log.entryAdded")
    assert not [event for event in browser.events if event.get("method") in faults]


def test_a_machine_is_chosen_from_the_front_in_a_browser(estimated, browser, tmp_path):
    report, physical = estimated
    path = tmp_path / "report.html"
    path.write_text(estimate_page(report, physical), encoding="utf-8")
    browser.open(path)
    front = report["physical"]["front"]

    def assert_shown(index):
        card = browser.value("document.getElementById('machine').innerText")
        assert card.count("qubits for") == 1 and f"{front[index]['qubits']:,} qubits for" in card
        assert browser.value("+document.querySelector('circle.chosen').dataset.point") == index
        assert browser.value("+document.querySelector('#front :checked').value") == index
        return card

    assert "This report's circuit" in assert_shown([p["chosen"] for p in front].index(True))
    browser.click('[data-point="0"]')
    assert "--max-qubits 12" in assert_shown(0)
    browser.press("#front :checked", "ArrowDown")
    assert_shown(1)
    browser.click("#front tbody tr:last-child td:last-child")
    assert_shown(len(front) - 1)
    marks = browser.value("[...document.querySelectorAll('.mark')].map(m => m.textContent).join()")
    assert "least qubits" in marks and "least qubit-seconds" in marks
    faults = ("Runtime.exceptionThrown", "Log.entryAdded")
    assert not [event for event in browser.events if event.get("method") in faults]


def test_the_answer_comes_first_on_the_page(estimated):
    report, physical = estimated
    answer = {"tolerance": 0.01, "confidence": 0.95, "runs": 3, "t_count": 123456, "seconds": 9.0}
    shown = Contents(estimate_page(report | {"answer": answer}, physical)).text
    assert shown.index("123,456") < shown.index("logical qubits")


@pytest.mark.parametrize("seconds", [[0.0], [2.0], [1.0, 1.01], [1e-3, 5e4]])
def test_the_front_is_drawn_inside_its_axes_for_any_range(estimated, seconds):
    point = estimated[0]["physical"]["front"][0]
    root = ElementTree.fromstring(front_svg([point | {"seconds": time} for time in seconds]))
    assert all(84 < int(circle.get("cx")) < 540 for circle in root.iter("circle"))
    assert 4 <= len(list(root.iter("path"))) <= 16  # grid lines
