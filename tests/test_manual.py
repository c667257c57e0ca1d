"""The README's commands work, and the manual's links lead somewhere."""

import os
import re
from contextlib import nullcontext

import pytest
from cli_support import needs_two_cores
from support import BUILD_DIR, ROOT, TESTS, build, cpu_load, one_core, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


def in_checkout(folder, script):
    """What a script prints, in a folder that has the checkout's tests."""
    if not (folder / "tests").exists():
        (folder / "tests").symlink_to(TESTS)
    env = {"PATH": f"{BUILD_DIR}:{os.environ['PATH']}"}
    command = ["bash", "-ec", f'cd "$0"\n{script}', folder]
    return run(command, "native", 120, env=env).succeeded().stdout


def test_the_readme_commands(tmp_path):
    blocks = re.findall(r"```sh\n(parrot .*?)```", PAGES[0].read_text(), re.DOTALL)
    (tmp_path / "target").mkdir()
    (tmp_path / "target/letters").symlink_to(build("programs/letters.c"))
    _, repeating, _ = (in_checkout(tmp_path, block) for block in blocks)
    by_command, by_preload, *_ = repeating.splitlines()
    assert by_command == by_preload and sorted(set(by_command)) == list(b"abcd")


def test_the_readmes_first_screen(tmp_path):
    commands = re.findall(r"^\$ (.*)", PAGES[0].read_text(), re.MULTILINE)
    sums = in_checkout(tmp_path, "\n".join(commands)).split()
    assert len(sums) == 6 and len(set(sums[3:])) == 1


RECIPES = re.findall(
    r"^### ([^\n]*)\n[^#]*?```sh\n(.*?)^(parrot run .*? -- )(.*?)```",
    (ROOT / "docs/reproducible.md").read_text(),
    re.MULTILINE | re.DOTALL,
)


@needs_two_cores
@pytest.mark.parametrize("recipe", RECIPES, ids=lambda recipe: recipe[0])
def test_a_recipe_for_reproducible_numbers(tmp_path, recipe):
    _, preparation, parrot, program = recipe
    in_checkout(tmp_path, preparation)

    def results(command):
        found = set()
        for condition in (nullcontext, one_core, cpu_load):
            with condition():
                found.add(in_checkout(tmp_path, command))
        return found

    assert len(results(program)) > 1
    assert len(results(parrot + program)) == 1


def test_the_man_page_lists_every_setting_of_the_manual(tmp_path):
    in_checkout(tmp_path, "parrot man .")
    page = (tmp_path / "parrot.1").read_text()
    table = (ROOT / "docs/commands.md").read_text()
    settings = set(re.findall(r"^\| `(PARROT_\w+)=", table, re.MULTILINE))
    assert settings - set(re.findall(r"PARROT_\w+", page)) == {"PARROT_COMMAND"}
    assert all(title in page for title in ["EXAMPLES", "ENVIRONMENT", "EXIT STATUS"])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
