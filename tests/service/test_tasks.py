"""Stopping must end every task, although nats-py swallows a cancellation now and then."""

import asyncio
from contextlib import suppress

import pytest

from rotorwatch.service import Settings, tasks
from rotorwatch.service.context import Service
from rotorwatch.service.oscillations.watch import OscillationWatch
from rotorwatch.service.tasks import cancel, finish, together


@pytest.fixture(autouse=True)
def quick_repeats(monkeypatch):
    monkeypatch.setattr(tasks, "_CANCEL_AGAIN", 0.01)


async def stubborn(swallowed):
    for _ in range(swallowed):
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(5)
    await asyncio.sleep(5)


def others():
    return asyncio.all_tasks() - {asyncio.current_task()}


@pytest.mark.parametrize("swallowed", [0, 1, 5])
def test_no_task_is_left_behind_however_deep_it_lies(swallowed):
    async def main():
        outer = asyncio.create_task(together(stubborn(0), together(stubborn(0), stubborn(swallowed))))
        await asyncio.sleep(0.01)
        await cancel([outer])
        assert outer.cancelled() and not others()

    asyncio.run(main())


def test_a_task_that_is_cancelled_while_it_ends_others_finishes_that_and_then_stops():
    async def main():
        ending = asyncio.create_task(cancel([asyncio.create_task(stubborn(5))]))
        await asyncio.sleep(0.005)
        ending.cancel()
        await asyncio.wait([ending])
        assert ending.cancelled() and not others()

    asyncio.run(main())


def test_a_failure_ends_the_other_loops_and_is_raised():
    async def main():
        async def fail():
            raise KeyError

        with pytest.raises(KeyError):
            await together(stubborn(2), fail())
        assert not others()

    asyncio.run(main())


@pytest.mark.parametrize(("seconds", "expected"), [(0.05, ["done"]), (5, [])])
def test_last_work_outlasts_cancellations_but_not_its_time(monkeypatch, seconds, expected):
    monkeypatch.setattr(tasks, "_LAST_SECONDS", 1.0)
    done = []

    async def last_work():
        done.append(await asyncio.sleep(seconds, "done"))

    async def main():
        finishing = asyncio.create_task(finish(last_work()))
        await asyncio.sleep(0)
        await cancel([finishing])
        assert done == expected and not others()

    asyncio.run(main())


def test_a_service_stops_a_part_that_swallows_a_cancellation(tmp_path, monkeypatch):
    outcomes = []

    async def run(_):
        with suppress(asyncio.CancelledError):
            await stubborn(1)
            outcomes.append("left to run")
        outcomes.append("ended")

    async def main():
        service = Service(Settings(data_dir=tmp_path))
        async with service.running():
            await service.ready.wait()
            await asyncio.sleep(0.01)

    monkeypatch.setattr(OscillationWatch, "run", run)
    asyncio.run(main())
    assert outcomes == ["ended"]
