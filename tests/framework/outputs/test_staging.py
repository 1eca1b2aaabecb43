import json
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from gasdse_framework import InputError, staged_output


def publish(out, *names, text="new", **options):
    with staged_output(out, **options) as folder:
        for name in names:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text('{"format_version": 1}' if name == "run.json" else text)


def content(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_files_appear_only_at_the_end(tmp_path):
    out = tmp_path / "a" / "b"
    with staged_output(out) as folder:
        (folder / "nodes.csv").write_text("new")
        assert not (out / "nodes.csv").exists()
    assert content(out) == {"nodes.csv": "new"}


def test_subfolders_and_other_threads_work(tmp_path):
    with ThreadPoolExecutor() as pool:
        pool.submit(publish, tmp_path, "figures/one.png").result()
    assert (tmp_path / "figures" / "one.png").read_text() == "new"


@pytest.mark.parametrize("failure", [RuntimeError, KeyboardInterrupt])
def test_a_failure_leaves_everything_as_it_was(tmp_path, failure):
    def fail(out):
        with staged_output(out) as folder:
            (folder / "nodes.csv").write_text("half")
            raise failure

    publish(tmp_path, "nodes.csv", "run.json", text="old")
    before = content(tmp_path)
    for out in (tmp_path, tmp_path / "not" / "there"):
        with pytest.raises(failure):
            fail(out)
    assert content(tmp_path) == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without telling it")
def test_termination_leaves_everything_as_it_was(tmp_path):
    publish(tmp_path, "nodes.csv", text="old")
    script = (
        "import signal, sys, gasdse_framework\n"
        "with gasdse_framework.staged_output(sys.argv[1]) as folder:\n"
        "    (folder / 'nodes.csv').write_text('half')\n"
        "    signal.raise_signal(signal.SIGTERM)\n"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path]).returncode == 128 + signal.SIGTERM
    assert content(tmp_path) == {"nodes.csv": "old"}


def test_ctrl_c_waits_until_all_files_have_moved(tmp_path, monkeypatch):
    publish(tmp_path, "a.csv", "b.csv", text="old")
    move = Path.replace

    def interrupted(source, destination):
        signal.raise_signal(signal.SIGINT)
        return move(source, destination)

    monkeypatch.setattr(Path, "replace", interrupted)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            publish(tmp_path, "a.csv", "b.csv")
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert content(tmp_path) == {"a.csv": "new", "b.csv": "new"}


def test_a_file_that_cannot_be_replaced_brings_the_others_back(tmp_path, monkeypatch):
    publish(tmp_path, "a.csv", "b.csv", text="old")
    move = Path.replace

    def locked(source, destination):
        if source.parts[-2:] == ("new", "b.csv"):
            raise PermissionError(13, "Permission denied")
        return move(source, destination)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(InputError, match="permission denied"):
        publish(tmp_path, "a.csv", "b.csv")
    assert content(tmp_path) == {"a.csv": "old", "b.csv": "old"}


def test_stale_files_go_and_the_users_stay(tmp_path):
    publish(tmp_path, "nodes.csv", "forecast.csv", "report.html", "events.csv", "run.json", text="old")
    (tmp_path / "mine.txt").write_text("mine")
    (tmp_path / "events.csv").write_text("annotated")
    publish(tmp_path, "nodes.csv", "run.json")
    assert set(content(tmp_path)) == {"nodes.csv", "run.json", "mine.txt", "events.csv"}
    assert list(json.loads((tmp_path / "run.json").read_text())["files"]) == ["nodes.csv"]


def test_another_kind_of_output_leaves_a_run_alone(tmp_path):
    publish(tmp_path, "nodes.csv", "run.json")
    publish(tmp_path, "scores.csv")
    assert set(content(tmp_path)) == {"nodes.csv", "run.json", "scores.csv"}


def test_an_input_is_neither_removed_nor_overwritten(tmp_path):
    publish(tmp_path, "readings.csv", "run.json", text="old")
    inputs = [tmp_path / "." / "readings.csv", "case30", None]
    publish(tmp_path, "nodes.csv", "run.json", inputs=inputs)
    with pytest.raises(InputError, match="is an input"):
        publish(tmp_path, "readings.csv", inputs=inputs)
    assert (tmp_path / "readings.csv").read_text() == "old"
    publish(tmp_path, "readings.csv", "run.json")
    assert (tmp_path / "readings.csv").read_text() == "new"


@pytest.mark.parametrize("name", ["readings.csv", "sensors.csv", "forecast.csv"])
def test_the_users_own_data_is_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name), staged_output(tmp_path, writes=[name]):
        pytest.fail("The work began.")
    assert content(tmp_path) == {name: "mine"}


@pytest.mark.parametrize("out", ["file", "file/below", "x" * 300, "taken"])
def test_an_unusable_folder_is_refused_before_the_work(tmp_path, out):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "taken" / "nodes.csv").mkdir(parents=True)
    with pytest.raises(InputError, match="another"), staged_output(tmp_path / out, writes=["nodes.csv"]):
        pytest.fail("The work began.")
