use parrot_worklist::Graph;
use parrot_worklist::input::{parse_graph, parse_points};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::support::{on_threads, seeded};
use crate::{GRAPHS, POINTS};

const SCRAPS: &[&[u8]] = &[
    b"",
    b"0",
    b"-",
    b".",
    b"e9",
    b"\n",
    b"\r",
    b" ",
    b",",
    b";",
    b"\"",
    b"#",
    b"%",
    b"\0",
    b"\xff",
    b"\xc2\xa0",
    b"\xef\xbb\xbf",
    b"4294967296",
    b"18446744073709551615",
    b"nan",
    b"\np max 2 1\n",
    b"\nn 1 s\n",
    b"x,y\n",
];

/// A sample with scraps written over parts of it.
fn damaged() -> impl Strategy<Value = Vec<u8>> {
    let samples = select([&GRAPHS[..], &POINTS[..]].concat());
    (
        samples,
        vec((any::<Index>(), 0..4usize, select(SCRAPS)), 1..5),
    )
        .prop_map(|(sample, edits)| {
            let mut bytes = sample.as_bytes().to_vec();
            for (at, removed, scrap) in edits {
                let at = at.index(bytes.len());
                bytes.splice(at..(at + removed).min(bytes.len()), scrap.iter().copied());
            }
            bytes
        })
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn any_bytes_give_a_sound_result_or_an_error_on_a_real_line(
        bytes in prop_oneof![4 => damaged(), 1 => vec(any::<u8>(), 0..40)],
    ) {
        let lines = 1..=1 + bytes.iter().filter(|byte| b"\r\n".contains(byte)).count();
        match parse_graph(&bytes) {
            Ok(file) => {
                for &(from, to) in file.edges() {
                    prop_assert_eq!(file.node(file.label(from)), Some(from));
                    prop_assert!(to < file.node_count());
                }
                prop_assert!(file.capacities().ok().is_none_or(|all| all.len() == file.edges().len()));
            }
            Err(error) => prop_assert!(lines.contains(&error.line()), "{}", error),
        }
        match parse_points(&bytes) {
            Ok(points) => prop_assert!(points.as_flattened().iter().all(|value| value.abs() <= 1e40)),
            Err(error) => prop_assert!(lines.contains(&error.line()), "{}", error),
        }
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn each_graph_format_gives_back_what_was_written(
        edges in vec((1..=20u64, 1..=20u64, any::<u64>()), 1..30),
        separator in select(&[" ", "\t", ",", ";"][..]),
    ) {
        let count = edges.len();
        let formats = [
            (String::new(), ""),
            (format!("p sp 20 {count}\n"), "a "),
            (format!("%%MatrixMarket matrix coordinate integer general\n20 20 {count}\n"), ""),
        ];
        for (header, prefix) in formats {
            let lines = edges.iter().map(|(from, to, weight)| format!("{prefix}{from} {to} {weight}\n"));
            let text = header + &String::from_iter(lines).replace(' ', separator);
            let file = parse_graph(text.as_bytes()).unwrap();
            let read = file.edges().iter().zip(file.capacities().unwrap());
            let read = read.map(|(&(from, to), weight)| (file.label(from), file.label(to), weight));
            prop_assert_eq!(&Vec::from_iter(read), &edges);
            prop_assert!(Graph::directed(file.node_count(), file.edges()).edge_count() <= count);
        }
    }

    #[test]
    fn points_come_back_exactly(points in vec([-1e9..1e9f64, -1.0..1.0f64], 1..30)) {
        let text = String::from_iter(points.iter().map(|[x, y]| format!("{x} {y:e}\n")));
        prop_assert_eq!(parse_points(text.as_bytes()).unwrap(), points);
    }
}

#[test]
fn very_long_lines_are_refused_briefly_and_without_hanging() {
    for unit in ["x ", "9", "\"", ",", "p "] {
        let text = unit.repeat(100_000);
        let errors = on_threads(1, move || {
            [
                parse_graph(text.as_bytes()).unwrap_err(),
                parse_points(text.as_bytes()).unwrap_err(),
            ]
        });
        assert!(errors.iter().all(|error| error.to_string().len() < 250));
    }
}
