"""Prints the order in which threads appended to a list, with no lock but the interpreter's."""

import itertools
import sys
import threading

# The interpreter lock changes hands on a timeout; a short one lets a short run show that.
sys.setswitchinterval(0.0002)
order = []
everyone = threading.Barrier(4)


def append(number):
    everyone.wait()
    for step in range(20_000):
        order.append(number)
        if step % 2000 == 0:
            threading.Event().wait(0.0001)


threads = [threading.Thread(target=append, args=(number,)) for number in range(4)]
for thread in threads:
    thread.start()
for thread in threads:
    thread.join()
assert len(order) == 80_000
print([(number, len(list(run))) for number, run in itertools.groupby(order)])
