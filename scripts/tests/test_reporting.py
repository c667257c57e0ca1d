from xml.etree import ElementTree

import pytest
from harness import chart, results, summary, table
from harness.errors import SetupError
from harness.model import TUNED
from harness.results import Entry, Results, Sample


def entry(program, *times, server=False):
    """Takes a (native, tuned) pair of seconds for each round."""
    rounds = [
        {"native": Sample(native, 1024), "tuned": Sample(tuned, 3072, "same")}
        for native, tuned in times
    ]
    return Entry("debian", program, 2, 1.0, server, rounds)


def test_a_ratio_is_the_median_over_rounds():
    measured = entry("xz", (1, 2), (10, 30), (2, 20))
    assert summary.ratio(measured, TUNED) == 3
    assert summary.extra_megabytes(measured, TUNED) == 2


def test_the_mean_is_geometric():
    both = [entry("xz", (1, 2)), entry("zstd", (1, 8))]
    assert summary.geometric_mean(both, TUNED) == (pytest.approx(4), 2)


def test_servers_are_shown_by_throughput():
    assert "0.80" in table.render(
        Results("m", [entry("redis", (1, 1.25), server=True)])
    )


@pytest.mark.parametrize(("option", "rounds"), [("", 3), ("--replace", 1)])
def test_merging_pools_or_replaces(bench, option, rounds):
    first = Results("m", [entry("xz", (1, 2), (1, 2)), entry("zstd", (1, 2))])
    results.save(first, bench.directory / "a.json")
    results.save(Results("m", [entry("xz", (1, 3))]), bench.directory / "b.json")
    assert bench(f"report a.json b.json --json all.json {option}").returncode == 0
    merged = results.load(bench.directory / "all.json").entries
    assert [(e.program, len(e.rounds)) for e in merged] == [("xz", rounds), ("zstd", 1)]


def test_results_of_different_machines_are_kept_apart():
    with pytest.raises(SetupError, match="different machines"):
        results.merge([Results("one"), Results("other")], replace=False)


def test_another_format_is_refused(tmp_path):
    (tmp_path / "new.json").write_text('{"format": 2}')
    with pytest.raises(SetupError, match="has format 2"):
        results.load(tmp_path / "new.json")


def test_names_stay_text_in_the_chart():
    name = "<b>R&D</b>"
    drawing = ElementTree.fromstring(
        chart.render(Results("m\0", [entry(name, (1, 50))]))
    )
    assert {name, "50"} <= {element.text for element in drawing}
