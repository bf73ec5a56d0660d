"""The 16-machine, 68-bus system, from the tables of the `tops` package."""

from typing import Any

from rotorwatch.machine import Machine
from rotorwatch.sim.power_system.grid import DEFAULT_KV, Branch, Bus, Case, Generator

# The tables put every machine on 100 or 200 MVA. Governor limits and PMU noise need the real ratings.
_RATINGS_MVA = (300, 800, 800, 800, 700, 900, 800, 800, 1000, 1200, 1600, 1900, 12000, 10000, 10000, 11000)

_Row = dict[str, Any]
# Rounding keeps the residue of the change of base out of the machine files.
_DECIMALS = 9


def ieee68() -> Case:
    from tops.ps_models.ieee68 import load

    data = load()
    base = float(data["base_mva"])
    units = _rows(data["generators"]["GEN"])
    unit_at = {unit["bus"]: unit for unit in units}
    load_at = {row["bus"]: complex(row["P"], row["Q"]) / base for row in _rows(data["loads"])}

    def bus(name: str) -> Bus:
        demand = load_at.get(name, 0j)
        if (unit := unit_at.get(name)) is None:
            return Bus(int(name), load=demand)
        return Bus(
            int(name),
            kind="swing" if name == data["slack_bus"] else "pv",
            voltage=unit["V"],
            generation=complex(unit["P"] / base),
            load=demand,
        )

    return Case(
        buses=tuple(bus(row["name"]) for row in _rows(data["buses"])),
        branches=tuple(_branch(row) for row in _rows(data["lines"]) + _rows(data["transformers"])),
        generators=tuple(
            Generator(_machine(unit, mva, data["f"]), int(unit["bus"]))
            for unit, mva in zip(units, _RATINGS_MVA, strict=True)
        ),
        base_mva=base,
    )


def _rows(table: list[list[Any]]) -> list[_Row]:
    header, *rows = table
    return [dict(zip(header, row, strict=True)) for row in rows]


def _branch(row: _Row) -> Branch:
    return Branch(
        int(row["from_bus"]),
        int(row["to_bus"]),
        impedance=complex(row["R"], row["X"]),
        charging=row.get("B", 0.0),
        # The table's ratio multiplies the bus voltage, where a tap divides it.
        tap=complex(1 / row.get("ratio_from", 1.0)),
    )


def _machine(unit: _Row, mva: float, hertz: float) -> Machine:
    scale = mva / unit["S_n"]
    rebased = {
        "h": unit["H"] / scale,
        "d": unit["D"] / scale,
        "xd": unit["X_d"] * scale,
        "xq": unit["X_q"] * scale,
        "xd_p": unit["X_d_t"] * scale,
        "xq_p": unit["X_q_t"] * scale,
        "ra": unit["R_a"] * scale,
    }
    return Machine(
        name=f"G{int(unit['name'])}",
        model="two_axis",
        mva=mva,
        kv=DEFAULT_KV,
        f_nominal=hertz,
        td0_p=unit["T_d0_t"],
        tq0_p=unit["T_q0_t"],
        **{name: round(value, _DECIMALS) for name, value in rebased.items()},
    )
