//! Names tasks by their place in the program, never by thread or time.

use crate::access::Site;
use crate::engine::log::Meeting;
use crate::position::{Kind, Position, Unit};

/// Names two tasks, each by its own construct and by the one at which they part.
pub(super) fn pair(positions: [&Position; 2]) -> [String; 2] {
    let sides = positions[0].meet(positions[1]);
    let shared = &sides[0].at.node;
    let same_branch = sides[0].at.branch == sides[1].at.branch;
    [0, 1].map(|which| {
        let position = positions[which];
        let parts_below =
            matches!(shared.kind, Kind::Loop(_)) || (same_branch && sides[which].is_spawned());
        let depth = shared.depth + usize::from(parts_below);
        if position.node.depth <= depth {
            return name(position);
        }
        let outer = position.lift(depth).at;
        format!("{}, within {}", name(position), name(outer))
    })
}

fn name(position: &Position) -> String {
    let (site, branch) = (position.node.site, position.branch);
    match position.node.kind {
        Kind::Main if position.is_stray() => "a task of plain rayon".into(),
        Kind::Main => "the main task".into(),
        Kind::Future => future(site),
        Kind::Join if branch == 0 => format!("the first closure of the join at {site}"),
        Kind::Join => format!("the second closure of the join at {site}"),
        Kind::Scope => format!("the body of the scope at {site}"),
        Kind::Spawn { ordinal, .. } => format!("task {ordinal} of its parent, spawned at {site}"),
        Kind::Run(Unit::Block) => format!("the block from item {branch} of the fold at {site}"),
        Kind::Run(unit @ (Unit::Merge | Unit::Comparison)) => {
            let (task, construct) = words(unit);
            format!("a {task} of the {construct} at {site}")
        }
        Kind::Loop(unit) | Kind::Run(unit) => {
            let (task, construct) = words(unit);
            format!("{task} {branch} of the {construct} at {site}")
        }
    }
}

pub(super) fn future(site: Site) -> String {
    format!("the future started at {site}")
}

pub(super) fn anonymous_pair(Meeting { kind, site }: Meeting) -> [String; 2] {
    let (task, construct) = match kind {
        Kind::Loop(unit) | Kind::Run(unit) => words(unit),
        Kind::Main => {
            return ["one", "another"].map(|which| format!("{which} task, perhaps of plain rayon"));
        }
        Kind::Join => ("closure", "join"),
        _ => ("task", "scope"),
    };
    ["one", "another"].map(|which| format!("{which} {task} of the {construct} at {site}"))
}

fn words(unit: Unit) -> (&'static str, &'static str) {
    match unit {
        Unit::Iteration => ("iteration", "loop"),
        Unit::Block => ("block", "fold"),
        Unit::Stage => ("stage", "pipeline"),
        Unit::Merge => ("merge", "loop"),
        Unit::Comparison => ("comparison", "sort"),
    }
}
