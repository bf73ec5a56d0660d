"""The live fleet: frames in, estimates out, and every row on to the followers. It knows no sockets."""

import asyncio
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from time import monotonic
from typing import Protocol, TypeVar

import numpy as np

from rotorwatch.analysis.withdrawal import withdraw
from rotorwatch.errors import InputError
from rotorwatch.gain.verification import Verdict
from rotorwatch.kernel.compiler.cache import cached
from rotorwatch.kernel.engine import Engine
from rotorwatch.kernel.preparation import Prepared
from rotorwatch.machine import Machine
from rotorwatch.pmu.c37118.wiring import Mapping
from rotorwatch.row import FRAME, ROW
from rotorwatch.service.conflict import ConflictError as ConflictError
from rotorwatch.service.limits import MAX_FRAMES_IN_MESSAGE, MAX_MACHINES
from rotorwatch.service.live.kernel_threads import KernelThreads
from rotorwatch.status import Status

# Seconds of silence after which a feed loses its machine to another.
TAKEOVER = 1.0

# The engine grows by half at a time.
SLOTS = MAX_MACHINES * 3 // 2 + 1

# Seconds that rows wait for more before they go to subscribers, and so many as go without waiting.
_PROMPT_DELAY, _WORTH_A_MESSAGE = 0.001, 200
# Seconds that rows may wait for the other followers, with and without a subscriber to hear of their events.
_EAGER_DELAY, _LAZY_DELAY = 0.01, 0.05
# So many rows wait only for these seconds, in which the estimates leave. They are then still in the
# processor's cache, and the followers have finished with them before the next frames come.
_WORTH_A_BATCH, _SENDING_DELAY = 1000, 0.002

# A status is one byte.
_STATUS_CODES = 256
_REFUSED = Status.INVALID.value


class Follower(Protocol):
    """Keeps something that is worked out from the rows, such as the history or the active events."""

    def take(self, rows: np.ndarray) -> None:
        """Take the next rows, which are valid only during the call."""


class Admission(Protocol):
    """Says which machines this service may estimate, where several services share a fleet."""

    def holds(self, name: str) -> bool:
        """Whether the machine is this service's to estimate."""

    async def admit(self, names: Iterable[str]) -> None:
        """Get those of the machines that no other service is feeding."""

    async def awake(self) -> None:
        """Wait, if this process has stood still for so long that it may have lost machines unawares."""


_Follower = TypeVar("_Follower", bound=Follower)

Current = Callable[[], _Follower]
"""Returns a follower that has taken every row so far. Call it at each use, and again after an await."""


class NotFoundError(InputError):
    pass


class UnknownMachineError(NotFoundError):
    def __init__(self, name: str) -> None:
        super().__init__(f"there is no machine {name!r:.110}. Upload its gain with PUT /v1/machines/{{name}}")


@dataclass(eq=False)
class Entry:
    name: str
    slot: int
    machine: Machine
    verdict: Verdict
    gain_id: str
    warnings: list[str]
    feed: "Feed | None" = None


@dataclass(eq=False)
class Feed:
    """One sender of frames, with the machines that are its own."""

    owned: dict[str, Entry] = field(default_factory=dict)
    losses: int = 0
    """How often a machine was taken from it. Slots that it has noted are good until this changes."""
    mappings: dict[str, Mapping] = field(default_factory=dict)
    """How each machine's phasors are taken from a device's channels, if the sender is a C37.118 source."""

    def lose(self, name: str) -> None:
        self.owned.pop(name).feed = None
        self.losses += 1


class Hub:
    """Used from the event loop only.

    Rows gather in a journal and go to the followers in batches, so that a single frame pays for none of them.
    Those that send the rows on have them first. Only the hub empties the journal. Others reach a follower
    through what `follow` returns, which brings it up to date first, so they cannot read stale state.
    """

    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}
        self.on_put: list[Callable[[Entry], None]] = []
        self.on_claim: list[Callable[[Entry], None]] = []
        self.on_remove: list[Callable[[Entry], None]] = []
        self.admission: Admission | None = None
        self.amend: Callable[[np.ndarray], None] | None = None
        """Sees new estimates before anything else does, and may change them."""
        self.eager = False
        """Whether someone is waiting for the rows, so that they should be passed on at once."""
        self.turned_away = np.zeros(_STATUS_CODES, np.int64)
        """Frames that were refused before they reached an observer, indexed by `Status`."""
        self.changes = 0
        """How often a machine has come, changed or gone."""
        self.names = np.empty(SLOTS, object)
        """The machine in each slot. `bases` and `heard` are by slot too."""
        self.bases = np.ones((SLOTS, 2))
        """The kV and the amperes that are 1 per unit."""
        self._heard = np.zeros(SLOTS)
        self._misconfigured = np.zeros(SLOTS, bool)
        self._any_misconfigured = False
        self._prompt: list[Follower] = []
        self._followers: list[Follower] = []
        self._json: tuple[int, int, str] | None = None
        self._engine = Engine()
        self._threads = KernelThreads(self._engine, SLOTS)
        self._journal = np.zeros(MAX_FRAMES_IN_MESSAGE, ROW)
        self._frames = self._journal[list(FRAME)]
        self._length = self._passed_on = 0
        self._prompt_timer: asyncio.Handle | None = None
        self._flush_timer: asyncio.Handle | None = None

    def follow(self, follower: _Follower, prompt: bool = False) -> Current[_Follower]:
        """Give `follower` every row from now on. Keep the result in place of the follower itself.

        A `prompt` one sends the rows on. While the hub is `eager`, it has them at once and before the others.
        """
        self._flush()
        (self._prompt if prompt else self._followers).append(follower)

        def current() -> _Follower:
            self._flush()
            return follower

        return current

    @property
    def heard(self) -> np.ndarray:
        """When each machine's last estimate was made, on the monotonic clock, or zero if none was."""
        self._flush()
        return self._heard

    def entry(self, name: str) -> Entry:
        if entry := self.entries.get(name):
            return entry
        raise UnknownMachineError(name)

    def put(self, name: str, prepared: Prepared, gain_id: str) -> Entry:
        """Add a machine, or change its gain between two frames."""
        self._flush()
        machine, verdict = prepared.machine, prepared.verdict
        warnings = [*verdict.problems[:1], *machine.warnings()]
        if entry := self.entries.get(name):
            self._engine.replace(entry.slot, prepared)
            entry.machine, entry.verdict, entry.gain_id, entry.warnings = machine, verdict, gain_id, warnings
        else:
            entry = Entry(name, self._engine.add(prepared), machine, verdict, gain_id, warnings)
            self.entries[name], self.names[entry.slot], self._heard[entry.slot] = entry, name, 0
        self.changes += 1
        self.bases[entry.slot] = machine.base_kv, machine.base_amp
        for listener in self.on_put:
            listener(entry)
        return entry

    def remove(self, name: str) -> None:
        self._flush()
        entry = self.entries[name]
        for listener in self.on_remove:
            listener(entry)
        if entry.feed:
            entry.feed.lose(name)
        self._engine.remove(entry.slot)
        del self.entries[name]
        self.names[entry.slot], self._heard[entry.slot] = None, 0
        self.changes += 1

    def mark(self, slot: int, misconfigured: bool) -> None:
        """Say whether to withdraw a machine's estimates as `misconfigured`, from its next frame on."""
        self._misconfigured[slot] = misconfigured
        self._any_misconfigured = misconfigured or bool(self._misconfigured.any())

    def claim(self, feed: Feed, name: str) -> Entry:
        """The machine, if this feed may drive it. Two feeds at once would mix two clocks in one state."""
        if entry := feed.owned.get(name):
            return entry
        entry = self.entry(name)
        if self.is_fed(entry) or (self.admission and not self.admission.holds(name)):
            raise InputError(
                f"another feed is sending the frames of {name!r}. Your frames will be used once that "
                f"feed disconnects, or has sent no usable frame for {TAKEOVER:g} s"
            )
        if entry.feed:
            entry.feed.lose(name)
        entry.feed, feed.owned[name] = feed, entry
        for listener in self.on_claim:
            listener(entry)
        return entry

    def is_fed(self, entry: Entry) -> bool:
        """Whether a feed has the machine, and keeps it from any other."""
        return entry.feed is not None and monotonic() - self.heard[entry.slot] < TAKEOVER

    def turn(self, slots: np.ndarray, turns: np.ndarray) -> None:
        """Add whole turns to these machines' rotor angles, from their next frames on."""
        self._engine.turn(slots, turns)

    def release(self, feed: Feed) -> None:
        for name in list(feed.owned):
            feed.lose(name)

    def process(self, frames: Sequence[tuple] | np.ndarray, budget: float = math.inf) -> np.ndarray:
        """Estimate frames that have the fields of `FRAME`, or the first that fit in `budget` RK4 steps.

        The rows are good until the next call or await.
        """
        rows = self.next_rows(len(frames))
        self._frames[self._length : self._length + len(rows)] = frames
        return self.estimate(rows, budget)

    def next_rows(self, count: int) -> np.ndarray:
        """Rows in which to write so many frames. Pass them to `estimate` before any other use of the hub."""
        if self._length + count > len(self._journal):
            self._flush()
        return self._journal[self._length : self._length + count]

    def estimate(self, rows: np.ndarray, budget: float = math.inf) -> np.ndarray:
        """Like `process`, for frames that stand in the rows that `next_rows` has just given."""
        done = self._threads.run(rows, budget)
        if self.amend:
            self.amend(rows[:done])
        if self._any_misconfigured:
            withdraw(rows[:done], self._misconfigured[rows["slot"][:done]])
        self._length += done
        self._set_timers(done)
        return rows[:done]

    def keep_json(self, rows: np.ndarray, message: str) -> None:
        """Note the JSON of rows that `process` has just returned, so that it need not be made twice."""
        # In the journal, the address of the rows identifies them until they are passed on.
        if self.eager and rows.base is self._journal and rows["status"].max(initial=0) < Status.INVALID:
            self._json = rows.ctypes.data, len(rows), message

    def kept_json(self, rows: np.ndarray) -> str | None:
        """The JSON that `keep_json` noted, if it is of exactly these rows."""
        return self._json[2] if self._json and self._json[:2] == (rows.ctypes.data, len(rows)) else None

    def _set_timers(self, new: int) -> None:
        if self.eager and self._prompt_timer is None:
            delay = _PROMPT_DELAY if new < _WORTH_A_MESSAGE else 0
            self._prompt_timer = asyncio.get_running_loop().call_later(delay, self.pass_on)
        if not self.eager and self._fill_a_batch(new):
            self._flush_after(_SENDING_DELAY)
        elif self._flush_timer is None:
            self._flush_after(_EAGER_DELAY if self.eager else _LAZY_DELAY)

    def _fill_a_batch(self, newest: int) -> bool:
        """Whether it is the newest so many rows that have made those which wait worth a batch."""
        return self._length - newest < _WORTH_A_BATCH <= self._length

    def _flush_after(self, delay: float) -> None:
        if self._flush_timer:
            self._flush_timer.cancel()
        self._flush_timer = asyncio.get_running_loop().call_later(delay, self._flush)

    def pass_on_if_plenty(self) -> None:
        """Call this once the sender has its answer. It spares a large message a turn of the event loop."""
        if self._prompt_timer and self._length - self._passed_on >= _WORTH_A_MESSAGE:
            self.pass_on()

    def pass_on(self) -> None:
        """Give the prompt followers their rows now, without waiting for more."""
        if self._prompt_timer:
            self._prompt_timer.cancel()
        rows = self._journal[self._passed_on : self._length]
        self._passed_on, self._prompt_timer = self._length, None
        if len(rows):
            for follower in self._prompt:
                follower.take(rows)
        self._json = None
        if self._flush_timer and self._fill_a_batch(len(rows)):
            self._flush_after(_SENDING_DELAY)

    def _flush(self) -> None:
        if self._flush_timer is None:
            return
        self.pass_on()
        self._flush_timer.cancel()
        rows, self._length, self._passed_on, self._flush_timer = self._journal[: self._length], 0, 0, None
        if len(rows):
            note_heard(self._heard, rows, monotonic())
            for follower in self._followers:
                follower.take(rows)


@cached()
def note_heard(heard: np.ndarray, rows: np.ndarray, now: float) -> None:
    """Set `heard` to `now` for each machine that has an estimate among the rows."""
    for row in rows:
        if row.status < _REFUSED:
            heard[row.slot] = now
