import asyncio
from contextlib import suppress

from rotorwatch.service.cluster.errors import AWAY
from support.nats import linked, nats_servers, until


def test_a_stream_is_a_problem_only_for_as_long_as_nobody_can_make_it():
    async def main(url):
        async with linked(url) as a, linked(url) as b:
            await asyncio.gather(*(link.streams.make_bucket(name) for name in "xyz" for link in (a, b)))
            assert a.problem is b.problem is None
            too_large = asyncio.create_task(a.streams.make_bucket("large", max_bytes=2**62))
            assert "will not make the stream" in await until(lambda: a.problem)
            await b.streams.make_bucket("large")
            await until(lambda: too_large.done() and a.problem is None)

    with nats_servers() as nats:
        asyncio.run(main(nats.url))


def test_a_stream_that_was_made_on_two_nodes_gets_its_third_copy():
    async def main(nodes):
        async with linked(nodes[0].url) as link:
            stream = await link.streams.make_bucket("early")
            config = (await link.streams.info(stream)).config
            # This is how it stands if the third node has joined only after it was made.
            await link.js.update_stream(config.evolve(num_replicas=2))
            seen = []
            async with asyncio.timeout(20):
                while seen[-1:] != [3] or 2 not in seen:
                    with suppress(*AWAY):
                        seen.append((await link.streams.info(stream)).config.num_replicas)
                    await asyncio.sleep(0.05)

    with nats_servers(3) as nats:
        asyncio.run(main(nats.nodes))
