import os

import pytest

MOST_WORKERS = 4

# Set before numpy loads, and inherited by subprocesses: each worker has one core, and no more.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config):
    """Spread a run of the whole suite over the cores.

    As `addopts` this would also bind a plugin package that lies in the checkout, which may lack xdist.
    """
    option = config.option
    is_whole = not (option.file_or_dir or option.usepdb or hasattr(config, "workerinput"))
    if is_whole and getattr(option, "numprocesses", 0) is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        # Neighbouring tests mostly stay with one worker, so that what they share is made once.
        option.numprocesses, option.dist = min(cores, MOST_WORKERS), "worksteal"
    return (yield)


def pytest_make_parametrize_id(val, argname):
    """Keep bytes out of names: an archive holds its time of making, and all workers must agree on them."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """A folder in which `gasdse demo` has run."""
    from gasdse_framework.cli import main  # loads numpy, which must see the settings above

    folder = tmp_path_factory.mktemp("shared") / "demo"
    assert main(["demo", "--out", str(folder)]) == 0
    return folder
