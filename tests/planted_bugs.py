"""The programs of bugs/, and what `parrot explore` must find in each."""

from dataclasses import dataclass
from pathlib import Path

from support import build


@dataclass(frozen=True)
class Bug:
    file: str
    kind: str
    # The most that its minimized schedule may have.
    preemptions: int
    flags: tuple[str, ...] = ("--all",)
    # Whether its twin's schedules are few enough to run them all.
    exhaustible: bool = True

    @property
    def source(self) -> str:
        return f"bugs/{self.file}"

    def program(self, *, fixed: bool = False) -> Path:
        is_rust = self.file.endswith(".rs")
        fix = "--cfg=fixed" if is_rust else "-DFIXED"
        return build(self.source, *["-g"] * is_rust, *[fix] * fixed)


BUGS = [
    Bug("late_setup.c", "crash", 2),
    Bug("early_teardown.c", "crash", 2),
    Bug("overdraft.c", "assertion", 1),
    Bug("cache_upgrade.c", "status", 1),
    Bug("transfer.c", "deadlock", 1),
    Bug("philosophers.c", "deadlock", 1),
    Bug("lost_wakeup.c", "deadlock", 1),
    Bug("unlocked_flag.c", "deadlock", 2),
    Bug("wrong_waiter.c", "deadlock", 0),
    Bug("stolen_item.c", "assertion", 3),
    Bug("abandoned_request.c", "crash", 1),
    Bug("double_completion.c", "assertion", 1),
    Bug("dropped_sample.c", "assertion", 1),
    Bug("sleep_for_order.c", "output", 1, ("--all", "--same-output")),
    Bug("after_exit.c", "crash", 2),
    Bug("missed_state.c", "step-limit", 2),
    Bug("one_barrier.c", "assertion", 1),
    Bug("section_counter.c", "assertion", 1, ()),
    Bug("reply_order.c", "assertion", 1, (), exhaustible=False),
    Bug("one_in_fifty.c", "assertion", 1, exhaustible=False),
    Bug("shared_stack.cpp", "crash", 1),
    Bug("early_notice.rs", "assertion", 2),
]
