"""List the phasors that a C37.118 device sends, or that a recording holds.

For a device or a capture, it also prints the JSON that connects the service to that stream, which the service
calls a source. For a CSV, Parquet or COMTRADE file, it lists the columns, and each generator's kV and MW.

For example, for a device, a capture and a table:

  rotorwatch channels 192.0.2.10:4712 --id-code 7
  rotorwatch channels capture.pcap
  rotorwatch channels examples/G1.pmu.csv
"""

import argparse
import os
import re
from typing import Any

_SUFFIXES = "pcap|pcapng|cap|bin|raw|gz|csv|txt|parquet|cfg|cff|dat"
# The generators whose values are listed. Each costs a pass over the start of the file.
_MOST_UNITS = 200


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "where",
        metavar="HOST[:PORT]|RECORDING",
        help="The address of a PMU or data concentrator, or a recording of any format.",
    )
    add(
        "--id-code",
        type=int,
        metavar="N",
        help="The stream's IDCODE. A device does not answer if it is wrong (default: 1).",
    )
    add(
        "--transport",
        choices=("tcp", "udp", "udp_spontaneous"),
        help="How to reach the device. Use udp_spontaneous if it sends without being asked (default: tcp).",
    )
    add(
        "--listen-port",
        type=int,
        metavar="P",
        help="The UDP port on this computer to which the device is set to send.",
    )
    add("--timeout", type=float, metavar="S", help="How many seconds to wait for an answer (default: 5).")
    add("--json", action="store_true", help="Print only the JSON, ready to send to PUT /v1/sources/NAME.")


def run(arguments: argparse.Namespace) -> int:
    import asyncio

    from rotorwatch.cli.terminal import warn
    from rotorwatch.cli.views.channels import show, show_source
    from rotorwatch.errors import InputError
    from rotorwatch.service.sources.definition import Device
    from rotorwatch.service.sources.mapping.probe import survey_capture, survey_device

    where, fields = arguments.where, dict[str, Any]()
    if os.path.isfile(where) or re.search(rf"[/\\]|\.({_SUFFIXES})$", where, re.IGNORECASE):
        if not arguments.json and _list_table(where):
            return 0
        sightings, warnings = survey_capture(where)
        sightings = [s for s in sightings if arguments.id_code in (None, s.configuration.id_code)]
        if not sightings:
            raise InputError(
                f"{where} has no stream with IDCODE {arguments.id_code}. Leave out --id-code to see all its "
                "streams."
            )
    else:
        options = {
            name: getattr(arguments, name) for name in ("transport", "listen_port", "id_code", "timeout")
        }
        fields = _host_and_port(where) | {name: value for name, value in options.items() if value is not None}
        sightings, warnings = asyncio.run(survey_device(Device.from_dict(fields)))

    if arguments.json and len(sightings) > 1:
        warnings.append(
            f"this is the last of {len(sightings)} configurations. Leave out --json to see them all."
        )
    for sighting in sightings[-1:] if arguments.json else sightings:
        captured = _host_and_port(sighting.sender or "HOST") | (
            {"transport": "udp"} if sighting.over_udp else {}
        )
        (show_source if arguments.json else show)(sighting, fields or captured)
    for warning in warnings:
        warn(warning)
    return 0


def _list_table(path: str) -> bool:
    """Show what the file holds, unless it is a capture."""
    from pathlib import Path

    from rotorwatch.cli.views.contents import show_contents
    from rotorwatch.files import naming, read_bytes
    from rotorwatch.pmu import Declared
    from rotorwatch.pmu.c37118 import is_capture
    from rotorwatch.pmu.columns.channels import HEAD_BYTES
    from rotorwatch.pmu.contents import contents

    if not os.path.isfile(path) or is_capture(path):
        return False
    head = read_bytes(path, HEAD_BYTES)
    with naming(path):
        show_contents(contents(Path(path), head, Declared(), _MOST_UNITS))
    return True


def _host_and_port(text: str) -> dict[str, Any]:
    if found := re.fullmatch(r"(?:\[(.*)\]|([^:]*)):([0-9]{1,9})", text):
        return {"host": found[1] or found[2] or "", "port": int(found[3])}
    return {"host": text}
