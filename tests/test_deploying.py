"""The settings in docs/deploying.md work as they are printed. Only their paths and ports are moved."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from rig import MOSQUITTO, Broker, gather, prepared_feed, until

from gasdse_framework.cli import main

PAGE = (Path(__file__).parents[1] / "docs/deploying.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"^```\w+\n# (/etc/\S+)\n(.*?)^```", PAGE, flags=re.DOTALL | re.MULTILINE))
UNIT, DROP_IN = "/etc/systemd/system/gasdse.service", "/etc/systemd/system/gasdse.service.d/folder.conf"
DEBIANS = Path("/etc/mosquitto/mosquitto.conf")


def install(root, *names):
    """Write the page's files under `root`, with the paths in them moved there too."""
    for name in names:
        write(root / name[1:], moved(FILES[name], root))


def moved(text, root):
    return re.sub(r"(?<=[ =:])/(?=(etc|var|run|opt|mnt)/)", f"{root}/", text)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def setting(text, key):
    return re.findall(rf"^{key}=(.*)", text.replace("\\\n", " "), flags=re.MULTILINE)[-1]


@pytest.mark.parametrize("names", [[UNIT], [UNIT, DROP_IN]], ids=["broker", "folder"])
def test_systemd_finds_no_fault_in_the_unit(tmp_path, names):
    if shutil.which("systemd-analyze") is None:
        pytest.skip("There is no systemd-analyze on the PATH.")
    install(tmp_path, *names)
    write(tmp_path / "opt/gasdse/bin/gasdse", "").chmod(0o755)
    done = subprocess.run(["systemd-analyze", "verify", tmp_path / UNIT[1:]], capture_output=True, text=True)
    # It only warns of a setting that it does not know, and also of faults in the machine's own units.
    assert (done.returncode, [line for line in done.stderr.splitlines() if "gasdse" in line]) == (0, [])


@pytest.mark.parametrize("name", [UNIT, DROP_IN], ids=["broker", "folder"])
def test_the_command_of_the_unit_makes_a_service(demo, tmp_path, monkeypatch, name):
    pytest.importorskip("paho.mqtt", reason="The extra mqtt is not installed.")
    write(tmp_path / "etc/gasdse/sensors.csv", (demo / "sensors.csv").read_text())
    write(tmp_path / "credentials/password", "correct horse\n")
    (tmp_path / "mnt/scada/exports").mkdir(parents=True)
    command = setting(moved(FILES[name], tmp_path), "ExecStart")
    command = command.replace("%S", f"{tmp_path}/state").replace("%d", f"{tmp_path}/credentials")
    _, *words = ("case30" if word.endswith("network.json") else word for word in shlex.split(command))
    steps = []

    def make_without_running(make, *_):
        with make() as service:
            steps.append(service.timing.step)

    monkeypatch.setattr("gasdse_framework.cli.serve.run_service", make_without_running)
    assert (main(words), steps) == (0, [60])
    assert any((tmp_path / "state" / setting(FILES[UNIT], "StateDirectory")).iterdir())


def test_the_caches_go_to_the_folder_that_systemd_makes_for_them(tmp_path):
    variables = shlex.split(setting(FILES[UNIT], "Environment").replace("%C", str(tmp_path)))
    (cache := tmp_path / setting(FILES[UNIT], "CacheDirectory")).mkdir()
    code = """
import matplotlib.font_manager, numpy
from gasdse_plugins.process.nonlinear.friction import colebrook
colebrook(numpy.array([1e5]), numpy.array([1e-4]))
"""
    environment = os.environ | dict(variable.split("=") for variable in variables)
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    assert {".nbi", ".json"} <= {path.suffix for path in cache.rglob("*")}


class DebiansBroker(Broker):
    """Mosquitto with Debian's own configuration, which includes the page's files."""

    def __init__(self, root, *names):
        super().__init__(root)
        for folder in ("run/mosquitto", "var/lib/mosquitto", "var/log/mosquitto"):
            (root / folder).mkdir(parents=True)
        install(root, *names)
        for path in root.glob("etc/mosquitto/conf.d/*.conf"):
            path.write_text(path.read_text().replace("listener 8883", f"listener {self.port} 127.0.0.1"))
        self.has_listener = any("listener" in FILES[name] for name in names)

    def command(self):
        user = "user root\n" if os.geteuid() == 0 else ""
        listener = "" if self.has_listener else f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
        text = user + listener + moved(DEBIANS.read_text(), self.folder)
        return MOSQUITTO, "-c", write(self.folder / "mosquitto.conf", text)


@pytest.fixture
def debians_broker(mosquitto):
    if not DEBIANS.exists() or "include_dir /etc/mosquitto/conf.d" not in DEBIANS.read_text():
        pytest.skip("Mosquitto does not have Debian's configuration.")
    return DebiansBroker


def test_a_killed_broker_keeps_the_session_and_a_long_queue(debians_broker, tmp_path):
    values, saved = [f"{number}.5" for number in range(1500)], tmp_path / "var/lib/mosquitto/mosquitto.db"
    with debians_broker(tmp_path, "/etc/mosquitto/conf.d/gasdse.conf") as broker:
        feed = prepared_feed(broker.url, ["A"])
        with closing(feed.listen()) as batches:
            next(batches)
        broker.publish([("A", value) for value in values[:-1]])
        broker.publish([("A", values[-1])], qos=0)
        until(lambda: saved.exists() and values[-1].encode() in saved.read_bytes(), "the broker to save")
        broker.kill()
        broker.start()
        with closing(feed.listen()) as batches:
            assert [reading.value for reading in gather(batches, len(values))] == values


def test_the_listener_lets_in_only_a_login_over_tls(debians_broker, tmp_path, monkeypatch):
    authority, folder = pytest.importorskip("trustme").CA(), tmp_path / "etc/mosquitto"
    certificate = authority.issue_cert("127.0.0.1")
    write(folder / "certs/broker.pem", certificate.cert_chain_pems[0].bytes().decode())
    write(folder / "certs/broker.key", certificate.private_key_pem.bytes().decode())
    trusted = write(tmp_path / "ca.pem", authority.cert_pem.bytes().decode())
    subprocess.run(["mosquitto_passwd", "-c", "-b", folder / "passwords", "gasdse", "horse"], check=True)
    with debians_broker(tmp_path, *(name for name in FILES if "mosquitto" in name)) as broker:
        topic = f"127.0.0.1:{broker.port}/gas/#"
        with pytest.raises(OSError, match="may need mqtts://"):
            next(prepared_feed(f"mqtt://{topic}", ["A"]).listen())
        with pytest.raises(OSError, match="refused the login"):
            next(prepared_feed(f"mqtts://{topic}", ["A"], mqtt_ca_file=trusted).listen())
        monkeypatch.setenv("GASDSE_FEED_PASSWORD", "horse")
        with closing(
            prepared_feed(f"mqtts://gasdse@{topic}", ["A"], mqtt_ca_file=trusted).listen()
        ) as batches:
            assert next(batches) == []
