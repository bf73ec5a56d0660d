import asyncio
import time
from contextlib import asynccontextmanager

from rotorwatch.service.cluster.leases.leases import Leases
from rotorwatch.service.tasks import cancel
from support.nats import linked, nats_servers, new_prefix, relay, until


@asynccontextmanager
async def leasing(url, prefix, name):
    async with linked(url, prefix, name) as link:
        leases = Leases(link)
        leases.lost = []
        leases.on_loss.append(leases.lost.extend)
        task = asyncio.create_task(leases.run())
        try:
            await until(lambda: leases.confirmed)
            yield leases
        finally:
            await cancel([task])


async def take(leases, names):
    """Until each lease has changed hands, since an attempt is given up if NATS answers late."""
    table = leases.machines
    before = {name: table.leases.get(name) for name in names}
    async with asyncio.timeout(30):
        while any(table.leases.get(name) == lease for name, lease in before.items()):
            await leases.wait_confirmed()
            await table.take(before)


def test_of_two_services_that_reach_for_the_same_leases_each_goes_to_one(nats):
    async def run(prefix):
        names = [f"Unit {k}.é" for k in range(6000)]
        async with leasing(nats.url, prefix, "a") as a, leasing(nats.url, prefix, "b") as b:
            await asyncio.gather(take(a, names), take(b, names))
            assert all(a.holds(name) != b.holds(name) for name in names)
            assert not a.lost and not b.lost
            await until(lambda: a.leader or b.leader)
            assert not (a.leader and b.leader)
            assert sorted(a.services.values()) == ["a", "b"]

    asyncio.run(run(new_prefix()))


def test_a_clean_stop_frees_everything_at_once(nats):
    async def run(prefix):
        async with linked(nats.url, prefix), leasing(nats.url, prefix, "a") as a:
            async with leasing(nats.url, prefix, "b") as b:
                await take(b, ["G1"])
                epoch = b.machines.held["G1"]
                await until(lambda: a.machines.holder("G1") == b.instance)
            await until(lambda: a.machines.holder("G1") is None)
            await take(a, ["G1"])
            assert a.machines.held["G1"] > epoch > 0

    asyncio.run(run(new_prefix()))


def test_a_service_that_is_cut_off_loses_only_what_another_takes_and_learns_that_before_it_is_confirmed(nats):
    async def run(prefix, way):
        async with leasing(way.url, prefix, "a") as a:
            await until(lambda: a.leader)
            async with leasing(nats.url, prefix, "b") as b:
                await take(a, ["G1", "G2"])
                way.cut()
                await until(lambda: b.leader)
                assert not a.confirmed and not a.leader and a.holds("G1")
                await take(b, ["G1"])
                way.mend()
                await until(lambda: a.confirmed)
                assert a.lost == ["G1"] and a.holds("G2") and not a.leader

    with relay(nats.nodes[0]) as way:
        asyncio.run(run(new_prefix(), way))


def test_a_process_that_has_stood_still_trusts_nothing_until_it_has_heard_from_nats(nats):
    async def run(prefix):
        async with leasing(nats.url, prefix, "a") as a:
            await until(lambda: a.leader)
            time.sleep(1.3)
            assert a.presence.waking and not a.confirmed and not a.leader
            await until(lambda: a.confirmed)
            assert a.leader and not a.presence.waking

    asyncio.run(run(new_prefix()))


def test_a_service_whose_nats_node_is_lost_gets_time_to_reconnect():
    async def run(nodes, prefix):
        async with linked(nodes[0].url, prefix) as link:
            await link.streams.make_bucket("leases")
            leader = (await link.streams.info(link.streams.bucket_name("leases"))).cluster.leader
        # With no election to hold everyone up, only the node's own silence can excuse the service.
        busy = [
            node
            for node in nodes
            if node.folder.name == leader or "Self is new JetStream cluster meta" in node.log
        ]
        lost = next(node for node in nodes if node not in busy)
        async with leasing(busy[0].url, prefix, "a") as a, leasing(lost.url, prefix, "b") as b:
            await until(lambda: b.instance in a.services)
            lost.kill()
            await asyncio.sleep(2)
            await until(lambda: a.confirmed)
            assert b.instance in a.services

    with nats_servers(3) as servers:
        asyncio.run(run(servers.nodes, new_prefix()))
