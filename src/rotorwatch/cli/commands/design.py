"""Design a machine's gain, and prove its error bounds.

The gain sets how strongly each PMU frame corrects the estimate. Design it once for each machine, and give the
gain file to `rotorwatch estimate` or to the service. The file also holds the certificate, which is the proof
of the error bounds. Powers, voltages and noise are per unit on the machine's base.

For example, for one machine and for a folder of them:

  rotorwatch design examples/G1.machine.json -o G1.gain.json
  rotorwatch design machines -o gains
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rotorwatch.cli.options import design_paper
from rotorwatch.cli.options.recording import add_declarations, any_declared, declared_in

if TYPE_CHECKING:
    from rotorwatch.design import RecordedEnvelope
    from rotorwatch.gain import Gain
    from rotorwatch.machine import Machine

_SUFFIX = ".machine.json"
_ENVELOPE = ("p", "q", "v", "s_max")
_OWN_FLAGS = {
    "certified": (
        "constant_gain",
        "rate",
        "noise",
        "voltage_noise",
        "current_noise",
        "tm_rate",
        "efd_rate",
        *_ENVELOPE,
    ),
    "paper": design_paper.FLAGS,
}
# This command's own --rate is the gain's, so the recording's goes by another name.
_ROW_RATE = "--row-rate"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "machine", metavar="MACHINE.json", help=f"The machine file, or a folder of NAME{_SUFFIX} files."
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="GAIN.json",
        help="The gain file to write, or a folder for a folder of machines.",
    )
    parser.add_argument(
        "--method",
        choices=list(_OWN_FLAGS),
        default="certified",
        help="The default, certified, gives error bounds. paper is the published method, which is for "
        "research and gives none.",
    )
    parser.add_argument(
        "--constant-gain",
        action="store_true",
        default=None,
        help="Design one constant gain, as in the paper. The default is a table of gains, from which the "
        "observer picks by the stream's noise and activity. That is more accurate.",
    )
    parser.add_argument(
        "--rate",
        type=float,
        help="The PMU's frames per second. A constant gain is most accurate at this rate, and works from 10 "
        "to 120 (default: 60).",
    )

    limits = parser.add_argument_group(
        "what the error bounds assume",
        "The bounds hold while the noise and the rates of change stay within these limits. Larger limits "
        "give wider bounds.",
    )
    limits.add_argument(
        "--noise",
        type=float,
        metavar="PU",
        help="The largest noise on the voltage and on the current (default: 0.003).",
    )
    limits.add_argument(
        "--voltage-noise",
        type=float,
        metavar="PU",
        help="The largest noise on the voltage, in place of --noise.",
    )
    limits.add_argument(
        "--current-noise",
        type=float,
        metavar="PU",
        help="The largest noise on the current, in place of --noise.",
    )
    limits.add_argument(
        "--tm-rate",
        type=float,
        metavar="PU/S",
        help="The fastest change of the mechanical torque (default: 0.1).",
    )
    limits.add_argument(
        "--efd-rate",
        type=float,
        metavar="PU/S",
        help="The fastest change of the field voltage (default: 10).",
    )

    envelope = parser.add_argument_group(
        "the envelope",
        "The envelope is the range of operating points for which the error bounds are to be proved.",
    )
    span: dict[str, Any] = {"type": float, "nargs": 2, "metavar": ("LOW", "HIGH")}
    envelope.add_argument(
        "--p",
        **span,
        help="The range of active power out of the machine. It is negative for a motor (default: 0 1.05).",
    )
    envelope.add_argument(
        "--q", **span, help="The range of reactive power out of the machine (default: -0.4 0.85)."
    )
    envelope.add_argument("--v", **span, help="The range of terminal voltage (default: 0.93 1.08).")
    envelope.add_argument(
        "--s-max", type=float, metavar="PU", help="The largest apparent power (default: 1.1)."
    )
    envelope.add_argument(
        "--envelope-from",
        metavar="RECORDING",
        help="Use the operating points in this recording, in place of the four options above.",
    )
    design_paper.add_paper_arguments(parser)
    add_declarations(parser, rate_flag=_ROW_RATE)


def run(arguments: argparse.Namespace) -> int:
    from rotorwatch.errors import InputError

    source, target = Path(arguments.machine), Path(arguments.output)
    for method, names in _OWN_FLAGS.items():
        for name in names:
            if method != arguments.method and getattr(arguments, name) is not None:
                raise InputError(
                    f"--{name.replace('_', '-')} belongs to --method {method}. Remove it, or use that method."
                )
    if not arguments.envelope_from and any_declared(arguments):
        raise InputError(
            "some options say how to read a recording, but no recording is given. Name one with "
            "--envelope-from, or remove those options."
        )
    if source.is_dir():
        return _design_folder(source, target, arguments)
    for path in filter(None, (source, arguments.envelope_from)):
        if target.exists() and Path(path).exists() and target.samefile(path):
            raise InputError(f"the gain would overwrite {path}. Name another file with -o.")
    return (_design_paper if arguments.method == "paper" else _design_one)(source, target, arguments)


def _design_paper(source: Path, target: Path, arguments: argparse.Namespace) -> int:
    from rotorwatch.cli.terminal import progress, say, warn

    machine, options = _load(source), design_paper.paper_options(arguments)

    from rotorwatch.design.paper.gain import design_for

    envelope = _recorded(arguments, machine) if arguments.envelope_from else None
    with progress(f"Designing {machine.name}") as report:
        design = design_for(machine, envelope=envelope, **options, progress=report)
    design.gain.save(target)
    say(f"{machine.name}: UNCERTIFIED gain written to {target}\n\n{design_paper.report(design)}")
    for caution in design_paper.cautions(machine, design):
        warn(caution)
    return 0


def _design_one(source: Path, target: Path, arguments: argparse.Namespace) -> int:
    from rotorwatch.cli.terminal import progress, say

    machine = _load(source)

    from rotorwatch.design import certified_share, design_gain
    from rotorwatch.gain.description import describe

    options = _options(arguments, machine)
    with progress(f"Designing {machine.name}") as report:
        gain = design_gain(machine, **options, progress=report)
    gain.save(target)
    say(f"{machine.name}: certified gain written to {target}\n\n{describe(gain)}\n")
    share = certified_share(gain, options["envelope"])
    say(f"It covers {_percent(share)} of the envelope that was asked for.")
    if share < 1:
        say(
            "At other operating points you still get estimates, but with the status outside_envelope and "
            "without error bounds."
        )
    return 0


def _design_folder(source: Path, target: Path, arguments: argparse.Namespace) -> int:
    from rotorwatch.cli.terminal import complain, say
    from rotorwatch.design import DesignError, certified_share, design_gains
    from rotorwatch.errors import InputError

    if arguments.method == "paper":
        raise InputError(
            "--method paper designs for one machine's rotor angle. Name a machine file, not a folder."
        )
    if arguments.envelope_from:
        raise InputError("--envelope-from takes one machine's recording. Name a machine file, not a folder.")
    if target.is_file():
        raise InputError(f"{target} is a file. For a folder of machines, name a folder with -o.")
    paths = sorted(path for path in source.iterdir() if path.name.lower().endswith(_SUFFIX))
    if not paths:
        raise InputError(f"{source} holds no NAME{_SUFFIX} file. Name a machine file, or a folder of them.")
    options = _options(arguments, None)
    machines = {}
    for path in paths:
        try:
            machines[path] = _load(path)
        except InputError as error:
            complain(f"error: {error}")

    written, sources = 0, list(machines)
    for count, (index, result) in enumerate(design_gains(list(machines.values()), **options), start=1):
        if isinstance(result, DesignError):
            complain(f"error: {sources[index]}: {result}")
            continue
        path = target / f"{sources[index].name[: -len(_SUFFIX)]}.gain.json"
        result.save(path)
        written += 1
        share = _percent(certified_share(result, options["envelope"]))
        say(f"[{count}/{len(machines)}] {path} covers {share} of the envelope. {_delta_bounds(result)}")
    say(
        f"Wrote {written} of {len(paths)} gains. Run `rotorwatch verify` on a gain to see its bounds and "
        "where they hold."
    )
    return 0 if written == len(paths) else 2


def _load(path: Path) -> "Machine":
    from rotorwatch.cli.terminal import warn
    from rotorwatch.machine import Machine

    machine = Machine.load(path)
    for warning in machine.warnings():
        warn(f"{machine.name}: {warning}")
    return machine


def _options(arguments: argparse.Namespace, machine: "Machine | None") -> dict[str, Any]:
    from rotorwatch.design import Envelope
    from rotorwatch.errors import InputError
    from rotorwatch.gain import Limits

    given = {name: value for name, value in vars(arguments).items() if value is not None}
    if "noise" in given:
        given = {"voltage_noise": given["noise"], "current_noise": given["noise"]} | given
    limits = Limits.from_dict({name: given[name] for name in Limits.model_fields if name in given})
    chart = {name: given[name] for name in _ENVELOPE if name in given}
    envelope: Envelope | RecordedEnvelope = Envelope.from_dict(chart)
    if arguments.envelope_from and machine:
        if chart:
            raise InputError(
                "the envelope is given twice. Use either --envelope-from, or --p, --q, --v and --s-max."
            )
        envelope = _recorded(arguments, machine)
    options = {"limits": limits, "envelope": envelope, "adaptive": not arguments.constant_gain}
    return options | ({"rate": given["rate"]} if "rate" in given else {})


def _recorded(arguments: argparse.Namespace, machine: "Machine") -> "RecordedEnvelope":
    from rotorwatch.cli.terminal import say, warn
    from rotorwatch.design import RecordedEnvelope
    from rotorwatch.errors import InputError
    from rotorwatch.pmu import read_recording
    from rotorwatch.stat_word import BAD_DATA

    path, target = arguments.envelope_from, Path(arguments.output)
    try:
        recording = read_recording(path, machine, declared_in(arguments))
    except InputError as error:
        raise InputError(str(error).replace(" --rate", f" {_ROW_RATE}")) from None
    if target.exists() and any(map(target.samefile, recording.files)):
        raise InputError(f"the gain would overwrite a part of {path}. Name another file with -o.")
    say("\n  ".join([f"Read {path}", *recording.description]))
    findings = recording.mistakes()
    # A gain that is certified for misread frames would call them ok from then on.
    if firm := [str(finding) for finding in findings if finding.firm]:
        raise InputError(f"{path}: {' Also, '.join(firm)}")
    for warning in (*findings, *recording.warnings()):
        warn(str(warning))
    frames = recording.read()
    unflagged = frames.stat & BAD_DATA == 0
    return RecordedEnvelope(frames.time[unflagged], frames.voltage[unflagged], frames.current[unflagged])


def _percent(share: float) -> str:
    """Rounded down, so that 100% means all."""
    return f"{int(share * 100)}%"


def _delta_bounds(gain: "Gain") -> str:
    assert gain.certificate
    bounds = [proof.bounds.delta for proof in gain.certificate.proofs]
    return f"Its rotor angle bound is {min(bounds):.2g} to {max(bounds):.2g} rad."
