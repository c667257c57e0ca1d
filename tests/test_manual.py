"""The README's commands work, and the manual's links lead somewhere."""

import os
import re

import pytest
from support import BUILD_DIR, ROOT, build, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


def test_the_readme_commands(tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", PAGES[0].read_text(), re.DOTALL)
    [commands] = [block for block in blocks if "parrot run" in block]
    (tmp_path / "target").mkdir()
    (tmp_path / "target/letters").symlink_to(build("programs/letters.c"))
    env = {"PATH": f"{BUILD_DIR}:{os.environ['PATH']}"}
    script = f'cd "$0"\n{commands}'
    result = run(["bash", "-ec", script, tmp_path], "native", 120, env=env)
    by_command, by_preload, *_ = result.succeeded().stdout.splitlines()
    assert by_command == by_preload and sorted(set(by_command)) == list(b"abcd")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
