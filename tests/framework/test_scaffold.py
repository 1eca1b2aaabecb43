import importlib.util
import runpy
import subprocess
import sys
import tomllib

import pandas as pd
import pytest

from gasdse_framework import InputError
from gasdse_framework.cli import main
from gasdse_framework.registry import installed
from gasdse_framework.scaffold import KINDS, generate

LONGEST = "a-name-of-32-letters-and-digits2"


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    root = tmp_path_factory.mktemp("generated")
    for kind in KINDS:
        assert main(["new-plugin", kind, f"my-{kind}", "--out", str(root / kind)]) == 0
    return root


@pytest.fixture(scope="module")
def _installed(packages):
    """Leave what pip would: the package and its entry point on the path. That needs no build and no index."""
    with pytest.MonkeyPatch.context() as patch:
        for kind in KINDS:
            project = tomllib.loads((packages / kind / "pyproject.toml").read_text())["project"]
            ((name, module),) = project["entry-points"]["gasdse"].items()
            record = packages / kind / "src" / f"{module}-0.1.0.dist-info"
            record.mkdir()
            (record / "METADATA").write_text(f"Name: {project['name']}\nVersion: 0.1.0\n")
            (record / "entry_points.txt").write_text(f"[gasdse]\n{name} = {module}\n")
            patch.syspath_prepend(record.parent)
        # The registry of the other tests may hold plugins that they registered, so it is put back afterwards.
        registry = installed()
        for field, value in vars(type(registry)().discover()).items():
            patch.setattr(registry, field, value)
        yield


@pytest.mark.usefixtures("_installed")
@pytest.mark.parametrize("kind", KINDS)
def test_it_registers_and_passes_its_own_tests(packages, kind):
    assert installed().origins[f"my-{kind}"] == f"gasdse-my-{kind}"
    (file,) = (packages / kind / "tests").glob("test_*.py")
    tests = [value for name, value in runpy.run_path(str(file)).items() if name.startswith("test")]
    assert tests
    for test in tests:
        for check in test.pytestmark[0].args[1]:
            test(check)


@pytest.mark.usefixtures("_installed")
@pytest.mark.parametrize("estimator", ["my-estimator", "mixture"])
def test_all_four_run_together_in_estimate(packages, tmp_path, monkeypatch, estimator):
    monkeypatch.chdir(packages / "network")
    command = "estimate my-network readings.csv --sensors sensors.csv --no-report"
    command += f" --process my-process --measurement my-measurement --estimator {estimator}"
    assert main([*command.split(), "--out", str(tmp_path)]) == 0
    last = pd.read_csv(tmp_path / "nodes.csv").groupby("node").last()
    assert last.loc["town", "pressure_bar"] == pytest.approx(39.1, abs=0.1)


@pytest.mark.skipif(not importlib.util.find_spec("ruff"), reason="ruff comes with the lint extra")
def test_the_code_is_clean_whatever_the_name(tmp_path):
    for kind in KINDS:
        for name in ("x", kind, LONGEST):
            generate(kind, name, tmp_path / kind / name)
    for command in (["check"], ["format", "--check"]):
        done = subprocess.run(
            [sys.executable, "-m", "ruff", *command], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    ("kind", "name", "message"),
    [
        ("estimater", "mine", "Did you mean 'estimator'"),
        ("estimator", "My Filter", "cannot name a plugin"),
        ("estimator", "../up", "cannot name a plugin"),
        ("estimator", "mine\n", "cannot name a plugin"),
        ("estimator", LONGEST + "x", "cannot name a plugin"),
        ("process", "kf", "taken by gasdse-framework"),
        ("process", "framework", "taken by gasdse"),
    ],
)
def test_a_wrong_kind_or_name_writes_nothing(tmp_path, kind, name, message):
    with pytest.raises(InputError, match=message):
        generate(kind, name, tmp_path / "new")
    assert not list(tmp_path.iterdir())


def test_a_folder_in_use_is_left_alone(tmp_path):
    (tmp_path / "README.md").write_text("mine")
    assert main(["new-plugin", "estimator", "mine", "--out", str(tmp_path)]) == 2
    assert (tmp_path / "README.md").read_text() == "mine"
