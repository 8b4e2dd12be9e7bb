"""The report and `swarm view`, as a browser shows them."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from swarm_core.scenario import Join, Leave, Robot
from swarm_sim.cli import main
from swarm_sim.record import Stuck
from swarm_sim.report import write_report
from swarm_sim.report.tracks import Tracks, least_separations
from swarm_sim.run_folder import read_run

FORMAT_1 = Path(__file__).parent / "format1"
MARKUP = "<!--<script><img src=x onerror=console.log(1)>&amp;{{data}}"
WALLED = """
workspace: {min: [0, 0, 0], max: [6, 3, 1]}
obstacles: [box: {min: [2.9, 0, 0], max: [3.1, 3, 1]}]
robots:
  - {name: across, start: [1, 1, 0.5], goal: [5, 1, 0.5]}
  - {name: buried, start: [1, 2, 0.5], goal: [3, 2, 0.5]}
  - {name: fine, start: [5, 2, 0.5], goal: [4, 2, 0.5]}
"""


def enter(browser, name, value, event="input"):
    browser.run(f"Object.assign(byId('{name}'), {{ value: '{value}' }}).dispatchEvent(new Event('{event}'))")


def text_of(browser, name):
    return browser.run(f"byId('{name}').innerText")


def changed(before, after):
    return int((before != after).any(2).sum())


def test_a_report_replays_offline_and_every_layer_shows(browser, tmp_path):
    write_report(read_run(FORMAT_1), tmp_path / "report.html")
    browser.open(tmp_path / "report.html", "#t=0")
    assert "Passed" in text_of(browser, "verdict")
    assert browser.run("document.querySelectorAll('#plots canvas').length") == 5
    at_start, plots = browser.picture(), text_of(browser, "plots")
    enter(browser, "timeline", 1.5)
    assert changed(at_start, browser.picture()) > 100
    assert text_of(browser, "plots") != plots
    enter(browser, "robot", 0, "change")
    place = read_run(FORMAT_1).trajectories["a"].at(np.array([1.5]))[0]
    shown = text_of(browser, "status").split(")")[0].strip("(").split(",")
    assert list(map(float, shown)) == pytest.approx(place, abs=0.006)

    before, layers = browser.picture(), browser.run("[...byId('layers').children].map((each) => each.name)")
    assert {"obstacles", "trails", "goals", "cells", "local goals", "path", "corridors"} < set(layers)
    for index, layer in enumerate(layers):
        browser.run(f"byId('layers').children[{index}].click()")
        before, after = browser.picture(), before
        assert changed(before, after) > 3, layer

    browser.run("byId('play').click()")
    for _ in range(3):
        browser.run("0")
    assert browser.run("byId('timeline').valueAsNumber") > 1.5
    assert browser.errors() == []
    assert browser.requests() == [(tmp_path / "report.html").as_uri()]


def test_an_unfinished_run_shows_who_waits_for_whom_as_text(browser, run_of, through, tmp_path):
    place, spare = (0.0, 0.0, 1.0), (3.0, 3.0, 1.0)
    flights = {
        "a": through((-2, 0, 1), place),
        "b": through((0.3, 0, 1)),
        "c": through(spare, seconds=1, start=2),
    }
    flown = {name: np.array([[0.0, *flight.coefficients[0, :, 0]]]) for name, flight in flights.items()}
    events = (Join(2, Robot("c", spare, (spare,))), Leave(4, "c"))
    run = run_of(flights, {"a": [(4.0, 0.0, 1.0)]}, {"c": 4}, flown=flown, events=events)
    stuck = Stuck("a", place, f"</script>{MARKUP}", ("b",))
    write_report(
        replace(run, summary=replace(run.summary, stuck=(stuck,))), tmp_path / MARKUP / "report.html"
    )
    browser.open(tmp_path / MARKUP / "report.html")
    assert text_of(browser, "title") == browser.run("document.title") == MARKUP
    assert "Unfinished" in text_of(browser, "verdict")
    assert (
        text_of(browser, "notes") == f"a is stuck at (0.00, 0.00, 1.00): </script>{MARKUP}. It waits for b."
    )
    assert text_of(browser, "labels").split() == ["a", "b"]
    enter(browser, "robot", 2, "change")
    assert text_of(browser, "status") == "Left at 4.0 s."
    assert (browser.run("document.images.length"), browser.errors(), len(browser.requests())) == (0, [], 1)


def test_a_fault_leads_to_its_moment(browser, run_of, through, tmp_path):
    write_report(
        run_of({"a": through((-2, 0, 1), (2, 0, 1)), "b": through((0, 0, 1))}), tmp_path / "report.html"
    )
    browser.open(tmp_path / "report.html")
    assert "Failed" in text_of(browser, "verdict")
    browser.run("byId('notes').firstChild.click()")
    assert text_of(browser, "clock") == "4.0 / 8.0 s"
    assert "Nearest: b, 0.00 box widths" in text_of(browser, "status")


def test_view_shows_why_a_goal_is_unreachable(browser, tmp_path, capsys):
    (tmp_path / f"{MARKUP}.yaml").write_text(WALLED)
    assert (
        main(["view", str(tmp_path / f"{MARKUP}.yaml"), "--out", str(tmp_path / "room.html"), "--no-open"])
        == 0
    )
    browser.open(tmp_path / "room.html", "#layers=vertices,edges")
    assert text_of(browser, "title") == MARKUP
    for text in (text_of(browser, "notes"), capsys.readouterr().out):
        assert "across: the roadmap has no way" in text
        assert "buried: its goal" in text
        assert "fine" not in text
    sides = []
    for robot in (0, 2):
        enter(browser, "robot", robot, "change")
        picture = browser.picture().astype(int)
        sides.append(np.nonzero(np.ptp(picture, axis=2) > 40)[1].mean() / picture.shape[1])
    assert sides[0] < 0.45 < 0.55 < sides[1]
    assert browser.errors() == []


def test_view_opens_a_report_and_rewrites_a_stale_one(tmp_path, monkeypatch):
    folder, opened = shutil.copytree(FORMAT_1, tmp_path / "run"), []
    monkeypatch.setenv("BROWSER", "any")
    monkeypatch.setattr("webbrowser.open", opened.append)
    report = folder / "report.html"
    report.write_text("kept")
    assert main(["view", str(folder)]) == 0
    assert (opened, report.read_text()) == ([report.as_uri()], "kept")
    os.utime(report, (0, 0))
    assert main(["view", str(folder), "--no-open"]) == 0
    assert (len(opened), "Passed" in report.read_text("utf-8")) == (1, True)
    assert main(["view", str(folder), "--out", str(folder / "scenario.yaml")]) == 2
    assert main(["view", str(tmp_path)]) == 2


def test_the_plot_of_separation_is_that_of_the_robots_present(run_of, through):
    place = (0.0, 1.0, 1.0)
    flights = {"a": through((-4, 0, 1), (4, 0, 1), seconds=80), "b": through(place, seconds=1, start=10)}
    run = run_of(flights, left={"b": 70}, events=(Join(10, Robot("b", place, (place,))), Leave(70, "b")))
    tracks = Tracks.of(run)
    times = tracks.times[tracks.rows_of(0)]
    gaps = (np.abs(flights["a"].at(times) - place) / [0.24, 0.24, 0.4]).max(1)
    assert least_separations(run, tracks) == pytest.approx(
        np.where((times >= 10) & (times < 70), gaps, np.inf)
    )


def test_the_mouse_chooses_a_robot_and_moves_the_camera(browser, run_of, through, tmp_path):
    write_report(run_of({"a": through((-3, 0, 1)), "b": through((3, 2, 1))}), tmp_path / "report.html")
    browser.open(tmp_path / "report.html", "#robot=b")
    browser.run("byId('top').click()")
    label = browser.run("byId('labels').firstChild.getBoundingClientRect().toJSON()")
    x, y = label["x"] + label["width"] / 2, label["bottom"] + 8
    enter(browser, "robot", 0, "change")

    def mouse(kind, right=0, **more):
        browser.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x + right, y=y, **more)
        return browser.picture()

    mouse("Pressed", button="left")
    chosen = mouse("Released", button="left")
    assert text_of(browser, "labels") == "b"
    mouse("Pressed", button="left")
    mouse("Moved", 80, button="left")
    turned = mouse("Released", 80, button="left")
    assert changed(chosen, turned) > 1000
    assert (text_of(browser, "labels"), browser.errors()) == ("b", [])
