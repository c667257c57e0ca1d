//! Every implementation of each application, on the same generated input.

mod crates;
mod reservations;

use std::cell::LazyCell;
use std::hint::black_box;
use std::rc::Rc;
use std::time::{Duration, Instant};

use parrot_worklist::{Graph, Scheduler, WeightedGraph};

use crate::mesh::delaunay::triangulate;
use crate::network::{Network, Problem};
use crate::quality::Quality;
use crate::{independent_set, kruskal, mesh, paths, preflow, random_graph, refinement, search};

const SEED: u64 = 1;
const MIN_ANGLE: f64 = 20.0;
pub const THREADS: usize = 2;

pub struct Contender {
    pub name: String,
    /// Solves the problem once, and returns the time that took without the preparation.
    pub run: Box<dyn Fn() -> Duration>,
}

/// Each takes the number of nodes or points. Inputs are built when a contender first needs them.
pub const APPLICATIONS: [(&str, Application); 7] = [
    ("bfs", bfs),
    ("mis", mis),
    ("triangulate", delaunay),
    ("refine", refine),
    ("maxflow", maxflow),
    ("sssp", sssp),
    ("spanning_forest", spanning_forest),
];

type Application = fn(u32) -> Vec<Contender>;

/// Runs `benchmarks` inside a pool of `THREADS` threads.
pub fn in_pool(benchmarks: impl FnOnce() + Send) {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(THREADS).build();
    pool.expect("the threads start").install(benchmarks);
}

fn time<T>(solve: impl FnOnce() -> T) -> Duration {
    let start = Instant::now();
    let _result = black_box(solve());
    start.elapsed()
}

fn contender(name: impl ToString, run: impl Fn() -> Duration + 'static) -> Contender {
    Contender {
        name: name.to_string(),
        run: Box::new(run),
    }
}

/// A contender whose input is built by `prepare`, once and outside the timing.
fn rival<I: 'static, T>(
    name: &str,
    prepare: impl FnOnce() -> I + 'static,
    solve: impl Fn(&I) -> T + 'static,
) -> Contender {
    let input = LazyCell::new(prepare);
    contender(name, move || {
        let input = &*input;
        time(|| solve(input))
    })
}

fn schedulers<I: 'static>(
    prepare: impl FnOnce() -> I + 'static,
    run: fn(Scheduler, &I) -> Duration,
) -> Vec<Contender> {
    let input = Rc::new(LazyCell::new(prepare));
    let under = |&scheduler| {
        let input = Rc::clone(&input);
        contender(scheduler, move || run(scheduler, &input))
    };
    Scheduler::ALL.iter().map(under).collect()
}

fn graph(size: u32) -> Graph {
    Graph::undirected(size, &random_graph::edges(size, SEED))
}

fn bfs(size: u32) -> Vec<Contender> {
    let mut all = schedulers(
        move || graph(size),
        |scheduler, graph| time(|| search::search(scheduler, graph, 0)),
    );
    let checked = move || {
        let graph = graph(size);
        let (ours, _) = search::search(Scheduler::Sequential, &graph, 0);
        let (theirs, _) = reservations::search(&graph, 0);
        assert!(
            ours.iter()
                .map(|visit| visit.distance)
                .eq(theirs.into_iter().map(|d| d.into_inner()))
        );
        graph
    };
    all.push(rival("reservations", checked, |graph| {
        reservations::search(graph, 0)
    }));
    all.push(rival(
        "petgraph",
        move || crates::compressed(&graph(size)),
        |graph| crates::search(graph, 0),
    ));
    all
}

fn mis(size: u32) -> Vec<Contender> {
    use independent_set::independent_set;
    let mut all = schedulers(
        move || graph(size),
        |scheduler, graph| time(|| independent_set(scheduler, graph)),
    );
    let checked = move || {
        let graph = graph(size);
        assert!(
            reservations::independent_set(&graph)
                == independent_set(Scheduler::Sequential, &graph).0
        );
        graph
    };
    all.push(rival(
        "reservations",
        checked,
        reservations::independent_set,
    ));
    all.push(rival(
        "petgraph",
        move || crates::compressed(&graph(size)),
        crates::independent_set,
    ));
    all
}

fn delaunay(size: u32) -> Vec<Contender> {
    let points = move || mesh::random_points(size, SEED);
    let mut all = schedulers(points, |scheduler, points| {
        time(|| triangulate(scheduler, points))
    });
    let converted = move || {
        Vec::from_iter(
            points()
                .into_iter()
                .map(|[x, y]| delaunator::Point { x, y }),
        )
    };
    all.push(rival("delaunator", converted, |points| {
        delaunator::triangulate(points)
    }));
    all.push(rival("spade", points, |points| crates::spade_mesh(points)));
    all
}

fn refine(size: u32) -> Vec<Contender> {
    let points = move || {
        let mut points = mesh::random_points(size, SEED);
        points.extend(refinement::frame(&points));
        points
    };
    let coarse = move || triangulate(Scheduler::Deterministic, &points()).0;
    let mut all = schedulers(coarse, |scheduler, coarse| {
        let (mut mesh, quality) = (coarse.clone(), Quality::with_min_angle(MIN_ANGLE));
        time(|| refinement::refine(scheduler, &mut mesh, coarse.vertices.len(), quality))
    });
    let coarse = LazyCell::new(move || crates::spade_mesh(&points()));
    all.push(contender("spade", move || {
        let mut mesh = coarse.clone();
        time(|| crates::refine(&mut mesh, MIN_ANGLE))
    }));
    all
}

fn maxflow(size: u32) -> Vec<Contender> {
    let problem = move || Problem::random(size, SEED);
    let mut all = schedulers(
        move || Network::new(&problem()),
        |scheduler, network| time(|| preflow::maximum_flow(scheduler, network)),
    );
    all.push(rival(
        "petgraph",
        move || crates::flow_graph(&problem()),
        move |graph| petgraph::algo::dinics(graph, 0.into(), (size - 1).into()),
    ));
    all
}

fn sssp(size: u32) -> Vec<Contender> {
    let graph = move || WeightedGraph::undirected(size, &random_graph::weighted_edges(size, SEED));
    let mut all = schedulers(graph, |scheduler, graph| {
        time(|| paths::shortest_paths(scheduler, graph, 0))
    });
    all.push(rival(
        "petgraph",
        move || crates::compressed_with_weights(&graph()),
        |graph| petgraph::algo::dijkstra(graph, 0, None, |edge| *edge.weight()),
    ));
    all
}

fn spanning_forest(size: u32) -> Vec<Contender> {
    let edges = move || random_graph::weighted_edges(size, SEED);
    let mut all = schedulers(
        move || (size, edges()),
        |scheduler, (size, edges)| time(|| kruskal::spanning_forest(scheduler, *size, edges)),
    );
    all.push(rival("petgraph", edges, move |edges| {
        crates::spanning_forest(size, edges)
    }));
    all
}
