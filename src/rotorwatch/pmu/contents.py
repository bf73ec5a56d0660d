"""What a table holds, for a user who has yet to choose a generator: its units, with their kV and MW."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.pmu.columns.angleless import choose_phasors
from rotorwatch.pmu.columns.channels import Channel, Companions, Meaning, Source
from rotorwatch.pmu.columns.quantities import interpret_all
from rotorwatch.pmu.columns.row_filter import SeveralGeneratorsError
from rotorwatch.pmu.declared import Declared
from rotorwatch.pmu.formats import open_source
from rotorwatch.pmu.tables.comtrade.files import configuration_file
from rotorwatch.pmu.units import DEGREE, KILO, MEGA, ROOT_3, polar, positive_sequence

# The units whose values are read, since each costs a pass over the start of the file.
MOST_UNITS = 12
# Where no unit is stated, a voltage below the first is per unit, and one above the second is in volts.
_HIGHEST_PER_UNIT, _HIGHEST_KV = 2.0, 1200.0
_MEGAWATTS = {"mw": 1.0, "kw": 1 / KILO, "w": 1 / MEGA}


@dataclass(frozen=True)
class Contents:
    channels: list[Channel]
    meanings: list[Meaning]
    units: list[str]
    """One line for each generator, with its name as `--generator` takes it, and its first values."""


def contents(path: Path, head: bytes, declared: Declared, most: int = MOST_UNITS) -> Contents:
    """List a CSV, Parquet or COMTRADE file. No machine is known, so units are as stated, or as usual."""
    # With a rate the stamps are not read, so a fault in them hides nothing. Waveforms need their true ones.
    rate = declared.rate if configuration_file(path, head) else 1
    declared = declared.model_copy(update={"generator": None, "rate": rate})
    source: Source | None
    try:
        source = open_source(path, head, declared, "")
    except SeveralGeneratorsError as error:
        source, channels, names = None, error.channels, error.names
    else:
        channels = source.channels
        flows = [
            meaning for meaning in interpret_all(channels, declared) if meaning.role in ("i", "i_real", "p")
        ]
        # Phases B and C may have labels of their own, but belong to phase A's generator.
        names = list(
            dict.fromkeys(
                " ".join(meaning.label) for meaning in flows if meaning.label and meaning.phase in "1a"
            )
        )
    lines = []
    for name in names[:most] if len(names) > 1 else [""]:
        chosen, values = declared.model_copy(update={"generator": name or None}), ""
        with suppress(InputError), np.errstate(all="ignore"):
            own = source or open_source(path, head, chosen, "")
            values = _values(own, chosen if source else own.declared)
        if name or values:
            shown = repr(name or names[0]) if names else "one generator"
            lines.append(f"{shown}: {values or 'its voltage and current cannot be told from the others'}")
    lines += [f"and {len(names) - most:,} more"] * (len(names) > most)
    return Contents(channels, interpret_all(channels, declared), lines)


def _values(source: Source, declared: Declared) -> str:
    voltage, current, meanings = choose_phasors(source.channels, declared, "")
    wanted = [index for index in voltage.indices + current.indices if index < len(source.channels)]
    sample = dict(zip(wanted, source.select(wanted, Companions()).sample, strict=True))
    has_angle = voltage.indices[1] in sample

    def phasor(pairs: tuple[tuple[int, int], ...], roles: tuple[str, str]) -> np.ndarray:
        phases = []
        for first, second in pairs:
            other, unit = sample.get(second, 0.0), declared.angle_unit or meanings[second].unit
            if not roles[1].endswith("angle"):
                phases.append(sample[first] + 1j * other)
            elif not has_angle:
                phases.append(sample[first] * (other if second in sample else 1))
            else:
                phases.append(polar(sample[first], other * (1 if unit == "rad" else DEGREE)))
        return phases[0] if len(phases) == 1 else positive_sequence(phases)

    v, flow = phasor(voltage.pairs, voltage.roles), phasor(current.pairs, current.roles)
    of_v, of_flow, level = meanings[wanted[0]], meanings[current.indices[0]], float(np.median(abs(v)))
    unit = declared.voltage_unit or of_v.unit
    unit = unit or ("pu" if level < _HIGHEST_PER_UNIT else "v" if level > _HIGHEST_KV else "kv")
    kv, to = level / (KILO if unit == "v" else 1), declared.voltage_to or of_v.voltage_to
    # C37.118 gives volts to neutral, as is any single phase. People give kV between lines.
    taken = to or ("neutral" if unit == "v" or len(voltage.pairs) > 1 else "line")
    shown = f"{level:.3g} per unit" if unit == "pu" else f"{kv:.4g} kV"
    shown += "" if unit == "pu" else f" line to {taken}" if to else f" (if line to {taken})"

    if current.roles[0] == "p":
        flow_unit, power = declared.power_unit or of_flow.unit, float(np.median(flow.real))
        scale = _MEGAWATTS.get(flow_unit or ("pu" if unit == "pu" else "mw"))
    else:
        flow_unit, power = declared.current_unit or of_flow.unit, float(np.median((v * flow.conj()).real))
        if unit == "pu" and flow_unit in ("a", "ka"):
            return f"{shown}, {np.median(abs(flow)):,.4g} {'A' if flow_unit == 'a' else 'kA'}"
        phases = 3 if taken == "neutral" else ROOT_3
        scale = (
            None if "pu" in (unit, flow_unit) else phases * kv / level / (1 if flow_unit == "ka" else KILO)
        )
    return f"{shown}, {power * scale:,.1f} MW" if scale else f"{shown}, {power:.3g} per unit of power"
