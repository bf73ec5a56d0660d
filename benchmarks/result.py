"""One row of the table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    measure: str
    value: float
    baseline_name: str
    baseline: float
    unit: str
    target: str = ""
    met: bool | None = None
    note: str = ""

    def __str__(self) -> str:
        ratio = self.value / self.baseline
        cells = (
            self.measure,
            f"{_short(self.value)} {self.unit}" + (f", {self.note}" if self.note else ""),
            f"{_short(self.baseline)} {self.unit}, {self.baseline_name}",
            f"1/{1 / ratio:,.0f}" if ratio < 0.01 else f"{ratio:.2f}",
            self.target,
            {True: "yes", False: "NO", None: ""}[self.met],
        )
        return f"| {' | '.join(cells)} |"


def _short(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"
