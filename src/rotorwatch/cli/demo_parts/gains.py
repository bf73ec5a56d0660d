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
        raise InputError("no machine of this case has a gain, so there is nothing to show. Check its data.")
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
        sources = sorted(Path(__file__).parents[2].glob("design/gains/*.py"))
        self._designer = version("rotorwatch").encode() + b"".join(path.read_bytes() for path in sources)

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
            warn(f"cannot keep the gains in {self.folder}. Set XDG_CACHE_HOME to a folder you can write to.")

    def _path(self, machine: Machine) -> Path:
        key = hashlib.sha256(self._designer + machine.to_json().encode()).hexdigest()
        return self.folder / f"{key[:32]}.gain.json"


def _cache_home() -> Path:
    if os.path.isabs(chosen := os.environ.get("XDG_CACHE_HOME", "")):
        return Path(chosen)
    usual = {"darwin": "~/Library/Caches", "win32": os.environ.get("LOCALAPPDATA", "~/AppData/Local")}
    # For a user without a home this stays relative, and nothing is kept.
    return Path(os.path.expanduser(usual.get(sys.platform, "~/.cache")))
