"""The live table of a replay, fitted to the terminal."""

from collections.abc import Iterator
from dataclasses import dataclass

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from rotorwatch.cli.terminal import printable
from rotorwatch.sim import MachineReport, ReplayReport

_STATUS_WIDTH = len("outside_envelope")
# Characters. A name gets at least its heading's width, and never so much that it crowds out the states.
_NAME_WIDTHS = range(4, 25)
# The three lines of headings, the footer, and the line that the cursor may take.
_OTHER_LINES = 5
# Even the smallest window shows one machine, and how many are hidden.
_FEWEST_ROWS = 2
_STYLES = {"ok": "green", "high_residual": "red", "outside_envelope": "red", "uncertified": "red"}


@dataclass(frozen=True)
class _Group:
    """The columns of one state."""

    state: str
    unit: str
    decimals: int
    cell: int
    columns: tuple[str, ...] = ("est.", "true")

    @property
    def width(self) -> int:
        return (self.cell + 1) * len(self.columns)

    def cells(self, machine: MachineReport) -> str:
        estimate, true = getattr(machine.latest, self.state, None), machine.truth.get(self.state)
        values = {
            "est.": estimate,
            "true": true,
            "error": None if estimate is None or true is None else abs(estimate - true),
            "margin": getattr(machine.latest, f"{self.state}_margin", None),
        }
        return "".join(f" {self._number(values[column]):>{self.cell}}" for column in self.columns)

    def _number(self, value: float | None) -> str:
        if value is None:
            return "-"
        # Decimals give way, since cutting a number short would show another number.
        texts = (f"{value:.{decimals}f}" for decimals in range(self.decimals, -1, -1))
        return next((text for text in texts if len(text) <= self.cell), f"{value:.0e}")


# In the order in which they get room.
_GROUPS = (
    _Group("delta", "rad", 4, 7, ("est.", "true", "error", "margin")),
    _Group("omega", "rad/s", 2, 6),
    _Group("eq_p", "pu", 3, 5),
    _Group("ed_p", "pu", 3, 6),
    _Group("tm", "pu", 3, 6),
    _Group("efd", "pu", 2, 5),
)


def live_table(report: ReplayReport, source: str, width: int, height: int) -> Text:
    """Plain lines and not a rich Table, which takes longer to draw than a frame lasts."""
    lines = list(_lines(report, source, width, height))
    for line in lines:
        line.truncate(width)
    return Text("\n").join(lines)


def one_line(text: str) -> str:
    return printable(text.replace("\n", " "))


def _lines(report: ReplayReport, source: str, width: int, height: int) -> Iterator[Text]:
    longest = max(cell_len(one_line(machine.name)) for machine in report.machines)
    name_width = min(max(longest, _NAME_WIDTHS[0]), _NAME_WIDTHS[-1])
    groups, room = [_GROUPS[0]], width - name_width - _GROUPS[0].width - 2 - _STATUS_WIDTH
    name_width = max(_NAME_WIDTHS[0], name_width + min(room, 0))
    for group in _GROUPS[1:]:
        if (room := room - group.width) >= 0:
            groups.append(group)

    yield Text(f"{report.pass_time:6.2f} s into pass {report.pass_number}, at {one_line(source)}", "bold")
    titles = (" " + f"{group.state}, {group.unit}".center(group.width - 1, "-") for group in groups)
    yield Text(" " * name_width + "".join(titles), "bold")
    heads = (f" {column:>{group.cell}}" for group in groups for column in group.columns)
    yield Text(f"{'name':<{name_width}}{''.join(heads)}  status", "bold")

    rows = max(height - _OTHER_LINES, _FEWEST_ROWS)
    shown = report.machines if len(report.machines) <= rows else report.machines[: rows - 1]
    for machine in shown:
        name = one_line(machine.name)
        if cell_len(name) > name_width:
            name = set_cell_size(name, name_width - 1) + "~"
        status = one_line(machine.latest.status) if machine.latest else "no estimate"
        cells = "".join(group.cells(machine) for group in groups)
        yield Text.assemble(
            set_cell_size(name, name_width), cells, "  ", (status, _STYLES.get(status, "yellow"))
        )
    if hidden := len(report.machines) - len(shown):
        yield Text(f"and {hidden} more, which a taller window would show")
    yield _footer(report)


def _footer(report: ReplayReport) -> Text:
    if report.outage:
        return Text(f"Trying to reach the service: {one_line(report.outage)}", "bold red")
    if refused := [machine for machine in report.machines if machine.refusal and not machine.latest]:
        return Text(one_line(f"{refused[0].name}: {refused[0].refusal}"), "red")
    return Text("Rely on a margin only while the status is ok. Press Ctrl-C to stop.", "dim")
