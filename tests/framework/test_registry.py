import sys

import pandas as pd
import pytest

from gasdse_framework import InputError, PluginError, Tracker, load_network, register
from gasdse_framework.interfaces import Estimator, NetworkSource
from gasdse_framework.network import BAR, Network, Node, Valve
from gasdse_framework.registry import Registry, installed

SENSORS = pd.DataFrame([{"sensor": "PT", "quantity": "pressure", "element": "1", "unit": "bar", "std": 0.01}])
OFFER = """
from gasdse_framework.interfaces import NetworkSource, hookimpl

class Source(NetworkSource):
    name = {name!r}
    def recognises(self, source): return False
    def load(self, source): raise NotImplementedError

@hookimpl
def gasdse_plugins():
    return [Source]
"""
MODULES = {
    "sound": OFFER.format(name="sound"),
    "usurper": OFFER.format(name="rkf"),
    "raises": "import a_library_that_is_not_installed",
    "exits": "raise SystemExit(3)",
    "hookless": "",
    "abstract": OFFER.format(name="abstract").replace("def load", "def other"),
}


class Tiny(NetworkSource):
    def recognises(self, source):
        return source == "tiny"

    def load(self, source):
        nodes = [Node("a", pressure=2 * BAR), Node("b"), Node("island", offtake=1.0)]
        return Network(nodes, [Valve("V", "a", "b")])


@pytest.fixture
def registry(monkeypatch):
    """The registry of this process, which forgets what the test adds."""
    for name in ("plugins", "origins", "failures"):
        monkeypatch.setattr(installed(), name, getattr(installed(), name).copy())
    return installed()


@pytest.fixture
def discovered(tmp_path, monkeypatch):
    info = tmp_path / "a_stranger-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: a-stranger\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[gasdse]\n" + "".join(f"{n} = stranger_{n}\n" for n in MODULES))
    for name, code in MODULES.items():
        (tmp_path / f"stranger_{name}.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    yield Registry().discover()
    for name in MODULES:
        sys.modules.pop(f"stranger_{name}", None)


def test_faulty_plugins_are_reported_by_name_and_stop_nothing(discovered):
    failures = dict(discovered.failures)
    assert "a_library_that_is_not_installed" in failures["raises"]
    assert "SystemExit" in failures["exits"]
    assert "hookimpl" in failures["hookless"]
    assert "load" in failures["abstract"]
    assert "a-stranger" in failures["rkf"]
    assert discovered.origins["sound"] == "a-stranger"
    assert discovered.origins["rkf"] == "gasdse-framework"
    with pytest.raises(PluginError, match="a_library_that_is_not_installed"):
        discovered.create(Estimator, "raises")


def test_a_registered_plugin_is_chosen_by_name_and_can_be_redefined(registry):
    for _ in range(2):
        mine = register(type("Mine", (registry.plugins["rkf"],), {}))
    tracker = Tracker("case30", SENSORS, estimator="mine", options={"mine.window": "6"})
    assert type(tracker.estimator) is mine
    assert tracker.estimator.options.window == 6


def test_registering_refuses_a_name_in_use_and_what_is_no_plugin(registry):
    with pytest.raises(PluginError, match="taken"):
        register(type("Case30", (Tiny,), {}))
    with pytest.raises(PluginError, match="not a subclass"):
        register(dict)


def test_a_class_or_an_object_needs_no_registering_and_is_left_unchanged(registry):
    mine = type("Mine", (registry.plugins["rkf"],), {})
    configured = mine(window=4)
    assert type(Tracker("case30", SENSORS, estimator=mine).estimator) is mine
    assert Tracker("case30", SENSORS, estimator=configured).estimator.options.window == 4
    changed = Tracker("case30", SENSORS, estimator=configured, options={"mine.window": 7})
    assert (changed.estimator.options.window, configured.options.window) == (7, 4)
    assert not hasattr(configured, "process")


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"estimator": "scada"}, "no estimator plugin"),
        ({"estimator": Tiny}, "not a Estimator|not an Estimator"),
        ({"estimator": "rkf", "options": {"rkf.widow": 3}}, "window"),
        ({"estimator": "rkf", "options": {"rkf.window": "wide"}}, "cannot be 'wide'"),
        ({"estimator": "kf", "options": {"rkf.window": 3}}, "this run uses"),
        ({"options": {"window": 3}}, r"PLUGIN\.OPTION"),
    ],
)
def test_a_wrong_choice_is_explained(choice, message):
    with pytest.raises(PluginError, match=message):
        Tracker("case30", SENSORS, **choice)


def test_a_source_that_raises_does_not_keep_the_next_from_loading(registry):
    register(type("Faulty", (Tiny,), {"recognises": lambda self, source: 1 / 0}))
    register(Tiny)
    network = load_network("tiny")
    assert network.node_names == ("a", "b")
    assert "island" in network.notes[0]
    with pytest.raises(InputError, match="'faulty' failed: ZeroDivisionError"):
        load_network("nothing")


def test_what_no_source_reads_is_explained(tmp_path):
    (tmp_path / "notes.txt").write_text("no network")
    for source, message in (("case3", "'case30'"), (tmp_path / "notes.txt", "recognises"), (42, "int")):
        with pytest.raises(InputError, match=message):
            load_network(source)
