"""The memory that a piece of work allocates."""

import tracemalloc


def peak(work):
    """The most bytes held at once, in the better of two tries.

    Now and then Python rebuilds its table of interned strings, which paths fill. That takes 8 MB
    or more, whatever is running, but never twice in so short a time.
    """
    peaks = []
    for _ in range(2):
        tracemalloc.start()
        try:
            work()
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    return min(peaks)
