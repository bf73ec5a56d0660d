import asyncio

from rotorwatch.kernel.preparation import prepare
from rotorwatch.service.live.hub import Hub
from rotorwatch.service.live.latest_estimates import LatestEstimates
from support import example_gain


def test_frames_do_not_wait_for_a_follower_but_its_readers_see_them_all():
    async def check():
        hub = Hub()
        entry, follower = hub.put("G", prepare(example_gain(), False), "id"), LatestEstimates(hub)
        latest = hub.follow(follower)
        assert latest().newest_stamp(entry) is None
        hub.process([(entry.slot, time, 1, 0.8, 0) for time in (5.0, 5.02, 5.01)])
        assert not follower.rows["time"].any()
        assert latest().is_refusing(entry)
        assert latest().newest_stamp(entry) == 5.02

    asyncio.run(check())
