"""Typical parameters, for a machine whose own are not to be had. See docs/reference/machine-file.md."""

from rotorwatch.errors import InputError
from rotorwatch.machine import Machine

# Medians over units in Anderson and Fouad's appendix D, but for the gas unit's h and ra.
_KINDS: dict[str, dict[str, str | float]] = {
    "steam": {
        "model": "genrou", "h": 2.7, "ra": 0.002, "s10": 0.13, "s12": 0.51,
        "xd": 1.78, "xq": 1.77, "xd_p": 0.27, "xq_p": 0.38, "xd_pp": 0.2, "xl": 0.15,
        "td0_p": 5.2, "tq0_p": 0.9, "td0_pp": 0.037, "tq0_pp": 0.069,
    },
    "gas": {
        "model": "genrou", "h": 5.0, "ra": 0.002, "s10": 0.09, "s12": 0.27,
        "xd": 1.75, "xq": 1.66, "xd_p": 0.19, "xq_p": 0.31, "xd_pp": 0.13, "xl": 0.11,
        "td0_p": 6.1, "tq0_p": 1.5, "td0_pp": 0.054, "tq0_pp": 0.107,
    },
    "hydro": {
        "model": "gensal", "h": 3.2, "ra": 0.002, "s10": 0.18, "s12": 0.51,
        "xd": 1.0, "xq": 0.57, "xd_p": 0.32, "xd_pp": 0.25, "xl": 0.15,
        "td0_p": 5.5, "td0_pp": 0.035, "tq0_pp": 0.037,
    },
}  # fmt: skip

# That of RTS-GMLC's thermal units, on the unit's own base.
_STEP_UP_X = 0.13


def typical_machine(
    kind: str,
    *,
    mva: float,
    kv: float,
    f_nominal: float = 60,
    name: str | None = None,
    high_kv: float | None = None,
    transformer_x: float | None = None,
) -> Machine:
    """A machine with typical parameters, for a unit whose data sheet is not available.

    The machine is marked as typical, since its estimates are only as good as that guess.

    Args:
        kind: "steam", "gas" or "hydro".
        mva: The rating, in MVA.
        kv: The rated terminal voltage, in kV line to line.
        f_nominal: The grid's frequency, 50 or 60 Hz.
        name: The machine's name. The default is its kind.
        high_kv: If the PMU is on the high side of the step-up transformer, that side's kV line to line.
        transformer_x: That transformer's reactance, per unit on `mva`. The default is 0.13.

    Raises:
        InputError: The kind is unknown, a value is impossible, `high_kv` is below `kv`, or `transformer_x`
            is given without `high_kv`.

    Example:
        >>> from rotorwatch.design import typical_machine
        >>> machine = typical_machine("hydro", mva=120, kv=13.8, name="Dam1")
        >>> machine.model, machine.h
        ('gensal', 3.2)
    """
    if kind not in _KINDS:
        raise InputError(f"there is no typical {kind!r:.40} unit. Choose from {', '.join(_KINDS)}")
    content: dict[str, object] = {
        "name": kind if name is None else name,
        "mva": mva,
        "kv": kv,
        "f_nominal": f_nominal,
        "typical": kind,
        "speed_voltage": True,
    }
    if high_kv is not None:
        x = _STEP_UP_X if transformer_x is None else transformer_x
        content["transformer"] = {"high_kv": high_kv, "x": x}
    elif transformer_x is not None:
        raise InputError(
            "the step-up transformer has a reactance but no voltage. Give its high side's kV too"
        )
    machine = Machine.from_dict(content | _KINDS[kind])
    if machine.base_kv < machine.kv:
        raise InputError(
            f"the high side's {machine.base_kv:g} kV is below the machine's {machine.kv:g} kV. "
            "Check that both are in kV, and not swapped"
        )
    return machine
