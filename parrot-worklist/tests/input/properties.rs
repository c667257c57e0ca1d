use std::collections::BTreeMap;

use parrot_worklist::Graph;
use parrot_worklist::input::{GraphFormat, parse_graph, parse_graph_as, parse_points};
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

const NAMES: &[&str] = &["Ayr", "St Ives", "Ely, east", "7", "Łódź", "No #2"];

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
                    prop_assert_eq!(file.node_named(&file.name(from)), Some(from));
                    prop_assert!(to < file.node_count());
                }
                prop_assert!(file.capacities().ok().is_none_or(|all| all.len() == file.edges().len()));
                prop_assert!(file.weighted_edges().ok().is_none_or(|all| all.len() == file.edges().len()));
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
    fn a_metis_file_is_read_right_or_refused_even_when_cut_short(
        edges in vec((0..9u32, 0..9u32, 1..20u64), 1..30),
        [sizes, edge_weights]: [bool; 2],
        node_weights in 0..3usize,
        cut: Index,
    ) {
        let edges = BTreeMap::from_iter(edges.iter().map(|&(a, b, weight)| ((a.min(b), a.max(b) + 1), weight)));
        let mut lines = vec!["7 ".repeat(usize::from(sizes) + node_weights); 10];
        for (&(a, b), weight) in &edges {
            let weight = if edge_weights { format!("{weight} ") } else { String::new() };
            lines[a as usize] += &format!("{} {weight}", b + 1);
            lines[b as usize] += &format!("{} {weight}", a + 1);
        }
        let format = match [sizes, node_weights > 0, edge_weights].map(u8::from) {
            [0, 0, 0] => String::new(),
            [size, 0, edge] => format!("{size}0{edge}"),
            [size, _, edge] => format!("{size}1{edge} {node_weights}"),
        };
        let text = |lines: &[String]| format!("10 {} {format}\n{}\n", edges.len(), lines.join("\n"));

        let file = parse_graph_as(text(&lines).as_bytes(), GraphFormat::Metis).unwrap();
        let expected = edges.iter().map(|(&(a, b), &weight)| (a, b, if edge_weights { weight as f64 } else { 1.0 }));
        prop_assert_eq!(file.weighted_edges().unwrap(), Vec::from_iter(expected));
        prop_assert_eq!(file.node_weights(9), vec![7; node_weights]);
        match parse_graph(text(&lines).as_bytes()) {
            Ok(detected) => prop_assert_eq!(&detected, &file),
            Err(error) => prop_assert!(error.to_string().contains("--format metis"), "{}", error),
        }
        // Rows that are all alike are an edge list, whatever they were cut from.
        let short = text(&lines[..cut.index(10)]);
        let mut widths = Vec::from_iter(short.lines().map(|line| line.split_whitespace().count()).filter(|&width| width > 0));
        widths.dedup();
        if let (Ok(read), true) = (parse_graph(short.as_bytes()), widths.len() > 1) {
            prop_assert!(read == file || read.format() == GraphFormat::CountedEdgeList, "{:?}", short);
        }
    }

    #[test]
    fn a_pbbs_file_gives_back_what_was_written(rows in vec(vec((0..5u32, -9.0..9.0f64), 0..4), 5)) {
        let mut edges = Vec::new();
        let mut numbers = vec![5.0, rows.concat().len() as f64];
        for (row, from) in rows.iter().zip(0..) {
            numbers.push(edges.len() as f64);
            edges.extend(row.iter().map(|&(to, weight)| (from, to, weight)));
        }
        numbers.extend(edges.iter().map(|edge| f64::from(edge.1)).chain(edges.iter().map(|edge| edge.2)));
        let text = String::from_iter(numbers.iter().map(|number| format!("\n{number}")));
        let file = parse_graph(format!("WeightedAdjacencyGraph{text}").as_bytes()).unwrap();
        prop_assert_eq!(file.weighted_edges().unwrap(), edges);
    }

    #[test]
    fn names_come_back_exactly(
        edges in vec([select(NAMES), select(NAMES)], 1..20),
    ) {
        let rows = edges.iter().map(|[from, to]| format!("\"{from}\",\"{to}\",1\n"));
        let text = format!("from,to,weight\n{}", String::from_iter(rows));
        let file = parse_graph_as(text.as_bytes(), GraphFormat::NamedEdgeList).unwrap();
        let read = file.edges().iter().map(|&(from, to)| [file.name(from), file.name(to)]);
        prop_assert_eq!(Vec::from_iter(read), edges);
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
