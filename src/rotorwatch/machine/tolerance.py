"""How far a machine's parameters and its instruments may be from the truth."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from rotorwatch.document import Document, Number

# A tolerance is a 95% half-width, which is this many standard deviations.
SIGMAS = 1.96

_Share = Annotated[Number, Field(ge=0)] | None
_Degrees = Annotated[Number, Field(ge=0, le=30)] | None

# A larger share than this was given in percent.
_LARGEST_SHARE = 1.5


class Tolerance(Document):
    """The 95% half-width of each parameter and instrument. Whatever is left out keeps its default.

    Each is a share of the value, so that 0.05 means ±5%. Only the two angles are in degrees. `exciter` and
    `governor` apply to each gain and time constant of that controller. The magnitudes and the angles are the
    steady errors of the measured phasors, instrument transformers included.
    """

    h: _Share = None
    xd: _Share = None
    xq: _Share = None
    xd_p: _Share = None
    xq_p: _Share = None
    xd_pp: _Share = None
    xl: _Share = None
    ra: _Share = None
    td0_p: _Share = None
    tq0_p: _Share = None
    td0_pp: _Share = None
    tq0_pp: _Share = None
    s10: _Share = None
    s12: _Share = None
    d: _Share = None
    transformer_x: _Share = None
    transformer_r: _Share = None
    exciter: _Share = None
    governor: _Share = None
    voltage_magnitude: _Share = None
    current_magnitude: _Share = None
    voltage_angle_deg: _Degrees = None
    current_angle_deg: _Degrees = None
    xq_pp: _Share = None
    kis: _Share = None
    kw: _Share = None

    @model_validator(mode="after")
    def _not_percent(self) -> Any:
        for name, value in self:
            if value is not None and value > _LARGEST_SHARE and not name.endswith("_deg"):
                raise ValueError(
                    f"{name} is {value:g}, but a tolerance is a share of the value. "
                    f"For ±{value:g}%, write {value / 100:g}"
                )
        return self


# A data sheet's values are calculated at design, for one state of saturation and temperature. The
# transformer's reactance has the tolerance that its standards allow, and the instruments are of class 0.3.
# Kis and Kw are fitted to a few readings of the field current under load.
DATA_SHEET = Tolerance(
    h=0.15, xd=0.1, xq=0.1, xd_p=0.1, xq_p=0.2, xd_pp=0.1, xl=0.1, ra=0.3,
    td0_p=0.15, tq0_p=0.2, td0_pp=0.2, tq0_pp=0.2, s10=0.2, s12=0.2, d=0.5,
    transformer_x=0.075, transformer_r=0.3, exciter=0.2, governor=0.2,
    voltage_magnitude=0.003, current_magnitude=0.003, voltage_angle_deg=0.25, current_angle_deg=0.25,
    xq_pp=0.2, kis=0.3, kw=0.3,
)  # fmt: skip

# Typical parameters are the middle of what units of one kind have, and these span most such units.
TYPICAL = DATA_SHEET.model_copy(
    update={
        **{"h": 0.8, "xd": 0.3, "xq": 0.3, "xd_p": 0.45, "xq_p": 0.6, "xd_pp": 0.4, "xl": 0.4, "ra": 1.0},
        **{"td0_p": 0.45, "tq0_p": 0.9, "td0_pp": 0.6, "tq0_pp": 0.7, "s10": 0.8, "s12": 0.6},
        **{"transformer_x": 0.3, "xq_pp": 0.5, "kis": 1.0, "kw": 1.0},
    }
)

INSTRUMENTS = ("voltage_magnitude", "current_magnitude", "voltage_angle_deg", "current_angle_deg")
