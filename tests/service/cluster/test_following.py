import asyncio
from contextlib import asynccontextmanager, suppress
from shutil import copytree, rmtree

from hypothesis import given
from hypothesis import strategies as st

from rotorwatch.service.cluster.errors import AWAY
from rotorwatch.service.cluster.following import follow
from rotorwatch.service.cluster.tokens import text_of, token_of
from rotorwatch.service.tasks import cancel
from support.nats import linked, nats_servers, until


@given(st.text())
def test_any_text_becomes_one_token_and_back(text):
    token = token_of(text)
    assert text_of(token) == text
    assert token.isascii() and token and not set(token) & set(". *>\t\r\n")


@asynccontextmanager
async def followed(link):
    """The stream's name, and the data that a reader has of it."""
    stream, got = await link.streams.make("log", subjects=["log"]), []

    async def read():
        async for batch in follow(link, stream):
            if batch.restarted:
                got.clear()
            got.extend(message.data for message in batch.messages)

    task = asyncio.create_task(read())
    try:
        yield stream, got
    finally:
        await cancel([task])


async def store(link, *numbers):
    async with asyncio.timeout(60):
        for number in numbers:
            while True:
                with suppress(*AWAY):
                    await link.js.publish("log", b"%d" % number, 0.5, headers={"Nats-Msg-Id": str(number)})
                    break
                await asyncio.sleep(0.05)
    return [b"%d" % number for number in numbers]


def test_nothing_is_missed_or_doubled_when_the_readers_own_node_is_paused():
    async def main(nats):
        async with linked(nats.url) as link, followed(link) as (stream, got):
            assert (await link.streams.info(stream)).config.num_replicas == 3
            sent = await store(link, *range(300))
            (node,) = (node for node in nats.nodes if node.url.endswith(link.server))
            node.pause()
            await until(lambda: not link.up, 10)
            sent += await store(link, *range(300, 600))
            await until(lambda: len(got) >= len(sent))
            assert got == sent

    with nats_servers(3) as nats:
        asyncio.run(main(nats))


def test_a_restart_is_told_from_a_backup_and_from_an_emptied_nats(tmp_path):
    async def main(node):
        async with linked(node.url) as link, followed(link) as (_, got):
            backed_up = await store(link, 1)
            node.kill()
            copytree(node.folder / "store", tmp_path / "backup")
            node.start()
            sent = backed_up + await store(link, 2, 3)
            await until(lambda: got == sent)
            node.kill()
            rmtree(node.folder / "store")
            copytree(tmp_path / "backup", node.folder / "store")
            node.start()
            await until(lambda: got == backed_up)
            node.restart(empty=True)
            sent = await store(link, 4, 5)
            await until(lambda: got == sent)

    with nats_servers() as nats:
        asyncio.run(main(nats.nodes[0]))
