//! A malformed file gets its line and its cause.

use std::process::Command;

use parrot_worklist::input::{ParseError, parse_graph, parse_points};

use crate::support::TIMEOUT;

fn assert_errors<T: std::fmt::Debug>(
    parse: impl Fn(&[u8]) -> Result<T, ParseError>,
    cases: &[(&str, usize, &str)],
) {
    for &(text, line, cause) in cases {
        let error = parse(text.as_bytes()).expect_err(text);
        assert!(
            error.line() == line && error.to_string().contains(cause),
            "{text:?} gave {error}"
        );
    }
}

#[test]
fn malformed_edge_lists() {
    assert_errors(
        parse_graph,
        &[
            ("", 1, "found no edges"),
            ("# one word\nann\n", 2, "found no edges"),
            ("ann bob\nbob cy dee\ncy ann\n", 2, "found 3 fields, not 2"),
            ("bob cy dee\nann bob\ncy ann\n", 1, "found 3 fields, not 2"),
            ("ann,bob\nbob,#N/A\n", 2, "give its name"),
            ("ann bob\nbob Zo\u{fffd}\n", 2, "save the file as UTF-8"),
            ("1 2\r\n\r\n3\r\n", 3, "the second node is missing"),
            ("1 2\r3 x\r", 2, "the second node is \"x\""),
            ("1 2\nstray words\n", 2, "the first node is \"stray\""),
            ("-1 2\n", 1, "the first node is \"-1\""),
            ("1.5 2\n", 1, "a whole number"),
            ("1 99999999999999999999\n", 1, "a whole number"),
            ("from,to\nn/a,2\n3,4\n", 2, "the first node is \"n/a\""),
            ("n/a 2 5\n3 4 5\n", 1, "the first node is \"n/a\""),
            ("1,2\n#N/A,4\n", 2, "the first node is \"#N/A\""),
            (
                "from\tto\tweight\n1\t\t5\n",
                2,
                "the second node is missing",
            ),
            ("1 NA NA\n2 3 4\n", 1, "the second node is \"NA\""),
            ("1,,2\n", 1, "the second node is missing"),
            ("1,000 2,000\n", 1, "use one separator"),
            ("1.000 2.000\n", 1, "in digits only"),
            ("1 2\n3 4\0\n", 2, "not text"),
            ("PK\x03\x04", 1, "unpack it"),
        ],
    );
}

#[test]
fn malformed_dimacs_files() {
    assert_errors(
        parse_graph,
        &[
            ("p cnf 3 1\n", 1, "\"cnf\" problem"),
            ("p sp 3\n", 1, "the number of edges is missing"),
            (
                "c\np sp 3 2\na 1 2 1\n",
                2,
                "declares 2 edges and the file has 1",
            ),
            ("p sp 3 1\na 1 2 1\na 2 3 1\n", 3, "more edges than the 1"),
            ("p sp 3 1\na 0 2 1\n", 2, "number them from 1 to 3"),
            ("p sp 3 1\na 1 4 1\n", 2, "the second node is 4"),
            ("p sp 3 1\n1 2 1\n", 2, "out of place"),
            ("p max 3 1\na 1 2\n", 2, "the capacity is missing"),
            ("p max 3 0\nn 1 s\nn 2 s\n", 3, "a second source"),
            ("p max 3 0\nn 1 x\n", 2, "write s or t"),
        ],
    );
}

#[test]
fn malformed_matrix_market_files() {
    let with_banner = |rest: &[u8]| parse_graph(&[b"%%MatrixMarket matrix ", rest].concat());
    assert_errors(
        with_banner,
        &[
            ("array real general\n2 2\n", 1, "needs coordinate"),
            ("coordinate real\n", 1, "needs general or symmetric"),
            ("coordinate real general\n", 1, "no size follows"),
            ("coordinate real general\n2 3 0\n", 2, "2 by 3"),
            (
                "coordinate real general\n2 2 1\n1 2\n",
                3,
                "value is missing",
            ),
            (
                "coordinate real general\n2 2 1\n1 2 x\n",
                3,
                "the weight is \"x\"",
            ),
            (
                "coordinate pattern general\n2 2 9000000000\n",
                2,
                "declares 9000000000 edges, and the limit",
            ),
        ],
    );
}

#[test]
fn malformed_metis_files() {
    assert_errors(
        parse_graph,
        &[
            ("4 6\n2 3 4\n1 3 4\n1 2 4\n", 1, "has lines for 3"),
            ("3 3\n2\n1 3\n2\n", 1, "declares 3 edges and the file has 2"),
            ("3 2\n2 3\n1\n2\n", 2, "node 1 lists node 3, which does not"),
            ("3 2\n1\n0 2\n1\n", 3, "number them from 1 to 3"),
            ("2 1\n2\n1\n1\n", 4, "more lines than the 2 nodes"),
            ("2 1 1\n2 5\n1 6\n", 2, "with the same weight"),
            ("2 1 1\n2\n1 6\n", 2, "weight is missing"),
        ],
    );
}

#[test]
fn malformed_pbbs_files() {
    assert_errors(
        |rest| parse_graph(&[b"AdjacencyGraph\n", rest].concat()),
        &[
            ("2\n2\n0\n1\n1\n", 6, "ends before an edge's target"),
            ("2\n1\n0\n2\n1\n", 5, "offset is 2"),
            ("2\n1\n0\n1\n2\n", 6, "number them from 0 to 1"),
            ("2\n1\n0\n1\n1\n9\n", 7, "WeightedAdjacencyGraph"),
            ("0\n1\n", 2, "declares 1 edges and the file has 0"),
            ("2000000000\n0\n", 2, "nodes, and the limit"),
        ],
    );
}

#[test]
fn absurd_sizes_are_refused_at_the_header() {
    assert_errors(
        parse_graph,
        &[
            (
                "p sp 2000000000 0\n",
                1,
                "declares 2000000000 nodes, and the limit",
            ),
            ("p sp 18446744073709551615 0\n", 1, "nodes, and the limit"),
            (
                "p sp 2 2000000000\na 1 2 1\n",
                1,
                "declares 2000000000 edges, and the limit",
            ),
        ],
    );
    assert_errors(
        parse_points,
        &[("99999999999\n0 0\n", 1, "more than a file of this size")],
    );
    assert_eq!(
        parse_graph(b"p edge 10000000 0").unwrap().node_count(),
        10_000_000
    );
}

/// It starts itself again, under the limit.
#[test]
fn a_header_beyond_the_memory_limit_is_refused() {
    const LIMITED: &str = "PARROT_TEST_LIMITED";
    if std::env::var_os(LIMITED).is_some() {
        let case = ("c\np sp 16000000 0\n", 2, "raise the memory limit");
        return assert_errors(parse_graph, &[case]);
    }
    let output = Command::new("timeout")
        .args([&TIMEOUT.as_secs().to_string(), "prlimit", "--as=500000000"])
        .arg(std::env::current_exe().unwrap())
        .arg("a_header_beyond_the_memory_limit")
        .env(LIMITED, "1")
        .output()
        .unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(report.contains("ok. 1 passed"), "{report}");
}

#[test]
fn unusable_capacities() {
    assert_errors(
        |bytes| parse_graph(bytes).unwrap().capacities(),
        &[
            ("1 2 3\n2 3 -1\n", 2, "the capacity is \"-1\""),
            ("from,to,capacity\n1,2,\n", 2, "the capacity is missing"),
            ("1 2 0.5\n", 1, "a whole number"),
            ("1 2 3\n2 3\n", 2, "the capacity is missing"),
            ("1 2\n2 3 4\n", 2, "earlier ones have none"),
        ],
    );
}

#[test]
fn malformed_point_lists() {
    assert_errors(
        parse_points,
        &[
            ("# none\n", 1, "found no points"),
            ("0 0\n1\n", 2, "y is missing"),
            ("0 0\n1 2 3\n", 2, "found 3 fields, not 2"),
            ("nan 0\n", 1, "x is \"nan\""),
            ("0 inf\n", 1, "y is \"inf\""),
            ("0 1e300\n", 1, "magnitude from 1e-40 to 1e40"),
            ("1,5 2,5\n", 1, "as in 1234.5"),
            ("1,5;2,5\n", 1, "x is \"1,5\""),
            ("name,x,y\nwell,(1),2\nmill,3,4\n", 2, "x is \"(1)\""),
            ("name,x,y\na,1,2\n\"b\nc\",3,4\n", 3, "on one line"),
            ("2014 survey\n1 2\n", 1, "with # if it is a title"),
            ("name,x,y\nwell,1,2\nTotal,1,2\n", 3, "a row of totals"),
            ("3\n0 0\n", 1, "declares 3 points and the file has 1"),
        ],
    );
}
