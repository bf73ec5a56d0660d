"""Power System Toolbox (PST) data files. Columns are counted from 1, as in the toolbox's comments."""

import cmath
import math
from collections.abc import Collection
from dataclasses import replace

from rotorwatch.errors import InputError
from rotorwatch.files import naming
from rotorwatch.machine import Machine
from rotorwatch.sim.power_system.grid import DEFAULT_KV, Branch, Bus, BusKind, Case, Generator
from rotorwatch.sim.power_system.mfile import Row, Script, read_script

_BUS_KINDS: dict[float, BusKind] = {1: "swing", 2: "pv", 3: "pq"}
_Q_LIMIT_COLUMNS = (11, 12)
_MACHINE_COLUMNS = {
    "mva": 3,
    "ra": 5,
    "xd": 6,
    "xd_p": 7,
    "td0_p": 9,
    "xq": 11,
    # The toolbox's transient model has one reactance for both axes, so column 12 is not used.
    "xq_p": 7,
    "tq0_p": 14,
    "h": 16,
    "d": 17,
}
_LARGEST = 1e9
# The columns that each matrix must have: up to the bus's type, the line's charging and the inertia.
_BUS_WIDTH, _LINE_WIDTH, _MACHINE_WIDTH = 10, 5, 16
# Per unit. A voltage or a tap ratio outside its range was given in kV or in percent.
_LEAST_VOLTAGE, _MOST_VOLTAGE = 0.2, 2
_LEAST_TAP, _MOST_TAP = 0.2, 5
# Shares of a bus's generation may miss 1 by this much, as three of 0.33 do.
_SHARE_TOLERANCE = 0.02
# Per-unit cases often put 0 or 1 where the rated voltage in kV belongs.
_PLACEHOLDER_KV = 1


def parse_pst(text: str) -> Case:
    script = read_script(text, ("bus", "line", "mac_con", "basmva", "sys_freq"))
    if line := script.assigned.get("dcsp_con"):
        raise InputError(
            f"line {line}: HVDC links are not modelled. Enter their power as loads and delete dcsp_con."
        )
    bus_rows = _numbered(_table(script, "bus", _BUS_WIDTH, unbounded=_Q_LIMIT_COLUMNS), "bus")
    line_rows = _table(script, "line", _LINE_WIDTH)
    machine_rows = _numbered(_table(script, "mac_con", _MACHINE_WIDTH), "machine")
    hertz = _scalar(script, "sys_freq", 60.0)
    if hertz not in (50, 60):
        raise InputError(f"line {script.assigned['sys_freq']}: sys_freq is {hertz:g}. Make it 50 or 60.")
    generators = [_generator(number, row, bus_rows, hertz) for number, row in machine_rows.items()]
    return Case(
        buses=tuple(_bus(number, row) for number, row in bus_rows.items()),
        branches=tuple(_branch(row, bus_rows) for row in line_rows),
        generators=_share(generators, list(machine_rows.values())),
        base_mva=_scalar(script, "basmva", 100.0),
        notes=_notes(script),
    )


def _table(script: Script, name: str, width: int, unbounded: Collection[int] = ()) -> list[Row]:
    rows = script.matrices.get(name)
    if not rows:
        raise InputError(
            f"there is no {name} = [...] matrix, or it is empty. "
            "Name a Power System Toolbox data file that itself defines bus, line and mac_con."
        )
    if len(rows[0].values) < width:
        raise InputError(
            f"line {rows[0].line}: {name} has {len(rows[0].values)} columns, but needs at least {width}. "
            "Add the rest, and end a line with '...' where its row goes on."
        )
    for row in rows:
        for column, value in enumerate(row.values, start=1):
            if abs(value) > _LARGEST and column not in unbounded:
                raise InputError(
                    f"line {row.line}: column {column} of {name} is {value:g}. Keep it within ±{_LARGEST:g}."
                )
    return rows


def _scalar(script: Script, name: str, default: float) -> float:
    values = [value for row in script.matrices.get(name, []) for value in row.values] or [default]
    if len(values) > 1 or not 1 / _LARGEST < values[0] < _LARGEST:
        raise InputError(f"line {script.assigned[name]}: make {name} one positive number.")
    return values[0]


def _numbered(rows: list[Row], what: str) -> dict[int, Row]:
    found: dict[int, Row] = {}
    for row in rows:
        number = row.column(1)
        if number < 1 or not number.is_integer():
            raise InputError(
                f"line {row.line}: {number:g} is not a valid {what} number. Use a whole number of 1 or more."
            )
        if (first := found.setdefault(int(number), row)) is not row:
            raise InputError(
                f"line {row.line}: {what} {int(number)} is already defined on line {first.line}. Give "
                "one of the two another number."
            )
    return found


def _bus_in(row: Row, column: int, buses: Collection[int]) -> int:
    number = row.column(column)
    if number not in buses:
        raise InputError(
            f"line {row.line}: bus {number:.10g} is not in the bus matrix. Add it, or correct this number."
        )
    return int(number)


def _bus(number: int, row: Row) -> Bus:
    where = f"line {row.line}: bus {number}"
    if (kind := _BUS_KINDS.get(row.column(10))) is None:
        raise InputError(
            f"{where} has type {row.column(10):g}. Use 1 (swing), 2 (PV) or 3 (PQ) in column 10."
        )
    voltage = row.column(2)
    if kind == "pq" and voltage == 0:
        voltage = 1.0
    if not _LEAST_VOLTAGE <= voltage <= _MOST_VOLTAGE:
        raise InputError(f"{where} has a voltage of {voltage:g}. Give column 2 in per unit, near 1.")
    q_max, q_min = map(row.column, _Q_LIMIT_COLUMNS)
    if len(row.values) < max(_Q_LIMIT_COLUMNS):
        q_min = -math.inf if q_max else 0.0
    if kind != "pv" or q_max == q_min == 0:
        q_max, q_min = math.inf, -math.inf
    if q_max < q_min:
        raise InputError(f"{where} has its reactive maximum below its minimum. Swap columns 11 and 12.")
    return Bus(
        number,
        kind,
        voltage,
        angle=math.radians(row.column(3)),
        generation=complex(row.column(4), row.column(5)),
        load=complex(row.column(6), row.column(7)),
        shunt=complex(row.column(8), row.column(9)),
        q_min=q_min,
        q_max=q_max,
    )


def _branch(row: Row, buses: Collection[int]) -> Branch:
    from_bus, to_bus = _bus_in(row, 1, buses), _bus_in(row, 2, buses)
    where = f"line {row.line}: branch {from_bus}-{to_bus}"
    impedance = complex(row.column(3), row.column(4))
    ratio = row.column(6) or 1.0
    if from_bus == to_bus:
        raise InputError(f"{where} ends where it starts. Correct one of its buses.")
    if abs(impedance) < 1 / _LARGEST:
        raise InputError(f"{where} has no impedance. Give it a small reactance, such as 0.0001.")
    if not _LEAST_TAP <= ratio <= _MOST_TAP:
        raise InputError(f"{where} has a tap ratio of {ratio:g}. Give column 6 in per unit, or 0 for none.")
    return Branch(from_bus, to_bus, impedance, row.column(5), cmath.rect(ratio, math.radians(row.column(7))))


def _generator(number: int, row: Row, buses: dict[int, Row], hertz: float) -> Generator:
    bus = _bus_in(row, 2, buses)
    where = f"line {row.line}: machine {number}"
    values = {name: row.column(column) for name, column in _MACHINE_COLUMNS.items()}
    if missing := [name for name in ("xd", "td0_p", "xq", "tq0_p") if values[name] == 0]:
        columns = ", ".join(f"{name} (column {_MACHINE_COLUMNS[name]})" for name in missing)
        raise InputError(
            f"{where} is a classical or one-axis machine, and only two-axis ones are simulated. "
            f"Give it {columns}."
        )
    kv = rated if (rated := buses[bus].column(13)) > _PLACEHOLDER_KV else DEFAULT_KV
    with naming(where):
        machine = Machine.from_dict(
            {"name": f"G{number}", "model": "two_axis", "kv": kv, "f_nominal": hertz, **values}
        )
    return Generator(machine, bus, p_share=row.column(22), q_share=row.column(23))


def _share(generators: list[Generator], rows: list[Row]) -> tuple[Generator, ...]:
    """Divide each bus's generation as columns 22 and 23 say, or by rating where they are blank."""
    shared = []
    for generator, row in zip(generators, rows, strict=True):
        plant = [other for other in generators if other.bus == generator.bus]
        p_sum, q_sum = sum(unit.p_share for unit in plant), sum(unit.q_share for unit in plant)
        if not any(unit.p_share or unit.q_share for unit in plant):
            p_share = q_share = generator.machine.mva / sum(unit.machine.mva for unit in plant)
        elif max(abs(p_sum - 1), abs(q_sum - 1)) <= _SHARE_TOLERANCE:
            p_share, q_share = generator.p_share / p_sum, generator.q_share / q_sum
        else:
            raise InputError(
                f"line {row.line}: the machines at bus {generator.bus} take {p_sum:g} of its active and "
                f"{q_sum:g} of its reactive generation. Make columns 22 and 23 each add up to 1."
            )
        shared.append(replace(generator, p_share=p_share, q_share=q_share))
    return tuple(shared)


def _notes(script: Script) -> tuple[str, ...]:
    unused = [name for name in script.assigned if name.endswith("_con") and name != "mac_con"]
    notes = []
    if unused:
        notes.append(
            f"The file's {', '.join(unused)} data are not used. Every machine is simulated with the "
            "built-in exciter and governor, and every load is a constant impedance."
        )
    if any(row.column(10) for row in script.matrices["line"]):
        notes.append("Tap changers do not move. They stay at the ratio in column 6 of the line matrix.")
    if any(row.column(18) for row in script.matrices["mac_con"]):
        notes.append("The damping d_1 in column 18 of mac_con is not used.")
    return tuple(notes)
