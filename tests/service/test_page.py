"""The live page: what the server sends, and then the page itself in Chromium."""

import os
import shutil

import numpy as np
import pytest

import asktell
from asktell import Choice, Real, Space, Study
from asktell._service import live
from tests.processes import wait_until

MARKUP = "<img src=x onerror=document.title='broken'>"
FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
)


@pytest.fixture
def served(serve):
    space = Space({"x": Real(0, 9), MARKUP: Choice(["a", MARKUP]), "m": Real(0, 1, when="x > 5")})
    served = serve(asktell.CMAES(space, budget=200, seed=1, objectives="mass", constraints="stress<=250"))
    served("ask", n=5, worker=MARKUP)
    for id, (mass, stress) in enumerate([(30, 100), (4, 300), (200, 250)]):
        served("tell", id=id, outputs={"mass": mass, "stress": stress, "note": MARKUP + str(id)})
    served("fail", id=3, message=f"{MARKUP}\nsecond line")
    return served


def column(reply, key):
    place = [each["key"] for each in reply["columns"]].index(key)
    return [row["cells"][place][0] for row in reply["rows"]]


def test_the_table_sorts_filters_and_pages(served, monkeypatch):
    def points(query):
        return served.get(f"/live/points?{query}", served.reading)

    assert column(points("sort=value:mass"), "value:mass") == ["4", "30", "200", "", ""]
    assert column(points("sort=value:mass&descending=true"), "limit:stress<=250") == [
        "250",
        "100",
        "300",
        "",
        "",
    ]
    assert column(points("sort=output:note&descending=true"), "own:id") == ["2", "1", "0", "3", "4"]
    assert column(points(""), "own:status") == ["ok", "infeasible", "ok", "failed", "pending"]
    assert column(points("status=failed"), "own:id") == ["3"]
    x, m = (column(points(""), f"parameter:{name}") for name in "xm")
    assert [bool(text) for text in m] == [float(text) > 5 for text in x]
    monkeypatch.setattr(live, "_ROWS", 2)
    assert [column(points(f"offset={offset}"), "own:id") for offset in (2, 10**30)] == [["2", "3"], ["4"]]
    assert served.http("GET", "/live/points?offset=x")[0] == 400


def test_the_overview_is_the_report_and_is_drawn_again_only_when_due(served, monkeypatch):
    monkeypatch.setattr(live, "_THROTTLE", 1e9)
    first = served.get("/live/report")
    asktell.study.report.write_report(Study.open("s.db"), "s.html")
    with open("s.html", encoding="utf-8") as file:
        assert "mass = 30.0" in first["html"] and first["html"] in file.read()
    served("tell", id=4, outputs={"mass": 1, "stress": 1})
    assert served.get(f"/live/report?shown={first['revision']}") == {"revision": first["revision"]}
    assert ["best mass", "1"] in served.get("/live/progress")["tiles"]
    assert "mass = 1.0" in served.get("/live/report?fresh")["html"]


def test_the_page_counts_the_front(serve):
    served = serve(asktell.NSGA2(asktell.Box(0, 1, 2), seed=1))
    served("ask", n=3)
    served("tell", ids=[0, 1, 2], values=[[1, 2], [2, 1], [3, 3]])
    assert ["on the front", "2"] in served.get("/live/progress")["tiles"]
    assert column(served.get("/live/points?sort=value:f2"), "value:f1") == ["2", "1", "3"]


@pytest.mark.slow
def test_what_the_page_loads_stays_small_at_100000_results(serve):
    with Study.create("s.db", asktell.DE(asktell.Box(0, 1, 2), seed=1)) as study:
        study.tell(study.ask(100_000), np.random.default_rng(1).permutation(100_000))
    served = serve()
    sizes = [len(served.http("GET", f"/live/{name}")[1]) for name in ("progress", "points", "report")]
    assert min(sizes) > 200 and sum(sizes) < 1_500_000
    assert column(served.get("/live/points?sort=value:value&offset=77777"), "value:value")[0] == "77777"


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def text(self, selector):
        return self.driver.execute_script(
            "return document.querySelector(arguments[0])?.innerText ?? ''", selector
        )

    def wait_for(self, selector, text):
        wait_until(lambda: text in self.text(selector))

    def press(self, selector, text):
        """In one step, since the page may renew the button at any moment."""
        script = """const found = [...document.querySelectorAll(arguments[0] + ' button')]
            .find((button) => button.innerText.startsWith(arguments[1]) && button.offsetParent);
            found?.click(); return !!found"""
        return self.driver.execute_script(script, selector, text)

    def type(self, selector, text):
        self.find(selector).clear()
        self.find(selector).send_keys(text + "\n")


@pytest.fixture
def browser(tmp_path):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("needs chromium and chromedriver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    as_root = ["no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    for flag in [*FLAGS.split(), "disable-sync", *as_root, f"user-data-dir={tmp_path / 'profile'}"]:
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as running:
        yield Browser(running)


def test_a_user_reads_and_steers_a_study_in_the_browser(served, browser):
    study, driver = Study.open("s.db"), browser.driver
    driver.get(served.url)
    browser.type("#token", "wrong")
    browser.wait_for("#login", "does not accept")
    browser.type("#token", served.writing)
    browser.wait_for("#tiles", "4 / 200")
    browser.wait_for("#overview", "mass = 30.0")
    assert MARKUP in browser.text("#overview") and browser.find("#overview img").get_property("naturalWidth")
    browser.press("#tabs", "Workers")
    browser.wait_for("#workers", MARKUP)
    browser.press("#tabs", "Points")
    browser.wait_for("#points", MARKUP + "2")
    browser.press("thead", "mass")
    browser.wait_for("#points tbody tr", "infeasible")

    browser.press("#points tbody tr", "Correct")
    browser.type("dialog label:nth-child(2) input", "3,5")
    browser.wait_for("#dialog-error", "stress")
    browser.type("dialog label:nth-child(2) input", "35")
    browser.wait_for("#tiles", "best mass\n4")
    assert study.best.outputs == {"mass": 4, "stress": 35, "note": MARKUP + "1"}

    browser.press("#points tbody", "Retry")
    browser.wait_for("#notice", "Point 3")
    browser.press("#tabs", "Enqueue")
    browser.find("dialog select option:nth-child(2)").click()
    browser.type("dialog input", "10")
    browser.wait_for("#dialog-error", "outside")
    browser.type("dialog input", ".3")
    browser.wait_for("#notice", "Enqueued")
    batch = study.ask(2)
    assert (batch.params[0], batch.ids[1]) == ({"x": 0.3, MARKUP: MARKUP}, 3)
    browser.press("#tabs", "Enqueue")
    browser.find("dialog select option:last-child").click()  # left to the search
    browser.type("dialog input", ".7")
    wait_until(lambda: study._summary()["enqueued"])
    assert study.ask(1).params[0]["x"] == 0.7
    study.tell(3, {"mass": 0.5, "stress": 1})
    browser.wait_for("#tiles", "0.5")

    assert driver.title == "s.db" and not driver.find_elements("css selector", "img[src=x]")
    loaded = driver.execute_script(
        "return performance.getEntriesByType('resource').map((entry) => entry.name)"
    )
    assert loaded and all(url.startswith(served.url) and served.writing not in url for url in loaded)

    driver.execute_script("sessionStorage.clear()")
    phone = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    driver.refresh()
    browser.type("#token", served.reading)
    browser.wait_for("#overview", "mass = 0.5")
    assert driver.execute_script("return document.documentElement.scrollWidth") <= 360
    browser.press("#tabs", "Points")
    browser.wait_for("#points", "pending")
    assert not browser.press("#points", "Correct") and not browser.press("#tabs", "Enqueue")
    served.stop()
    browser.wait_for("#state", "no connection")
