//! Formats that could pass for an edge list are read as what they are, or refused.

use parrot_worklist::input::GraphFormat::{self, *};
use parrot_worklist::input::{GraphFile, parse_graph, parse_graph_as};

use crate::GRAPHS;

/// The edges, as the file's own names.
fn edges(file: &GraphFile) -> String {
    let edge = |&(from, to): &(u32, u32)| format!("{}>{}", file.name(from), file.name(to));
    Vec::from_iter(file.edges().iter().map(edge)).join(" ")
}

fn assert_read(format: GraphFormat, cases: &[(&str, &str)]) {
    for &(text, expected) in cases {
        let file = parse_graph(text.as_bytes()).expect(text);
        assert_eq!(
            (file.format(), &*edges(&file)),
            (format, expected),
            "{text:?}"
        );
        assert_eq!(
            parse_graph_as(text.as_bytes(), format),
            Ok(file),
            "{text:?}"
        );
    }
}

#[test]
fn the_samples() {
    let [.., plain, weighted, adjacency, friends, counted] =
        GRAPHS.map(|text| parse_graph(text.as_bytes()).unwrap());
    assert_eq!(edges(&plain), "1>2 1>3 1>5 2>3 3>4 3>5 4>5");
    assert!(plain.is_symmetric() && plain.node_weights(0).is_empty());
    assert_eq!(edges(&weighted), "1>2 1>3 2>3 3>5");
    assert_eq!(weighted.capacities().unwrap(), [4, 9, 1, 6]);
    assert_eq!(weighted.node_weights(3), [40, 41]);
    let arcs = [(0, 1, 2.5), (0, 2, 7.0), (1, 2, 1.0), (3, 0, 4.0)];
    assert_eq!(adjacency.weighted_edges().unwrap(), arcs);
    assert_eq!((adjacency.label(0), adjacency.is_symmetric()), (0, false));
    assert_eq!(edges(&friends), "ann>bob bob>cy cy>ann cy>dee");
    assert_eq!(
        (friends.node_named("cy"), friends.node_named("3")),
        (Some(2), None)
    );
    assert_eq!(
        (counted.node_count(), &*edges(&counted)),
        (5, "0>1 1>2 4>1")
    );
}

#[test]
fn metis_files() {
    assert_read(
        Metis,
        &[
            (
                "4 6\n2 3 4\n1 3 4\n1 2 4\n1 2 3\n",
                "1>2 1>3 1>4 2>3 2>4 3>4",
            ),
            ("4 1\n\n4\n% between\n\n2\n", "2>4"),
            ("4 1\r\n2\r\n1\r\n", "1>2"),
            ("2 1 1\n2 0.5\n1 0.5\n", "1>2"),
            ("2 1 010\n7 2\n8 1\n", "1>2"),
            ("2 2\n1 2\n1\n", "1>1 1>2"),
        ],
    );
}

#[test]
fn lists_with_a_count_or_a_banner() {
    assert_read(
        CountedEdgeList,
        &[
            ("3 2\n1 2 9\n2 3 8\n", "1>2 2>3"),
            ("3 3 2\n1 2\n2 3\n", "1>2 2>3"),
        ],
    );
    assert_read(Pbbs, &[("AdjacencyGraph 3 2 0 0 1 2 0", "1>2 2>0")]);
    assert_read(
        EdgeList,
        &[
            ("EdgeArray\n0 1\n1 2\n", "0>1 1>2"),
            ("3,2\n1,2\n2,3\n", "3>2 1>2 2>3"),
        ],
    );
}

#[test]
fn headings_pick_the_ends() {
    let cases = [
        "edge_id,from_id,to_id\n100,1,2",
        "edge_id from_id to_id\n100 1 2",
        "# edge_id,from_id,to_id\n100,1,2",
        "# edges from to\n1 2 100",
        "EdgeID;ToNode;FromNode\n100;2;1",
        "id,source_node_id,target_node_id,start,end\n100,1,2,1990,1995",
        "trip,start_time,end_time,start_station_id,end_station_id\n100,7,8,1,2",
        "user,item,start_time,end_time\n1,2,7,8",
        "source,from,to\n100,1,2",
        "id,user1,user2\n100,1,2",
        "id,node_a,node_b\n100,1,2",
        "link_id,caller,callee\n100,1,2",
        "year,exporter,importer\n1990,1,2",
        "weight,caller,callee\n9,1,2",
        "id,friend,weight\n1,2,9",
        "n,src,destination\n100,1,2",
    ];
    assert_read(EdgeList, &cases.map(|text| (text, "1>2")));
}

#[test]
fn headings_pick_the_weights() {
    for (text, weight, capacity) in [
        ("from,to,capacity,cost\n1,2,5,0.5", 0.5, 5),
        ("length (km),from,to\n7,1,2", 7.0, 1),
        ("Source,Target,Kind\n1,2,friend", 1.0, 1),
        ("from,to,timestamp\n1,2,1400000000", 1.0, 1),
        ("user,item,shop,weight\n1,2,70,6", 6.0, 6),
        ("# Roads by year\n1 2 8", 8.0, 8),
        ("from,to,edge_id\n1,2,100", 1.0, 1),
        ("# from to time weight\n1 2 1990 3", 3.0, 3),
        ("payer,payee,amount\nann,bob,4", 4.0, 4),
    ] {
        let file = parse_graph(text.as_bytes()).unwrap();
        assert_eq!(file.weighted_edges().unwrap(), [(0, 1, weight)], "{text:?}");
        assert_eq!(file.capacities().unwrap(), [capacity], "{text:?}");
    }
    let networkx = parse_graph(b"a b {'colour': 'red', 'weight': 1.5}").unwrap();
    assert_eq!(networkx.weighted_edges().unwrap(), [(0, 1, 1.5)]);
}

#[test]
fn named_nodes() {
    assert_read(
        NamedEdgeList,
        &[
            ("ann bob", "ann>bob"),
            ("a b\nb c", "a>b b>c"),
            ("a b\nc d", "a>b c>d"),
            ("node1 node2\nnode3 node4", "node1>node2 node3>node4"),
            ("start end\nend goal", "start>end end>goal"),
            ("node1,node2\nann,bob", "ann>bob"),
            (
                "Who knows whom today\nTarget,Source,Kind\nbob,ann,old friend",
                "ann>bob",
            ),
            (
                "New York\tBoston\nBoston\tSão Paulo",
                "New York>Boston Boston>São Paulo",
            ),
            (
                "\"Washington, DC\",Dover\nDover,Pier #3",
                "Washington, DC>Dover Dover>Pier #3",
            ),
            (
                "10.0.0.1 10.0.0.2\n10.0.0.2 10.0.0.9",
                "10.0.0.1>10.0.0.2 10.0.0.2>10.0.0.9",
            ),
            ("from,to\nann,bob\nAT&amp;T,bob", "ann>bob AT&amp;T>bob"),
            ("ann 7\nbob 7", "ann>7 bob>7"),
        ],
    );
}

#[test]
fn a_file_in_doubt_names_the_flag_that_settles_it() {
    let cases: [(&str, &[(GraphFormat, usize)]); 12] = [
        (
            "3 3\n2 3\n1 3\n1 2\n",
            &[(Metis, 3), (CountedEdgeList, 3), (EdgeList, 4)],
        ),
        (
            "4 3\n1 2\n2 3\n3 4\n",
            &[(CountedEdgeList, 3), (EdgeList, 4)],
        ),
        ("4 6\n2 3 4\n1 3 4\n", &[(EdgeList, 3)]),
        ("0 1 2 3\n1 2 3\n2 3\n", &[(EdgeList, 3)]),
        ("id,caller,callee\n100,1,2\n", &[(EdgeList, 1)]),
        (
            "ann bob\nbob cy\n1 2\n2 3\n",
            &[(EdgeList, 2), (NamedEdgeList, 4)],
        ),
        ("who,whom\nann,bob\nbob,cy\n", &[(NamedEdgeList, 3)]),
        ("1 2\n2 3\n3 sink\n", &[(NamedEdgeList, 3)]),
        ("edge_id,from,to\n100,1,2,5\n", &[(EdgeList, 1)]),
        ("edge_id,from\n100,1\n", &[(EdgeList, 1)]),
        ("well,0.5\nmill,1.5\n", &[(NamedEdgeList, 2)]),
        ("a 1 2\na 2 3\n", &[(NamedEdgeList, 2)]),
    ];
    for (text, readings) in cases {
        let message = parse_graph(text.as_bytes()).expect_err(text).to_string();
        for &(format, edges) in readings {
            assert!(message.contains(&format!("--format {format}")), "{message}");
            assert_eq!(format.to_string().parse(), Ok(format));
            assert_eq!(
                parse_graph_as(text.as_bytes(), format)
                    .unwrap()
                    .edges()
                    .len(),
                edges
            );
        }
    }
}
