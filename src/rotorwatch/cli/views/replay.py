"""What a replay shows: a live table on a terminal, or lines in a log, and a summary at the end."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from statistics import fmean
from time import monotonic

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.live import Live

from rotorwatch.cli.terminal import complain, say, warn
from rotorwatch.cli.views.replay_table import live_table, one_line
from rotorwatch.machine.model import STATES
from rotorwatch.sim import MachineReport, ReplayReport

# Seconds between lines in a log: often enough to follow a swing, and seldom enough to read.
_LOG_SECONDS = 1.0


def on_terminal() -> bool:
    return sys.stdout.isatty() and not Console().is_dumb_terminal


def exit_status(report: ReplayReport) -> int:
    """1 if the service was out of reach at the end, or some machine got no estimate at all."""
    return int(bool(report.outage) or any(m.refused and not m.estimates for m in report.machines))


@contextmanager
def watching(source: str) -> Iterator[Callable[[ReplayReport], None]]:
    """Give the function that shows each report. The summary follows however the block ends."""
    last: ReplayReport | None = None

    def show(report: ReplayReport) -> None:
        nonlocal last
        if last is None:
            for note in report.notes:
                warn(note)
        last = report
        draw(report)

    try:
        with ExitStack() as stack:
            draw = _table(source, stack) if on_terminal() else _log(source)
            yield show
    finally:
        if last and (last.lost or any(machine.estimates or machine.refused for machine in last.machines)):
            say("\n".join(summary(last)))


def _table(source: str, stack: ExitStack) -> Callable[[ReplayReport], None]:
    console = Console()
    live = Live(console=console, auto_refresh=False, transient=True)

    def draw(report: ReplayReport) -> None:
        if not live.is_started:
            stack.enter_context(live)
        table = live_table(report, source, console.width, console.height)
        table.plain = table.plain.encode(console.encoding, "replace").decode(console.encoding)
        live.update(table, refresh=True)

    return draw


def _log(source: str) -> Callable[[ReplayReport], None]:
    due, outage = 0.0, None

    def draw(report: ReplayReport) -> None:
        nonlocal due, outage
        if report.outage != outage:
            outage = report.outage
            complain(one_line(f"Trying to reach {source}: {outage}" if outage else f"Reached {source}."))
        if monotonic() >= due and not outage and (line := log_line(report)):
            due = monotonic() + _LOG_SECONDS
            say(line)

    return draw


def log_line(report: ReplayReport) -> str | None:
    """The statuses, and the machine whose δ is furthest from the truth. None while there is no estimate."""
    latest = [(machine, machine.latest) for machine in report.machines if machine.latest]
    if not latest:
        return None
    statuses = Counter(estimate.status for _, estimate in latest)
    machine, estimate = max(
        latest, key=lambda pair: abs(pair[1].delta - pair[0].truth.get("delta", pair[1].delta))
    )
    line = f"pass {report.pass_number} {report.pass_time:6.2f} s: "
    line += ", ".join(f"{count} {status}" for status, count in statuses.most_common())
    line += f" | {machine.name} delta {estimate.delta:.4f}"
    line += ", no margin" if estimate.delta_margin is None else f" +/- {estimate.delta_margin:.4f}"
    if "delta" in machine.truth:
        line += f", true {machine.truth['delta']:.4f}"
    return one_line(f"{line}, {estimate.status}")


def summary(report: ReplayReport) -> Iterator[str]:
    machines = report.machines
    scored = [machine for machine in machines if machine.beyond_bound is not None]
    states = STATES if scored else ()
    width = max(len("name"), *(cell_len(one_line(machine.name)) for machine in machines))
    total = sum(machine.estimates for machine in machines)
    yield f"The service made {total} estimates in {report.played:.1f} s of recording."
    if scored:
        yield "The table gives each state's root-mean-square error (RMSE)."
        yield "It is in rad for delta, in rad/s for omega, and per unit for the rest."
    yield f"{'name':<{width}} {'frames':>8} {'ok':>4}" + "".join(f" {state:>8}" for state in states)
    for machine in machines:
        errors = (f"{machine.rmse[state]:.5f}" if state in machine.rmse else "-" for state in states)
        name = set_cell_size(one_line(machine.name), width)
        yield f"{name} {machine.estimates:>8} {_share_ok(machine):>4}" + "".join(f" {e:>8}" for e in errors)
    if shares := list(_shares_within_margin(machines)):
        yield "The truth lay within the margin this often, on average over the machines:"
        yield f"  {', '.join(shares)}"
    if scored:
        beyond = sum(machine.beyond_bound or 0 for machine in scored)
        ok = sum(machine.ok for machine in scored)
        yield f"Of the {ok} estimates with the status ok, {beyond} were outside their bounds."
    if refused := [machine for machine in machines if machine.refused]:
        yield one_line("Frames refused: " + ", ".join(f"{m.refused} of {m.name}" for m in refused) + ".")
        for reason in dict.fromkeys(machine.refusal for machine in refused):
            yield one_line(f"  {reason}")
    if report.lost:
        yield f"{report.lost} frames were lost while the service was out of reach."
    if report.outage:
        yield one_line(f"The service was out of reach at the end: {report.outage}.")


def _shares_within_margin(machines: Sequence[MachineReport]) -> Iterator[str]:
    """Rounded down, so that 100% means all."""
    for state in STATES:
        if shares := [machine.within_margin[state] for machine in machines if state in machine.within_margin]:
            yield f"{state} {int(100 * fmean(shares))}%"


def _share_ok(machine: MachineReport) -> str:
    """Rounded down, so that 100% means all."""
    return f"{100 * machine.ok // machine.estimates}%" if machine.estimates else "-"
