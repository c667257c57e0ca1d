import subprocess
import sys
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(SCRIPTS))

# Stands in for the parrot command, and tells the program so through UNDER_PARROT.
FAKE_PARROT = """
command=$1
while [ "$1" != -- ]; do
    case $1 in
        -o) hints=$2 ;;
        --hints) [ -f "$2" ] || exit 125 ;;
        --report) report=$2 ;;
    esac
    shift
done
shift
if [ "$command" = tune ]; then
    echo "$*" >"$hints"
    echo "$*" >>"$0.tunings"
    exit
fi
schedule=same
[ -f "$0.unstable" ] && schedule=$$
printf '{"schedule":"%s","turns":7,"threads":3,"causes":[{"kind":"network"}]}\\n' \\
    "$schedule" >>"$report"
UNDER_PARROT=1 exec "$@"
"""


class Bench:
    """Runs bench.py on shell scripts that take the place of c-bench's programs."""

    def __init__(self, directory):
        self.directory = directory
        self.program("parrot", FAKE_PARROT)

    def program(self, name, body):
        path = self.directory / name
        path.write_text(f"#!/bin/sh\n{body}\n")
        path.chmod(0o755)

    def __call__(self, words):
        arguments = words.split()
        if arguments[0] != "report":
            arguments[1:1] = ["--c-bench", ".", "--parrot", "parrot", "--work", "work"]
        return subprocess.run(
            [sys.executable, SCRIPTS / "bench.py", *arguments],
            cwd=self.directory,
            capture_output=True,
            text=True,
            timeout=60,
            check=False,
        )


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)
