import openpyxl
import pytest

from gasdse_framework.inputs import Format, read_readings
from gasdse_framework.interfaces import Sensor
from gasdse_framework.network import (
    BAR,
    Compressor,
    FlowRegulator,
    Gas,
    Network,
    Node,
    Pipe,
    PressureRegulator,
    Valve,
)


@pytest.fixture(scope="session")
def network():
    nodes = [
        Node("1", pressure=28 * BAR),
        Node("7", offtake=2.0, aliases=("junction:1",)),
        Node("Süd", offtake=1.0, height=1000.0),
        Node("Łódź"),
        Node("=A1", offtake=3.0),
    ]
    branches = [
        Pipe("P", "1", "Süd", length=1e3, diameter=0.3),
        Valve("V7", "1", "7"),
        Compressor("C1", "7", "Łódź", ratio=1.2),
        PressureRegulator("PR", "7", "=A1", setpoint=5 * BAR, controlled_node="Süd"),
        FlowRegulator("FR", "7", "=A1", setpoint=1.0),
    ]
    return Network(nodes, branches, gas=Gas(normal_density=0.8))


@pytest.fixture(scope="session")
def sensors():
    """Their scale is 1, so that a scan shows the file's own numbers."""
    return (
        Sensor(name="PT-1", quantity="pressure", element="1", unit="Pa", std=1.0),
        Sensor(name="FT-7", quantity="offtake", element="7", unit="kg/s", std=1.0),
    )


@pytest.fixture
def file(tmp_path):
    def write(content, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def workbook(tmp_path):
    def write(sheets, formats=()):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        for cell, number_format in dict(formats).items():
            sheet[cell].number_format = number_format
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return write


@pytest.fixture
def read(file, sensors):
    return lambda content, **options: read_readings(file(content), sensors, Format(**options))
