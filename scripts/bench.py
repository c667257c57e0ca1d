#!/usr/bin/env python3
"""Measures programs under Parrot against their native runs. See docs/benchmarks.md."""

import sys

from harness.cli import main

if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
