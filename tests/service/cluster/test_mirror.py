import asyncio
import random
from contextlib import asynccontextmanager

import pytest

from rotorwatch.service.cluster.mirror import Mirror
from rotorwatch.service.sharing import UnavailableError
from rotorwatch.service.tasks import cancel
from support.nats import linked, new_prefix, relay, until


class Copy:
    def __init__(self, link, most):
        self.link, self.values, self.disk_full = link, {}, False
        self.mirror = Mirror(link, "things", self.apply, most=most)

    async def apply(self, records):
        if self.disk_full:
            raise OSError(28, "No space left on device")
        assert all(record.content != b"unforeseen" for record in records)
        self.values |= {record.key: record.content for record in records}

    async def put(self, key, content):
        await self.mirror.change(key, lambda _: asyncio.sleep(0, content))


@asynccontextmanager
async def copy(url, prefix, most=None):
    async with linked(url, prefix) as link:
        kept = Copy(link, most)
        task = asyncio.create_task(kept.mirror.run())
        try:
            await until(lambda: kept.mirror.caught_up or (task.done() and task.result()))
            yield kept
        finally:
            await cancel([task])


def test_no_concurrent_change_is_lost(nats):
    async def main(prefix):
        async with copy(nats.url, prefix) as a, copy(nats.url, prefix) as b:

            async def count(old):
                return b"%d" % (int(old or 0) + 1)

            await asyncio.gather(*(each.mirror.change("n", count) for each in [a, b] * 20))
            await a.mirror.refresh()
            await b.mirror.refresh()
            assert a.values == b.values == {"n": b"40"}

    asyncio.run(main(new_prefix()))


def test_a_value_larger_than_a_message_goes_in_parts_which_go_with_it(nats):
    async def main(prefix):
        async with copy(nats.url, prefix) as a, copy(nats.url, prefix) as b:
            for seed in 1, 2:
                await a.put("large", large := random.Random(seed).randbytes(2_500_000))
                await b.mirror.refresh()
                assert b.values["large"] == large
            parts = a.link.streams.bucket_name("parts")
            assert (await a.link.streams.info(parts)).state.messages == 2
            await b.put("large", None)
            assert (await a.link.streams.info(parts)).state.messages == 0

    asyncio.run(main(new_prefix()))


def test_a_full_disk_is_reported_and_made_up_for(nats):
    async def main(prefix):
        async with copy(nats.url, prefix) as a:
            a.disk_full = True
            with pytest.raises(UnavailableError, match=r"is stored in NATS, but.*No space"):
                await a.put("k", b"1")
            assert "No space" in (await until(lambda: a.mirror.problems))[0]
            a.disk_full = False
            await until(lambda: not a.mirror.problems)
            assert a.values == {"k": b"1"}

    asyncio.run(main(new_prefix()))


def test_a_write_that_gets_no_answer_says_so_and_a_later_one_is_never_made(nats):
    async def main(prefix, way):
        async with copy(way.url, prefix) as a, copy(nats.url, prefix) as b:

            async def cut(_):
                way.cut()
                return b"1"

            with pytest.raises(UnavailableError, match="not known whether"):
                await a.mirror.change("unknown", cut)
            with pytest.raises(UnavailableError, match="Nothing was changed"):
                await a.put("refused", b"1")
            await b.put("missed", b"1")
            way.mend()
            await until(lambda: "missed" in a.values and a.values == b.values)
            assert "refused" not in b.values

    with relay(nats.nodes[0]) as way:
        asyncio.run(main(new_prefix(), way))


def test_a_record_that_meets_an_unforeseen_error_costs_only_itself(nats):
    async def main(prefix):
        async with copy(nats.url, prefix) as a:
            for key, content in ("first", b"1"), ("bad", b"unforeseen"), ("last", b"2"):
                await a.put(key, content)
            async with copy(nats.url, prefix) as b:
                assert b.values == {"first": b"1", "last": b"2"}
                assert "record bad" in b.mirror.problems[0]
                await b.put("bad", None)
                assert not b.mirror.problems

    asyncio.run(main(new_prefix()))


def test_a_bounded_bucket_forgets_the_longest_unchanged_keys(nats):
    async def main(prefix):
        async with copy(nats.url, prefix, most=3) as a:
            for key in "abcade":
                await a.put(key, b"1")
            async with copy(nats.url, prefix, most=3) as b:
                assert list(a.mirror.revisions) == list(b.values) == list("ade")

    asyncio.run(main(new_prefix()))
