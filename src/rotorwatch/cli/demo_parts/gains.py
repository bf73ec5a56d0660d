"""The demo's gains: designed once, and kept in the user's cache folder."""

import hashlib
import os
import sys
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

from rotorwatch.cli.terminal import complain, progress, warn
from rotorwatch.errors import InputError
from rotorwatch.gain import Gain
from rotorwatch.gain.verification import verify
from rotorwatch.machine import Machine

# The parts of the package that no gain depends on. All else counts, so that a new module is never missed.
_NOT_IN_DESIGN = {"analysis", "cli", "pmu", "service", "sim"}
# Hexadecimal digits of the hash in a file's name. 128 bits do not collide by chance.
_KEY_DIGITS = 32


def gains_for(machines: Sequence[Machine]) -> list[Gain]:
    """A verified gain for each machine that can have one."""
    cache = GainCache()
    found = [cache.get(machine) for machine in machines]
    gains = [gain for gain in found if gain]
    if gains:
        complain(f"Verified {len(gains)} gains from {cache.folder}.")
    if missing := [machine for machine, gain in zip(machines, found, strict=True) if gain is None]:
        for gain in _design(missing):
            cache.put(gain)
            gains.append(gain)
    if not gains:
        raise InputError(
            "no gain could be designed for any machine of this case, so there is nothing to show. Check the "
            "machines' parameters in the case file."
        )
    return gains


def _design(machines: Sequence[Machine]) -> Iterator[Gain]:
    complain(f"Designing and certifying {len(machines)} gains. Later runs reuse them.")

    from rotorwatch.design import DesignError, design_gains

    with progress("Designing") as report:
        for done, (_, result) in enumerate(design_gains(machines), start=1):
            report(done / len(machines))
            if isinstance(result, DesignError):
                warn(str(result))
            else:
                yield result


class GainCache:
    """Nothing in it is trusted, and a cache that cannot be used costs only time."""

    def __init__(self) -> None:
        self.folder = _cache_home() / "rotorwatch" / "gains"
        self._writable = self.folder.is_absolute()
        # The design's code counts too: between releases it changes, and the version does not.
        code = b"".join(path.read_bytes() for path in design_sources())
        self._designer = version("rotorwatch").encode() + code

    def get(self, machine: Machine) -> Gain | None:
        try:
            gain = Gain.load(self._path(machine))
        except InputError:
            return None
        return gain if gain.machine == machine and verify(gain) else None

    def put(self, gain: Gain) -> None:
        try:
            if self._writable:
                gain.save(self._path(gain.machine))
        except (OSError, InputError):
            self._writable = False
            warn(
                f"cannot keep the gains in {self.folder}, so the next run will design them again. Set "
                "XDG_CACHE_HOME to a folder you can write to."
            )

    def _path(self, machine: Machine) -> Path:
        key = hashlib.sha256(self._designer + machine.to_json().encode()).hexdigest()
        return self.folder / f"{key[:_KEY_DIGITS]}.gain.json"


def design_sources() -> list[Path]:
    """The source files that a gain may depend on: the design, and the models and observer that it runs."""
    package = Path(__file__).parents[2]
    files = package.rglob("*.py")
    return sorted(path for path in files if path.relative_to(package).parts[0] not in _NOT_IN_DESIGN)


def _cache_home() -> Path:
    if os.path.isabs(chosen := os.environ.get("XDG_CACHE_HOME", "")):
        return Path(chosen)
    usual = {"darwin": "~/Library/Caches", "win32": os.environ.get("LOCALAPPDATA", "~/AppData/Local")}
    # For a user without a home this stays relative, and nothing is kept.
    return Path(os.path.expanduser(usual.get(sys.platform, "~/.cache")))
