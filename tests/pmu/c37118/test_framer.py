from itertools import pairwise
from random import Random

from hypothesis import given, settings
from hypothesis import strategies as st

from rotorwatch.pmu.c37118 import framer as framer_module
from rotorwatch.pmu.c37118.framer import Counts, Framer
from rotorwatch.pmu.c37118.frames import Kind, pack

# Rich in false starts, of short and long frames.
NOISE = st.lists(
    st.sampled_from([b"\xaa\x01", b"\xaa\x31", b"\xaa", b"\x00\x14", b"\xff"]) | st.binary(max_size=3),
    max_size=12,
).map(b"".join)


@st.composite
def streams(draw):
    """Mostly frames of one size, as real streams are. The stamps tell them apart."""
    shapes = draw(
        st.lists(st.tuples(st.sampled_from(Kind), NOISE, st.sampled_from([1, 2])), min_size=1, max_size=3)
    )
    chosen = draw(st.lists(st.sampled_from(shapes), min_size=1, max_size=12))
    return [pack(kind, 7, body, soc, version=version) for soc, (kind, body, version) in enumerate(chosen)]


def split(data, draw):
    if draw(st.booleans()):
        size = draw(st.integers(1, 40))
        return [data[start : start + size] for start in range(0, len(data), size)]
    cuts = sorted(draw(st.lists(st.integers(0, len(data)), max_size=20)))
    return [data[start:end] for start, end in pairwise([0, *cuts, len(data)])]


@settings(max_examples=100)
@given(streams(), st.data())
def test_any_split_gives_each_frame_as_soon_as_it_is_whole(frames, data):
    counts = Counts()
    framer, found, received = Framer(counts), [], 0
    for piece in split(b"".join(frames), data.draw):
        found += framer.feed(piece)
        received += len(piece)
        waiting = received - sum(map(len, found))
        assert len(found) == len(frames) or waiting < len(frames[len(found)])
    assert found == frames
    assert counts == Counts()


@settings(max_examples=200)
@given(streams(), st.data())
def test_any_damage_costs_only_the_frames_that_it_touches(frames, data):
    wire = b""
    for frame in frames:
        # Overwriting, cutting out and putting in are all a splice, at either end of a frame or within it.
        if data.draw(st.booleans()):
            start = data.draw(st.integers(0, len(frame)))
            frame = frame[:start] + data.draw(NOISE) + frame[data.draw(st.integers(start, len(frame))) :]
        wire += frame
    counts = Counts()
    framer = Framer(counts)
    found = [frame for piece in split(wire, data.draw) for frame in framer.feed(piece)] + framer.finish()
    assert found == [frame for frame in frames if frame in wire]
    assert counts.skipped_bytes == len(wire) - sum(map(len, found))
    assert bool(counts.crc_errors) == bool(counts.skipped_bytes)


def test_no_flipped_bit_holds_back_the_next_frame():
    first, second, third = (pack(Kind.DATA, 7, bytes(20), soc) for soc in range(3))
    for bit in range(8 * len(second)):
        counts = Counts()
        framer = Framer(counts)
        damaged = (int.from_bytes(second) ^ 1 << bit).to_bytes(len(second))
        assert [framer.feed(frame) for frame in (first, damaged, third)] == [[first], [], [third]]
        assert counts.crc_errors == 1


def test_frames_are_found_in_random_noise():
    random = Random(1)
    frames = [pack(Kind.DATA, 7, random.randbytes(random.randrange(3000))) for _ in range(30)]
    wire = b"".join(random.randbytes(20_000) + frame for frame in frames)
    framer = Framer(Counts())
    assert [
        f for start in range(0, len(wire), 1460) for f in framer.feed(wire[start : start + 1460])
    ] == frames


def test_a_flood_of_false_starts_takes_bounded_work(monkeypatch):
    checked, crc = [], framer_module.crc_hqx
    monkeypatch.setattr(
        framer_module, "crc_hqx", lambda data, start: checked.append(len(data)) or crc(data, start)
    )
    flood, frame = b"\xaa\x01\xf0\x00" * 10_000, pack(Kind.DATA, 7, bytes(20))
    framer = Framer(Counts())
    assert [framer.feed(piece) for piece in (frame, flood, flood, flood, frame)] == [
        [frame],
        [],
        [],
        [],
        [frame],
    ]
    assert sum(checked) < 50 * 3 * len(flood)
