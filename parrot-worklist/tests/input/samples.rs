//! The stored samples, which every release must keep reading, however they are saved.

use parrot_worklist::input::{parse_graph, parse_points};

use crate::{GRAPHS, POINTS};

#[test]
fn edge_lists() {
    let [snap, csv, ..] = GRAPHS.map(|text| parse_graph(text.as_bytes()).unwrap());
    assert_eq!(
        snap.edges(),
        [(0, 1), (1, 2), (2, 3), (3, 0), (3, 6), (2, 2), (4, 5)]
    );
    assert_eq!((snap.node_count(), snap.label(6)), (7, 5_000_000_000));
    assert_eq!((snap.node(70), snap.node(71)), (Some(4), None));
    assert_eq!(snap.capacities().unwrap(), [1; 7]);
    assert_eq!(csv.edges(), [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)]);
    assert_eq!(csv.capacities().unwrap(), [1500, 20, 5, 2000, 30]);
}

#[test]
fn dimacs_files() {
    let [_, _, paths, colouring, flow, ..] =
        GRAPHS.map(|text| parse_graph(text.as_bytes()).unwrap());
    assert_eq!((paths.node_count(), paths.is_symmetric()), (4, false));
    assert_eq!(paths.edges(), [(0, 1), (1, 2), (2, 0), (0, 2)]);
    assert_eq!(
        (colouring.edges(), colouring.is_symmetric()),
        (&[(0, 1), (1, 2), (2, 3)][..], true)
    );
    assert_eq!(
        (flow.source(), flow.sink(), flow.label(4)),
        (Some(1), Some(4), 5)
    );
    assert_eq!(flow.capacities().unwrap(), [10, 8, 2, 6, 9, 10, 1, 8]);
}

#[test]
fn matrix_market_files() {
    let [_, _, _, _, _, symmetric, pattern, ..] =
        GRAPHS.map(|text| parse_graph(text.as_bytes()).unwrap());
    assert_eq!(symmetric.edges(), [(0, 0), (1, 0), (2, 1), (3, 2)]);
    assert!(symmetric.is_symmetric());
    assert_eq!(symmetric.capacities().unwrap_err().line(), 4);
    assert_eq!(
        (pattern.edges(), pattern.is_symmetric()),
        (&[(0, 1), (2, 0)][..], false)
    );
}

#[test]
fn point_lists() {
    let [plain, csv] = POINTS.map(|text| parse_points(text.as_bytes()).unwrap());
    assert_eq!(
        plain,
        [[0., 0.], [2., 0.], [2., 2.], [0., 2.], [1., 1.], [2., 0.]]
    );
    assert_eq!(csv, [[-1.25, 0.5], [3., 1200.75], [1000., 4.]]);
}

fn resaved(text: &str) -> Vec<Vec<u8>> {
    let separated = |separator| text.replace([' ', '\t', ','], separator);
    let texts = [
        format!("\u{feff}{text}"),
        format!("Survey of 2014\n\n// by hand\n{text}\n,,\n# end"),
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
        text.replace('\n', " \n\n \t"),
        text.replace('\n', " # remark\n"),
        text.trim_end().to_owned(),
        separated("\t"),
        separated(","),
        separated(", "),
        separated(";"),
        separated("   "),
    ];
    let mut files = Vec::from(texts.map(String::into_bytes));
    files.push([b"# Z\xfcrich\n", text.as_bytes()].concat());
    for encode in [u16::to_le_bytes, u16::to_be_bytes] {
        files.push(
            format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(encode)
                .collect(),
        );
        files.push(text.encode_utf16().flat_map(encode).collect());
    }
    files
}

#[test]
fn how_a_file_was_saved_changes_nothing() {
    let graph = |bytes: &[u8]| {
        parse_graph(bytes).map(|file| {
            let labels =
                Vec::from_iter((0..file.node_count()).map(|node| file.name(node).into_owned()));
            (
                labels,
                file.edges().to_vec(),
                file.capacities().ok(),
                file.is_symmetric(),
                file.sink(),
            )
        })
    };
    for text in GRAPHS {
        for file in resaved(text) {
            assert_eq!(
                graph(&file),
                graph(text.as_bytes()),
                "{}",
                file.escape_ascii()
            );
        }
    }
    for text in POINTS {
        for file in resaved(text) {
            assert_eq!(
                parse_points(&file),
                parse_points(text.as_bytes()),
                "{}",
                file.escape_ascii()
            );
        }
    }
}

#[test]
fn what_other_tools_write_is_read() {
    for text in [
        "\"1\",\"2\"",
        "1 2 {}",
        "1.0 2e0",
        "1,2,5,2014-03-01 10:00",
        "p,q\n1,2",
        "\"1\"\t\"2\"",
        "weight,target,source\n9,2,1",
        "1 2 {'weight': 3, 'colour': 'red'}",
        "1 2;",
        ",Node_1,Node_2\n0,1,2",
        "2014 road network\n1 2",
        "Roads from A to B\n1 2",
    ] {
        assert_eq!(
            parse_graph(text.as_bytes()).unwrap().edges(),
            [(0, 1)],
            "{text}"
        );
    }
    for text in [
        "name,x,y\n\"Mill #2, east\",1,-2",
        "name\tx\ty\nOld mill\t1\t-2",
        "name,x,y\nPier #3,1,-2",
        "id,Y (m),X (m)\n7,-2,1",
        "name,x,y\nMill &amp; ford,1,-2",
        "2D points\n1 -2",
        "x;y\nm;m\n1;-2",
        "x and y in metres\n1 -2",
        "y,x\n\u{2212}2,+1",
        "pbbs_sequencePoint2d\n1e0 -2.",
    ] {
        assert_eq!(
            parse_points(text.as_bytes()).unwrap(),
            [[1.0, -2.0]],
            "{text}"
        );
    }
}
