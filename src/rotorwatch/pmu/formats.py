"""Telling a recording's format from its first bytes."""

from pathlib import Path

from rotorwatch.pmu.c37118 import is_capture
from rotorwatch.pmu.c37118.captures.source import CaptureSource
from rotorwatch.pmu.columns.channels import Source
from rotorwatch.pmu.declared import Declared
from rotorwatch.pmu.tables.comtrade.files import configuration_file
from rotorwatch.pmu.tables.comtrade.source import ComtradeSource
from rotorwatch.pmu.tables.csv.source import CsvSource
from rotorwatch.pmu.tables.parquet import ParquetSource


def open_source(path: Path, head: bytes, declared: Declared, machine_name: str) -> Source:
    if head.startswith(b"PAR1"):
        return ParquetSource(path, declared, machine_name)
    if configuration := configuration_file(path, head):
        return ComtradeSource(configuration, declared)
    if is_capture(path):
        return CaptureSource(path, declared, machine_name)
    return CsvSource(path, head, declared, machine_name)
