"""Running one program once, in any variant."""

import hashlib
import json
import shlex
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from . import serving
from .errors import RunFailed
from .files import replacing
from .model import HINTED, PORT, TUNED, Job, Program, Variant, Workload
from .outputs import Output, read_output
from .process import Process, memory_meter, on_one_core
from .results import Sample

TUNING_TIMEOUT_FACTOR = 10


@dataclass(frozen=True)
class Runner:
    program: Program
    work: Workload
    parrot: Path
    work_directory: Path
    timeout: float

    def missing(self, variants: Sequence[Variant]) -> str | None:
        """Says what has to be installed or built before these variants can run."""
        needed = [self._executable(variant) for variant in variants]
        if self.program.service:
            needed.append(self.program.service.client)
        for executable in needed:
            if shutil.which(executable) is None:
                return f"{executable} is missing; {self.program.remedy}"
        return None

    def run(self, variant: Variant, trace: Path | None = None) -> tuple[Sample, Output]:
        job, service = self.program.job(self.work), self.program.service
        with self.scratch(job) as directory:
            report, peak = directory / "parrot-report", directory / "peak-memory"
            port = serving.free_port() if service else 0
            flags = [
                "--report",
                str(report),
                *(["--trace", str(trace)] if trace else []),
            ]
            command = memory_meter(peak) + self._command(variant, job, port, flags)
            with on_one_core() if variant.on_one_core else nullcontext():
                process = Process(command, directory, self.timeout, job.environment)
            with process:
                if service:
                    seconds = serving.drive(
                        process, service, port, self.work, directory, self.timeout
                    )
                else:
                    seconds = process.finish()
            sample = Sample(seconds=seconds, peak_kb=int(peak.read_text()))
            if variant.under_parrot:
                _add_report(sample, report)
            return sample, read_output(self.program.check, directory)

    def hints(self) -> Path:
        """Where the hints are cached: a new build or training command gets a new file."""
        binary = Path(shutil.which(self.program.executable) or self.program.executable)
        training = self.program.job(self.work.for_training())
        sizes = [source.size for source in training.inputs.values()]
        recipe = repr((training.arguments, training.environment, sizes)).encode()
        key = hashlib.sha256(binary.read_bytes() + recipe).hexdigest()[:8]
        return self.work_directory / "hints" / f"{self._label()}-{key}.hints"

    def tune(self) -> None:
        job = self.program.job(self.work.for_training())
        timeout = self.timeout * TUNING_TIMEOUT_FACTOR
        with self.scratch(job) as directory, replacing(self.hints()) as hints:
            command = [self.parrot, "tune", "-o", hints, "--", self.program.executable]
            with Process(
                [*command, *job.arguments], directory, timeout, job.environment
            ) as tuning:
                tuning.finish()
            if not hints.exists():
                raise RunFailed("it wrote no hints")

    def shell_command(self, variant: Variant, training: bool) -> str:
        """Lays the inputs out in a lasting directory and returns the command that runs there."""
        job = self.program.job(self.work.for_training() if training else self.work)
        name = self._label() + ("-training" if training else "")
        directory = self.work_directory / "by-hand" / name
        directory.mkdir(parents=True, exist_ok=True)
        self._link_inputs(job, directory)
        port = serving.free_port() if self.program.service else 0
        settings = [
            f"{key}={shlex.quote(value)}" for key, value in job.environment.items()
        ]
        words = [*settings, shlex.join(self._command(variant, job, port, []))]
        if service := self.program.service:
            client = [service.client, *service.load(port, self.work)]
            words.append("# load: " + shlex.join(map(str, client)))
        return f"cd {shlex.quote(str(directory))} && {' '.join(words)}"

    def generate_inputs(self) -> None:
        for work in (self.work, self.work.for_training()):
            for source in self.program.job(work).inputs.values():
                source.cached(self.work_directory / "inputs")

    @contextmanager
    def scratch(self, job: Job | None = None) -> Iterator[Path]:
        """A fresh directory, so that no run can pass on an earlier run's output."""
        self.work_directory.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(
            prefix="run-", dir=self.work_directory
        ) as name:
            if job:
                self._link_inputs(job, Path(name))
            yield Path(name)

    def _label(self) -> str:
        return f"{self.program.name}-{self.work.threads}"

    def _executable(self, variant: Variant) -> str:
        hinted = self.program.hinted_executable
        return hinted if hinted and variant == HINTED else self.program.executable

    def _command(
        self, variant: Variant, job: Job, port: int, flags: list[str]
    ) -> list[str]:
        arguments = [str(port if word == PORT else word) for word in job.arguments]
        command = [self._executable(variant), *arguments]
        if not variant.under_parrot:
            return command
        if variant == TUNED:
            flags = ["--hints", str(self.hints()), *flags]
        return [str(self.parrot), "run", *variant.flags, *flags, "--", *command]

    def _link_inputs(self, job: Job, directory: Path) -> None:
        for name, source in job.inputs.items():
            (directory / name).unlink(missing_ok=True)
            source.link(self.work_directory / "inputs", directory / name)


def _add_report(sample: Sample, report: Path) -> None:
    """Adds up the report's lines, of which there is one per process."""
    try:
        lines = [json.loads(line) for line in report.read_text().splitlines()]
        sample.schedule = "+".join(sorted(str(line["schedule"]) for line in lines))
        sample.turns = sum(line["turns"] for line in lines)
        sample.threads = max(line["threads"] for line in lines)
        sample.causes = sorted(
            {cause["kind"] for line in lines for cause in line["causes"]}
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise RunFailed(f"Parrot left no readable report: {error!r}") from error
