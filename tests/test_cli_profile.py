"""`parrot profile`: the blame, the page in a real browser, and the prediction."""

import html
import json
import os
import re

import pytest
from cli_support import (
    consumers,
    needs_two_cores,
    parrot,
    printed,
    record,
    shell,
    workers,
)
from support import PARROT_FAILURE, build, line_of, run

BROWSER = [
    "chromium",
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--user-data-dir=browser",
    *(["--no-sandbox"] if os.geteuid() == 0 else []),
]
# Runs after the page's own script, and writes what is on the canvas into the page.
PROBE = """<script>
const pixels = context.getImageData(0, 0, canvas.width, canvas.height).data;
const blue = pixels.filter((value, at) => at % 4 === 2 && value === 0xb2).length;
byId("zoom-in").click();
add(document.body, "output", JSON.stringify({ blue, zoom: whole / view.length }));
</script>"""


def profile(trace, *flags):
    return json.loads(
        parrot("profile", trace, "--json", "-", *flags).succeeded().stdout
    )


def open_in_browser(page):
    """The page as its script leaves it, without the scripts, and what the probe saw."""
    with page.open("a") as file:
        file.write(
            PROBE + "<script>for (const s of [...document.scripts]) s.remove()</script>"
        )
    dom = printed(
        run([*BROWSER, "--dump-dom", page.as_uri()], "native", 120).succeeded()
    )
    return dom, json.loads(re.search("<output>(.*)</output>", dom)[1])


def test_it_names_the_computation_that_holds_others_up(tmp_path):
    found = profile(record(tmp_path / "trace", workers(20, 3000)))
    worst = found["sites"][0]
    assert found["threads"] == 3 and "workers.c:" in worst["site"]
    culprit = worst["held_up_by"][0]
    assert re.match("(sched_yield|pthread_mutex_unlock) at work", culprit["after"])
    assert set(culprit["threads"]) <= {"thread 1 (left)", "thread 2 (right)"}
    assert culprit["waiting_nanos"] <= worst["waiting_nanos"] <= found["waiting_nanos"]
    assert found["cpu_nanos"] >= 2 * 20 * 3000 * 1000


def test_a_program_keeps_standard_output_to_itself():
    result = parrot("profile", "--", *workers(3, 100)).succeeded()
    assert printed(result).strip().isdigit()
    assert "Parallelism" in result.stderr and "What to do" in result.stderr


@pytest.mark.parametrize(("variant", "counts"), [("soft", [8, 0]), ("lonely", [0, 8])])
def test_soft_barriers_are_counted(variant, counts, tmp_path):
    found = profile(record(tmp_path / "trace", workers(4, 0, variant)))
    [barrier] = found["soft_barriers"]
    assert line_of("cli/workers.c", "gathers") in barrier["site"]
    assert [barrier["successes"], barrier["timeouts"]] == counts
    assert any("soba_init" in line for line in found["advice"]) == (variant == "lonely")


def test_mistakes_are_caught_early():
    result = parrot("profile", "--html", "absent/page", "--", "echo", "ran")
    assert (result.status, result.stdout) == (PARROT_FAILURE, b"")
    assert "took no turn" in parrot("profile", "--", "true").stderr
    assert "after --" in parrot("profile", *workers()).stderr


def test_the_prediction_tells_a_serialized_run_from_a_hinted_one(tmp_path):
    # The inputs are CPU times, which the program fixes for itself whatever the load.
    def predict(variant):
        trace = record(tmp_path / variant, workers(20, 5000, variant))
        one, many = profile(trace, "--predict", "1,64")["predictions"]
        assert one["same_schedule"] and many["same_schedule"]
        assert one["native_nanos"] > 1.5 * many["native_nanos"]
        return many["over_native"]

    assert predict("plain") > 1.25 > predict("soft") > 0.9


def test_the_prediction_shares_a_queues_work_out_afresh(tmp_path):
    found = profile(record(tmp_path / "trace", consumers(20, 5000)), "--predict", "64")
    [many] = found["predictions"]
    assert many["same_schedule"] and 1.7 < many["over_native"] < 2.1


def test_the_simulation_reproduces_every_kind_of_operation(tmp_path):
    found = profile(
        record(tmp_path / "trace", [build("cli/medley.c")]), "--predict", "1,64"
    )
    assert [each["same_schedule"] for each in found["predictions"]] == [True, True]


@needs_two_cores
def test_tuning_is_advised_only_where_turns_cost_time(tmp_path):
    def advice(command):
        return " ".join(profile(record(tmp_path / "trace", command))["advice"])

    serialized = advice(consumers(20, 5000))
    assert (
        "parrot tune" in serialized
        and line_of("cli/consumers.c", "took a job") in serialized
    )
    assert "parrot tune" not in advice(workers(1, 50_000, "soft"))


def test_the_page_draws_and_names_stay_text(tmp_path):
    name, page = "</script><hr>", tmp_path / "page.html"
    profile(record(tmp_path / "trace", workers(5, 2000, "plain", name)), "--html", page)
    assert not re.search(r"\b(src|href)=", page.read_text())
    dom, seen = open_in_browser(page)
    assert html.escape(name) in dom and "<hr>" not in dom and "workers.c:" in dom
    assert seen["blue"] > 0 and seen["zoom"] == 2


def test_the_page_opens_at_a_million_events(tmp_path):
    page = tmp_path / "page.html"
    trace = record(tmp_path / "trace", workers(250_000, 0, "plain"))
    assert profile(trace, "--html", page)["turns"] >= 1_000_000
    dom, seen = open_in_browser(page)
    assert "Parallelism" in dom and seen["blue"] > 0


@pytest.mark.parametrize(
    ("make", "complaint"),
    [("mkdir", "holds no traces"), ("echo text >", "it is not a trace")],
)
@pytest.mark.parametrize("name", ["test", "./test"])
def test_a_namesake_of_a_program_is_not_called_one(make, complaint, name):
    result = shell(f'{make} test; chmod +x test; "$0" profile {name}')
    assert result.status == PARROT_FAILURE and complaint in result.stderr


@pytest.mark.parametrize("source", ["trace", '-- "$@"'])
def test_running_out_of_memory_is_an_error_that_leaves_nothing(source):
    # The limit leaves room for the library's 6 MB of static data, in the shell that lifts it.
    script = f"""
        "$0" run --trace trace -- "$@" >/dev/null; mkdir scratch
        ulimit -S -d 9000
        TMPDIR=scratch "$0" profile --predict 8 --json scratch/json {source} >/dev/null
        echo $? $(ls -A scratch)
    """
    unlimited = ["sh", "-c", 'ulimit -S -d "$(ulimit -H -d)"; exec "$@"', "sh"]
    result = shell(script, *unlimited, *workers(40000, 0))
    assert printed(result) == f"{PARROT_FAILURE}\n" and "out of memory" in result.stderr
