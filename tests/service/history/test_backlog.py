from rotorwatch.service.history import backlog


def test_a_backlog_puts_off_the_upkeep_for_a_while():
    pile = backlog.Backlog()
    waiting = [1000] * 5 + [500_000] * 15 + [1000] + [500_000] * 24 + [1000] * 10 + [500_000]
    put_off = []
    for now, rows in enumerate(waiting):
        put_off += [now] * pile.comes_first(rows, now)
    assert put_off == [*range(5, 20), *range(21, 25), 55]
