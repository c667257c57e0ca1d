use crate::program::{APPLICATIONS, launch, run};

fn assert_refused(command: &str, input: &str, cause: &str) {
    assert_refused_within(&[], command, input, cause);
}

fn assert_refused_within(wrapper: &[&str], command: &str, input: &str, cause: &str) {
    let output = launch(wrapper, command, input);
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(
        matches!(output.status.code(), Some(1 | 2)),
        "{command}: {}",
        output.status
    );
    assert!(
        output.stdout.is_empty() && message.contains(cause),
        "{command}: {message}"
    );
}

#[test]
fn the_default_is_deterministic_and_statistics_go_to_standard_error() {
    for application in APPLICATIONS {
        let output = launch(&[], &format!("{application} --generate 50 --threads 2"), "");
        let statistics = String::from_utf8(output.stderr).unwrap();
        for part in [
            "deterministic, threads 2: rounds ",
            "commits ",
            "abort ratio ",
        ] {
            assert!(statistics.contains(part), "{statistics}");
        }
        let reseeded = run(&format!("{application} --generate 50 --seed 2"), "");
        assert_ne!(output.stdout, reseeded.as_bytes());
    }
}

#[test]
fn bad_flags_and_files_are_refused_with_their_cause() {
    for application in APPLICATIONS {
        for (arguments, cause) in [
            ("", "<FILE>"),
            ("snap.txt --generate 5", "cannot be used with"),
            ("--generate 99999999999", "1..=100000000"),
            ("--generate 5 --threads 0", "1..=1024"),
            (
                "--generate 5 --scheduler fast",
                "use deterministic, speculative or sequential",
            ),
            ("absent.txt", "cannot read absent.txt"),
            ("/dev/zero", "not text"),
            ("-", "line 2: "),
        ] {
            assert_refused(&format!("{application} {arguments}"), "1 2\n3 x\n", cause);
        }
    }
    assert_refused("bfs snap.txt --source 11", "", "--source 11 is not a node");
    assert_refused("sssp towns.csv --source Bath", "", "between Hull and York");
    assert_refused("sssp symmetric.mtx", "", "from 2 to 1 weighs -1");
    assert_refused("mis snap.txt --format gml", "", "use one of edge-list, ");
    assert_refused("mis snap.txt --format pbbs", "", "found no pbbs header");
    assert_refused("refine points.txt --min-angle 45", "", "from 0 to 30");
    assert_refused("maxflow flow.max --sink 2", "", "both source and sink");
    assert_refused("maxflow --generate 1", "", "fewer than two nodes");
    assert_refused(
        "maxflow symmetric.mtx",
        "",
        "line 4: the capacity is \"2.5\"",
    );
    assert_refused(
        "maxflow -",
        &format!("1 2 {}\n2 3 1", u64::MAX),
        "scale them down",
    );
}

#[test]
fn the_format_flag_settles_a_file_in_doubt() {
    let triangle = "3 3\n2 3\n1 3\n1 2\n";
    assert_refused("maxflow -", triangle, "--format metis or ");
    assert!(run("maxflow - --format metis", triangle).starts_with("s 2\n"));
    assert!(run("maxflow - --format edge-list", triangle).starts_with("s 2\nf 3 3 0\n"));
}

#[test]
fn a_memory_limit_gives_an_error_and_no_abort() {
    let limited = ["prlimit", "--as=300000000"];
    for application in ["bfs", "mis", "maxflow", "sssp", "spanning_forest"] {
        for header in [
            "p max 16000000 1\na 1 2 3\n",
            "%%MatrixMarket matrix coordinate pattern general\n9999999 9999999 0",
        ] {
            assert_refused_within(
                &limited,
                &format!("{application} -"),
                header,
                "raise the memory limit",
            );
        }
    }
    assert_refused_within(
        &limited,
        "triangulate --generate 100000000",
        "",
        "out of memory",
    );
}

#[test]
fn a_picture_has_every_triangle_and_replaces_the_old_file_whole() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mesh.svg");
    for application in ["triangulate", "refine"] {
        let mesh = run(
            &format!("{application} points.txt --svg {}", path.display()),
            "",
        );
        let picture = std::fs::read_to_string(&path).unwrap();
        assert!(picture.starts_with("<svg ") && picture.ends_with("</svg>\n"));
        assert_eq!(picture.matches('z').count(), mesh.matches("\n3 ").count());
    }
    let kept = std::fs::read(&path).unwrap();
    assert_refused(
        &format!("refine - --svg {}", path.display()),
        "1 x",
        "line 1",
    );
    assert_eq!(std::fs::read(&path).unwrap(), kept);
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}
