"""`gasdse serve`."""

import gc
import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from gasdse_framework.cli import options
from gasdse_framework.cli.table_options import table_options
from gasdse_framework.cli.terminal import say
from gasdse_framework.inputs import Format
from gasdse_framework.live.timing import DEFAULT_KEEP, DEFAULT_OUTAGE_WAIT, Timing
from gasdse_framework.registry import DEFAULT_ESTIMATOR, DEFAULT_MEASUREMENT, DEFAULT_PROCESS

if TYPE_CHECKING:
    from gasdse_framework.live.service import Service

DEFAULT_HOST, DEFAULT_PORT = "127.0.0.1", 8050
Port = Annotated[int, Option(metavar="NUMBER", min=0, max=65_535, help="Of the page; 0 takes a free one.")]

# Python lets a busy thread keep the others waiting for 5 ms, at each of their calls to the system.
_SWITCH_SECONDS = 2e-4


@table_options(readings=True)
def serve(
    network: options.NetworkArgument,
    sensors: options.SensorsFile,
    feed: Annotated[
        str, Option(metavar="URL", help="mqtt://host:port/gas/#, opc.tcp://host:port, or a folder.")
    ],
    store: Annotated[Path, Option(metavar="DIR", help="The folder in which everything is kept.")],
    port: Port = DEFAULT_PORT,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="To listen on. Any but loopback needs a token.")
    ] = DEFAULT_HOST,
    token_file: Annotated[
        Path | None, Option(metavar="FILE", help="Holds the token. By default it is GASDSE_TOKEN.")
    ] = None,
    keep: Annotated[
        str, Option(metavar="DURATION", help="How long readings and results are kept.")
    ] = DEFAULT_KEEP,
    wait: Annotated[
        str | None, Option(metavar="DURATION", help="How long a scan waits for stragglers. By default 5s.")
    ] = None,
    stale_after: Annotated[
        str | None,
        Option(
            metavar="DURATION",
            help="The silence after which the feed is lost. By default 2 steps and the wait.",
        ),
    ] = None,
    outage_wait: Annotated[
        str,
        Option(
            metavar="DURATION", help="How long scans wait after an outage for sensors that reported before."
        ),
    ] = DEFAULT_OUTAGE_WAIT,
    boundary: options.BoundaryFile = None,
    calibration: options.CalibrationFile = None,
    forecast: options.Horizon = None,
    min_pressure: options.MinimumPressure = None,
    no_leaks: options.NoLeaks = False,
    estimator: options.EstimatorName = DEFAULT_ESTIMATOR,
    process: options.ProcessName = DEFAULT_PROCESS,
    measurement: options.MeasurementName = DEFAULT_MEASUREMENT,
    assignments: options.Assignments = None,
    *,
    format: Format,
) -> None:
    """Run `gasdse serve`."""
    from gasdse_framework.live.service import Service

    timing = Timing.parse(format.step, wait, stale_after, keep, outage_wait)
    run_service(
        lambda: Service(
            network,
            sensors,
            feed,
            store,
            timing,
            options=options.settings(assignments),
            boundary=boundary,
            calibration=calibration,
            forecast=forecast,
            minimum_pressure=min_pressure,
            format=format,
            estimator=estimator,
            process=process,
            measurement=measurement,
            detect_leaks=not no_leaks,
        ),
        host,
        port,
        token_file,
    )


def run_service(make: "Callable[[], Service]", host: str, port: int, token_file: Path | None = None) -> None:
    """Take the port, make the service, and run it until Ctrl-C or SIGTERM."""
    from gasdse_framework.live.web import Server

    with (
        _logged(),
        Server(host, port, token_file) as server,
        make() as service,
        server.showing(service),
        _attended(service),
    ):
        say(f"The page is at {server.url}", "bold")
        say("Stop with Ctrl-C.")
        service.run()


class _Terminal(logging.Handler):
    """Prints the service's log, in which names from the feed stay plain text."""

    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), "yellow" if record.levelno >= logging.WARNING else "")


@contextmanager
def _logged() -> Iterator[None]:
    """Print the service's log, which begins while its store is opened."""
    with ExitStack() as undo:
        log, handler = logging.getLogger("gasdse"), _Terminal()
        undo.callback(log.setLevel, log.level)
        undo.callback(log.removeHandler, handler)
        log.setLevel(logging.INFO)
        log.addHandler(handler)
        yield


@contextmanager
def _attended(service: "Service") -> Iterator[None]:
    """Give the process over to a service: its signals, and quick turns among its threads."""
    with ExitStack() as undo:
        undo.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_SECONDS)
        # A full collection would go through all that the libraries have loaded, and stop every thread.
        gc.freeze()
        undo.callback(gc.unfreeze)
        is_main = threading.current_thread() is threading.main_thread()
        for number in (signal.SIGINT, signal.SIGTERM) if is_main else ():
            # From a thread, since a handler may interrupt the very code that holds the service's locks.
            earlier = signal.signal(number, lambda *_: threading.Thread(target=service.stop).start())
            undo.callback(signal.signal, number, earlier)
        yield
