"""Put off the signals that would end a command in the middle of a move or a recording."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def caught_signals() -> Iterator[list[signal.Signals]]:
    """A list that gathers SIGINT, SIGTERM and SIGHUP until the block ends."""
    caught: list[signal.Signals] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        numbers.append(signal.SIGHUP)
    previous = [signal.signal(number, lambda got, _: caught.append(signal.Signals(got))) for number in numbers]
    try:
        yield caught
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler)
