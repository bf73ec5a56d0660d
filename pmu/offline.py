"""From a recording to a file of estimates."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rotorwatch.errors import InputError, UncertifiedError
from rotorwatch.estimates import status_codes
from rotorwatch.files import StrPath, replacing
from rotorwatch.gain import Gain
from rotorwatch.observer import Observer
from rotorwatch.pmu.declared import Declared
from rotorwatch.pmu.output.overview import Overview
from rotorwatch.pmu.output.tables import estimate_writer
from rotorwatch.pmu.recording import read_recording
from rotorwatch.status import Status
from rotorwatch.verification import verify

_PLOT_FORMATS = (".png", ".svg", ".pdf")
_FEW_OK = 0.5
_SET_UP_ADVICE = "Check the units, the current's direction, and that the gain is this generator's."
_ADVICE = {
    Status.SETTLING: "The observer needs a while after each start, so give a longer unbroken recording.",
    Status.RESTARTED: "Check the time's unit, and that the recording has 10 frames a second or more.",
}


@dataclass(frozen=True)
class Summary:
    frames: int
    statuses: Mapping[str, int]
    """How many frames had each status that occurred."""
    description: tuple[str, ...]
    """How the recording's columns and units were understood."""
    warnings: tuple[str, ...]


def estimate_file(
    gain: Gain | StrPath,
    recording: StrPath,
    output: StrPath,
    *,
    plot: StrPath | None = None,
    declared: Declared | None = None,
    allow_uncertified: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Summary:
    """Write one row of CSV for each frame, in bounded memory. `output` appears whole or not at all.

    A gain without a certificate runs with a warning. One whose certificate fails raises `UncertifiedError`
    unless `allow_uncertified` is set. `progress` is called with the share done.
    """
    _check_targets([recording] if isinstance(gain, Gain) else [recording, gain], output, plot)
    gain = gain if isinstance(gain, Gain) else Gain.load(gain)
    warnings = [*gain.machine.warnings(), *_certificate_warnings(gain, allow_uncertified)]
    source = read_recording(recording, gain.machine, declared)
    observer, overview = Observer(gain, allow_uncertified=True), Overview()

    counts: Counter[Status] = Counter()
    with replacing(output) as scratch, estimate_writer(scratch) as write:
        for frames in source:
            estimates = observer.run(*frames)
            codes = status_codes(estimates)
            write(estimates, codes)
            counts.update({Status(code): n for code, n in enumerate(np.bincount(codes).tolist()) if n})
            if plot is not None:
                overview.add(estimates, codes)
            if progress:
                progress(source.share_read)
        if all(status.refusal for status in counts):
            cause = f"{recording}: no frame is usable: {counts.most_common(1)[0][0].refusal}. It was read as"
            raise InputError("\n  ".join([cause, *source.description]))
    if plot is not None:
        # Matplotlib takes most of a second to import.
        from rotorwatch.pmu.output.plot import save_plot

        save_plot(overview, f"{gain.machine.name}: {Path(recording).name}", Path(plot))

    warnings += source.warnings() + _status_warnings(counts, source.unreadable, observer.certified)
    statuses = {str(status): counts[status] for status in sorted(counts)}
    return Summary(counts.total(), statuses, source.description, tuple(warnings))


def _check_targets(inputs: list[StrPath], output: StrPath, plot: StrPath | None) -> None:
    for target in (output, plot):
        if target is not None and any(_same_file(Path(target), Path(source)) for source in inputs):
            raise InputError(f"cannot write {target}: it is one of the inputs. Choose another name.")
    if Path(output).suffix.lower() in (".parquet", ".xlsx", ".xls", ".json", ".gz", *_PLOT_FORMATS):
        raise InputError(f"cannot write {output}: the estimates are CSV. End the name in .csv.")
    if plot is not None and Path(plot).suffix.lower() not in _PLOT_FORMATS:
        raise InputError(f"cannot draw {plot}: end the plot's name in {', '.join(_PLOT_FORMATS)}.")
    if plot is not None and _same_file(Path(plot), Path(output)):
        raise InputError(f"{plot} is the file of estimates too. Choose another name for the plot.")


def _same_file(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()


def _certificate_warnings(gain: Gain, allow_uncertified: bool) -> list[str]:
    verdict = verify(gain)
    if verdict:
        return []
    if gain.certificate is not None and not allow_uncertified:
        raise UncertifiedError(
            f"the gain's certificate fails: {verdict}. "
            "Design it again, or pass --allow-uncertified for estimates without bounds."
        )
    return [f"the estimates are uncertified and have no error bounds: {verdict}."]


def _status_warnings(counts: Counter[Status], unreadable: int, certified: bool) -> list[str]:
    refused = counts - Counter({Status.INVALID: unreadable})
    found = [
        f"{count:,} of the frames {'was' if count == 1 else 'were'} refused as {status}: {status.refusal}."
        for status, count in sorted(refused.items())
        if status.refusal
    ]
    if certified and counts[Status.OK] < _FEW_OK * counts.total():
        commonest = max((status for status in counts if status != Status.OK), key=counts.__getitem__)
        advice = _ADVICE.get(commonest, _SET_UP_ADVICE)
        found.append(
            f"only {counts[Status.OK]:,} of {counts.total():,} frames are ok, and the error bounds are "
            f"vouched for in no others. The commonest status is {commonest}. {advice}"
        )
    return found
