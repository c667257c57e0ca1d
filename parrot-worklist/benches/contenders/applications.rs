// The examples' algorithms, for `include!` at the root of a benchmark, where they expect to be.

#[path = "../../examples/mis/independent_set.rs"]
mod independent_set;
#[path = "../../examples/spanning_forest/kruskal.rs"]
mod kruskal;
#[allow(dead_code, reason = "benchmarks print no mesh")]
#[path = "../../examples/shared/mesh/mod.rs"]
mod mesh;
#[allow(dead_code, reason = "benchmarks print no flow")]
#[path = "../../examples/maxflow/network.rs"]
mod network;
#[allow(dead_code, reason = "benchmarks print no path")]
#[path = "../../examples/sssp/paths.rs"]
mod paths;
#[allow(dead_code, reason = "benchmarks print no flow")]
#[path = "../../examples/maxflow/preflow.rs"]
mod preflow;
#[path = "../../examples/refine/quality.rs"]
mod quality;
#[path = "../../examples/shared/random_graph.rs"]
mod random_graph;
#[path = "../../examples/refine/refinement.rs"]
mod refinement;
#[path = "../../examples/bfs/search.rs"]
mod search;
