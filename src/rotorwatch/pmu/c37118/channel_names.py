"""Finding a channel by name, and finding the channels that may give a station's positive sequence."""

from collections import defaultdict
from collections.abc import Sequence

from rotorwatch.errors import InputError
from rotorwatch.pmu.c37118.configuration import Channel, Quantity
from rotorwatch.pmu.columns.channels import listing

# A concentrator has thousands of channels, so an error message is built from this many at most.
_MOST_NAMESAKES, _MOST_LISTED = 6, 100


class Directory:
    """A channel goes by `NAME`, by `STATION/NAME`, or by its number from 1. Case and spacing may differ."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self.channels = channels
        self._named: dict[str, list[int]] = defaultdict(list)
        self._alike: dict[tuple[int, Quantity], list[int]] = defaultdict(list)
        for index, channel in enumerate(channels):
            self._named[_key(channel.name)].append(index)
            self._named[_key(str(channel))].append(index)
            self._alike[channel.station_index, channel.kind].append(index)

    def find(self, name: str | int, kind: Quantity) -> int:
        index = self._index(name)
        channel = self.channels[index]
        # Some devices mark every channel as a voltage, and then the marks say nothing.
        if channel.kind != kind and (others := self._alike.get((channel.station_index, kind))):
            raise InputError(
                f"{str(channel)!r:.80} is a {channel.kind}, and not a {kind}. "
                f"Choose from {listing(self.channels[other] for other in others)}"
            )
        return index

    def reference(self, index: int) -> str | int:
        """How to name a channel so that `find` gives it, even after others have been added."""
        name = str(self.channels[index])
        return name if name.isprintable() and self._named[_key(name)] == [index] else index + 1

    def candidates(self, station_index: int, kind: Quantity) -> list[tuple[int, ...]]:
        """The channels, one or three, that may give a station's positive sequence. The likeliest is first."""
        alike = self._alike.get((station_index, kind), [])

        def having(component: str | None) -> list[int]:
            return [index for index in alike if self.channels[index].component == component]

        for components in (["positive"], ["a", "b", "c"], ["ab", "bc", "ca"], [None], ["a"]):
            if found := list(zip(*map(having, components), strict=False)):
                return found
        return []

    def _index(self, name: str | int) -> int:
        if isinstance(name, int):
            if 1 <= name <= len(self.channels):
                return name - 1
            raise InputError(
                f"there is no channel {name}. The device has {len(self.channels)} phasors, "
                "which are numbered from 1"
            )
        found = self._named.get(_key(name), [])
        if len(found) == 1:
            return found[0]
        if found:
            choices = ", ".join(f"{self.reference(index)!r:.80}" for index in found[:_MOST_NAMESAKES])
            raise InputError(f"{len(found)} channels are named {name!r:.80}. Give one such as {choices}")
        known = listing(self.channels[:_MOST_LISTED])
        remedy = f"Choose from {known}" if known else "The device sends no phasors, so check its settings"
        raise InputError(f"there is no channel {name!r:.80}. {remedy}")


def _key(name: str) -> str:
    return "/".join(" ".join(part.split()) for part in name.casefold().split("/"))
