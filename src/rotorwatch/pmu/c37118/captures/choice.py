"""Which PMU and channels of a capture the flags `--generator` and `--column` stand for."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.pmu.c37118 import Capture, Configuration
from rotorwatch.pmu.c37118.channel_names import Directory
from rotorwatch.pmu.c37118.configuration import Quantity
from rotorwatch.pmu.c37118.wiring import Choice
from rotorwatch.pmu.columns.channels import listing
from rotorwatch.pmu.columns.spelling import matching
from rotorwatch.pmu.declared import Declared

ROLES: dict[str, Quantity] = {"v": "voltage", "i": "current"}

# PMUs that are kept from one capture, so that a damaged one cannot fill the memory.
_MAX_PMUS = 10_000
# A longer run of digits is a channel's name, and not its number.
_MOST_DIGITS = 8


@dataclass(frozen=True)
class Pmu:
    """A station, in the first configuration under which it sent any signal."""

    sender: str
    configuration: Configuration
    index: int
    live: bool

    def names(self) -> tuple[str, str, str]:
        """Ever longer names, for where the shorter are not its own."""
        station = self.configuration.stations[self.index]
        numbered = f"{station.name} id {station.id_code}"
        return station.name, numbered, f"{numbered} stream {self.configuration.id_code} {self.sender}".strip()


def find_pmus(capture: Capture) -> list[Pmu]:
    found: dict[object, Pmu] = {}
    for block in capture.blocks():
        configuration, sending = block.configuration, np.count_nonzero(abs(block.phasors) > 0, axis=0)
        live = {
            channel.station_index for channel, on in zip(configuration.channels, sending, strict=True) if on
        }
        for index, station in enumerate(configuration.stations):
            key = block.sender, configuration.id_code, station.name, station.id_code
            if len(found) < _MAX_PMUS and (key not in found or (index in live and not found[key].live)):
                found[key] = Pmu(block.sender, configuration, index, index in live)
    if not found:
        raise InputError(
            " ".join(
                [
                    "the capture holds a configuration, but no data frames. Capture for longer.",
                    *capture.warnings(),
                ]
            )
        )
    return list(found.values())


def choose_pmu(pmus: list[Pmu], declared: Declared, machine_name: str) -> Pmu:
    uses = Counter(name for pmu in pmus for name in set(pmu.names()))
    labels = [
        next((name for name in pmu.names() if name and uses[name] == 1), pmu.names()[-1]) for pmu in pmus
    ]
    options = list(range(len(pmus)))
    if declared.generator is not None:
        options = _named(declared.generator, pmus, labels)
        if not options:
            raise InputError(
                f"the capture has no PMU {declared.generator!r:.60}. Choose from {listing(labels)}"
            )
    # A PMU is never chosen for being the only live one: it may be the neighbour of a dead one.
    for narrowing in (
        [k for k in options if _owns_a_named_channel(pmus[k], declared)],
        _named(machine_name, pmus, labels) if declared.generator is None else [],
    ):
        options = [k for k in options if k in narrowing] or options
    if len(options) > 1:
        raise InputError(
            f"the capture holds {len(options)} PMUs. "
            f"Choose among {listing(labels[k] for k in options)} with --generator NAME"
        )
    return pmus[options[0]]


def choose_phasor(pmu: Pmu, role: str, declared: Declared, machine_name: str) -> Choice:
    directory, kind = Directory(pmu.configuration.channels), ROLES[role]
    if role in declared.columns:
        options = [_find(pmu, directory, declared.columns[role], kind)]
    else:
        options = directory.candidates(pmu.index, kind)
        names = [directory.channels[option[0]].name for option in options]
        options = [options[k] for k in matching(declared.generator or machine_name, names)] or options
    if len(options) != 1:
        own = [channel for channel in directory.channels if channel.station_index == pmu.index]
        raise InputError(
            f"the PMU {pmu.names()[0]!r} has {len(options) or 'no'} positive-sequence {kind}s. Name one with "
            f"--column {role}=NAME, or three phases with --column {role}=A,B,C. The PMU has "
            + (listing(channel.name for channel in own) or "no phasors")
        )
    return Choice.as_named(directory, options[0])


def _named(name: str, pmus: list[Pmu], labels: list[str]) -> list[int]:
    """The PMUs of this name, or else those with a channel of it."""
    return matching(name, labels) or [
        k
        for k, pmu in enumerate(pmus)
        if matching(name, [phasor.name for phasor in pmu.configuration.stations[pmu.index].phasors])
    ]


def _owns_a_named_channel(pmu: Pmu, declared: Declared) -> bool:
    """The current says whose PMU it is, since the voltage may be a bus's that several share."""
    role = next((role for role in ("i", "v") if role in declared.columns), None)
    with suppress(InputError):
        if role:
            directory = Directory(pmu.configuration.channels)
            first = _find(pmu, directory, declared.columns[role], ROLES[role])[0]
            return directory.channels[first].station_index == pmu.index
    return False


def _find(pmu: Pmu, directory: Directory, names: str | int, kind: Quantity) -> tuple[int, ...]:
    def one(name: str) -> int:
        with suppress(InputError):
            return directory.find(f"{pmu.names()[0]}/{name}", kind)
        return directory.find(
            int(name) if name.strip().isdecimal() and len(name) <= _MOST_DIGITS else name, kind
        )

    phases = str(names).split(",")
    return tuple(map(one, phases if len(phases) == 3 else [str(names)]))
