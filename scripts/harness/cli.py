"""The commands of bench.py."""

import os
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Sequence

from . import chart, options, results, table
from .errors import SetupError
from .files import write_text
from .measure import Experiment, Plan
from .model import NATIVE, TUNED, VARIANTS, Workload
from .results import Entry, Results
from .runner import Runner
from .suites import Trees, select

EXIT_FINDING, EXIT_SETUP, EXIT_INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str]) -> int:
    arguments = options.parser().parse_args(argv)
    # Unwinding ends the running program, which is in a session of its own.
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    commands = {
        "run": _run,
        "schedules": _schedules,
        "tune": _tune,
        "inputs": _inputs,
        "command": _command,
        "report": _report,
    }
    try:
        return commands[arguments.command](arguments)
    except (SetupError, OSError) as error:
        _say(f"bench.py: {error}")
        return EXIT_SETUP
    except KeyboardInterrupt:
        _say("bench.py: interrupted")
        return EXIT_INTERRUPTED


def _run(arguments: Namespace) -> int:
    chosen = [VARIANTS[name] for name in arguments.variants]
    names = {variant.name for variant in chosen} | {
        variant.baseline for variant in chosen
    }
    plan = Plan(
        variants=[variant for variant in VARIANTS.values() if variant.name in names],
        repeats=arguments.repeats,
        retune=arguments.retune,
        traces=arguments.traces,
        deadline=time.monotonic() + arguments.budget,
    )
    measured = _perform(arguments, plan)
    _publish(measured, arguments)
    return _status(measured)


def _schedules(arguments: Namespace) -> int:
    variants = [VARIANTS[name] for name in arguments.variants]
    if not all(variant.under_parrot for variant in variants):
        raise SetupError(
            "native and pinned runs have no schedule; leave them out of --variants"
        )
    deadline = time.monotonic() + arguments.budget
    plan = Plan(variants, 0, arguments.runs, arguments.retune, deadline=deadline)
    measured = _perform(arguments, plan)
    _publish(measured, arguments)
    unstable = any(
        len({sample.schedule for sample in runs}) > 1
        for entry in measured.entries
        for runs in entry.schedule_runs.values()
    )
    return EXIT_FINDING if unstable else _status(measured)


def _tune(arguments: Namespace) -> int:
    deadline = time.monotonic() + arguments.budget
    return _status(
        _perform(arguments, Plan([TUNED], 0, 0, arguments.retune, deadline=deadline))
    )


def _inputs(arguments: Namespace) -> int:
    for _, runner in _runners(arguments):
        runner.generate_inputs()
    return 0


def _command(arguments: Namespace) -> int:
    variant = VARIANTS[arguments.variant]
    status = 0
    for _, runner in _runners(arguments):
        supported = runner.program.supports(variant)
        problem = (
            runner.missing([NATIVE, variant])
            if supported
            else f"has no {variant.name} run"
        )
        if problem:
            _say(f"{runner.program.name}: {problem}")
            status = EXIT_FINDING
        else:
            print(runner.shell_command(variant, arguments.training))
    return status


def _report(arguments: Namespace) -> int:
    merged = results.merge(map(results.load, arguments.files), arguments.replace)
    _publish(merged, arguments)
    return 0


def _runners(arguments: Namespace) -> list[tuple[str, Runner]]:
    trees = Trees(arguments.c_bench, arguments.parsec, arguments.phoenix)
    work = Workload(arguments.threads, arguments.scale)
    return [
        (
            suite,
            Runner(program, work, arguments.parrot, arguments.work, arguments.timeout),
        )
        for suite, program in select(trees, arguments.suites, arguments.programs)
    ]


def _perform(arguments: Namespace, plan: Plan) -> Results:
    runners = _runners(arguments)
    runnable = arguments.parrot.is_file() and os.access(arguments.parrot, os.X_OK)
    if not runnable and any(variant.under_parrot for variant in plan.variants):
        raise SetupError(
            f"{arguments.parrot} is not a program; run `cargo build --release`, or give --parrot"
        )
    measured = Results(results.this_machine())
    for index, (suite, runner) in enumerate(runners):
        if plan.out_of_time():
            left = ",".join(waiting.program.name for _, waiting in runners[index:])
            _say(f"The budget is spent. Continue with --programs {left}")
            break
        program, started = runner.program, time.monotonic()
        server = program.service is not None
        entry = Entry(suite, program.name, arguments.threads, arguments.scale, server)
        Experiment(runner, plan, entry).perform()
        measured.entries.append(entry)
        # Saved after each program, so that an interruption loses little.
        if path := getattr(arguments, "json", None):
            results.save(measured, path)
        outcome = (
            "; ".join(f"{name}: {why}" for name, why in entry.failures.items())
            or "done"
        )
        seconds = time.monotonic() - started
        _say(
            f"[{index + 1}/{len(runners)}] {program.name} ({seconds:.1f} s): {outcome}"
        )
    return measured


def _publish(measured: Results, arguments: Namespace) -> None:
    print(table.render(measured), end="")
    if arguments.json:
        results.save(measured, arguments.json)
    if arguments.chart:
        write_text(arguments.chart, chart.render(measured))


def _status(measured: Results) -> int:
    return EXIT_FINDING if any(entry.failures for entry in measured.entries) else 0


def _say(message: str) -> None:
    print(message, file=sys.stderr)
