"""What a file can hold, and that none of it is ever run."""

import json
import pickle

import pytest

from gasdse_adapters.pandapipes import json_file
from gasdse_framework import InputError, load_network


@pytest.fixture
def edited(line, save):
    """Saves the net with its entries changed by a function, and returns the path."""

    def edited(change):
        path = save(line)
        document = json.loads(path.read_text())
        change(document["_object"])
        path.write_text(json.dumps(document))
        return path

    return edited


def put_cell(entries, table, value):
    rows = json.loads(entries[table]["_object"])
    if not rows["data"]:
        rows["index"], rows["data"] = [0], [[None] * len(rows["columns"])]
    rows["data"][0][0] = value
    entries[table]["_object"] = json.dumps(rows)


@pytest.fixture
def call(tmp_path):
    """A wrapper that asks for a folder to be made. None may appear."""
    yield {"_module": "os", "_class": "mkdir", "_object": str(tmp_path / "made")}
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize("place", ["extra", "fluid", "junction"])
def test_a_foreign_object_is_refused_by_name(place, edited, call):
    def plant(entries):
        if place == "junction":
            put_cell(entries, place, call)
        else:
            entries[place] = call

    with pytest.raises(InputError, match=rf"net\.json: the entry '{place}' holds .* os\.mkdir"):
        load_network(edited(plant))


def test_controllers_are_counted_but_not_read(edited, call):
    network = load_network(edited(lambda entries: put_cell(entries, "controller", call)))
    assert any("controllers are not run" in note for note in network.notes)


def test_a_table_cannot_point_to_another_file(edited, tmp_path):
    def redirect(entries):
        (tmp_path / "other.json").write_text(entries["pipe"]["_object"])
        entries["pipe"]["_object"] = str(tmp_path / "other.json")

    with pytest.raises(InputError, match="'pipe' is damaged"):
        load_network(edited(redirect))


def test_an_unknown_component_is_refused(edited):
    mixer = {"_module": "pandapipes.component_models.mixer", "_class": "Mixer", "_object": "{}"}
    with pytest.raises(InputError, match="component 'Mixer'"):
        load_network(edited(lambda entries: entries["component_list"].append(mixer)))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("net.p", pickle.dumps({}), "pickle"),
        ("net.PKL", pickle.dumps({}, protocol=0), "pickle"),
        ("net.json", pickle.dumps({}), "pickle"),
        ("net.json", b"", "empty"),
        ("net.json", b'{\n"a": [1,', "not valid JSON at line 2"),
        ("net.json", b'{"name": "S\xfcd"}', "Save the file as UTF-8"),
        ("net.json", b'{"type": "FeatureCollection"}', "not a pandapipes network"),
        ("net.json", b'{"_module": "pandapower.auxiliary", "_class": "pandapowerNet"}', "power grid"),
        ("net.json", b"[" * 100 + b"]" * 100, "nested"),
        ("net.json", b"[" * 100_000, "nested"),
        ("net.json", b"9" * 10_000, "digits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_explained(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        load_network(tmp_path / name)


def test_the_size_limit(line, save, monkeypatch):
    monkeypatch.setattr(json_file, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="larger than the limit"):
        load_network(save(line))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_any_unicode_and_any_suffix(encoding, line, save):
    path = save(line)
    path.with_suffix(".txt").write_text(path.read_text(), encoding=encoding)
    assert load_network(path.with_suffix(".txt")).nodes == load_network(path).nodes


@pytest.mark.parametrize(
    ("inside", "file", "title"),
    [("", "network.json", "harbour/network"), ("", "docks.json", "docks"), ("Quay", "network.json", "Quay")],
)
def test_a_net_without_a_name_goes_by_its_file_or_folder(
    inside, file, title, line, save, tmp_path, monkeypatch
):
    line.name = inside
    (tmp_path / "harbour").mkdir()
    monkeypatch.chdir(tmp_path / "harbour")
    save(line).rename(file)
    assert load_network(file).name == title
