"""The live page in headless Chromium."""

from dataclasses import replace
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest

from gasdse_framework import simulate

PATIENCE = 60_000


@pytest.fixture
def page(browser):
    """A page that must neither complain of anything, nor fetch from anywhere but its service."""
    # A zone far from UTC shows any time that is read as the browser's own.
    with browser.new_context(viewport={"width": 1300, "height": 1400}, timezone_id="Asia/Tokyo") as context:
        opened, faults, hosts = context.new_page(), [], set()
        opened.set_default_timeout(PATIENCE)

        def hear(message):
            # Chromium itself reports each request to a service that has stopped.
            if message.type == "error" and "net::ERR_" not in message.text:
                faults.append(message.text)

        opened.on("console", hear)
        opened.on("pageerror", lambda error: faults.append(error.stack))
        opened.on("request", lambda r: r.url.startswith("http") and hosts.add(urlsplit(r.url).hostname))
        yield opened
        assert faults == []
        assert hosts <= {"127.0.0.1"}


@pytest.fixture(scope="session")
def readings(readings):
    """Here the valve reports in every scan, since its silence would be an alarm."""
    return lambda count: readings(count).assign(ZS=0)


@pytest.fixture
def drop(tmp_path):
    """Returns a function that puts a table or a text into the watched folder, whole at once."""

    def put(content, name="a.csv"):
        (tmp_path / "in").mkdir(exist_ok=True)
        text = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        (tmp_path / "in/.next").write_text(text, encoding="utf-8")
        (tmp_path / "in/.next").replace(tmp_path / "in" / name)

    return put


@pytest.fixture
def play(page, drop):
    """Returns a function that sends a table, and waits until the page has drawn its last scan."""

    def send(table, name="a.csv"):
        drop(table, name)
        last = pd.Timestamp(table["time"].iloc[-1]).value / 1e6
        page.wait_for_function(
            "last => document.querySelector('#data') && frames.time?.values.at(-1) === last", arg=last
        )
        page.wait_for_selector("body[data-ready]")

    return send


@pytest.fixture(scope="session")
def leaking(network, readings):
    """Returns so many of 60 scans. From the 20th on, gas that no meter counts leaves at the tee."""
    nodes = [replace(node, offtake=1e-9) if node.name == "tee" else node for node in network.nodes]
    minutes = np.arange(60)
    boundary = pd.DataFrame({"time": 60 * minutes, "open:valve": 0, "offtake:tee": 1.0 * (minutes >= 20)})
    truth, table = simulate(replace(network, nodes=nodes), boundary, step="1min").nodes, readings(60)
    for node, course in truth.groupby("node"):
        table[f"PT-{node}"] += course["pressure_bar"].to_numpy() - course["pressure_bar"].iloc[0]
        if node == "in":
            table["FT-in"] -= course["offtake_kg_s"].to_numpy() - course["offtake_kg_s"].iloc[0]
    return lambda count: table[:count]
