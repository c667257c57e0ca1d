//! The likely fix for each kind of fault.

use crate::access::{Class, Parts, Spec, WRITE};

pub(super) const ISOLATION: &str = "pass the object itself as an argument of `spawn_future`, which \
    gives the future its own copy; a captured object, an `Arc` or a static stays outside";

pub(super) const PLAIN_RAYON: &str = "the checker cannot tell the tasks of plain rayon apart: start \
    them through this crate (`install` for a pool), or wrap the operations in `accept` and test the \
    program with `compare`";

pub(super) const OTHER_THREAD: &str = "start the work with `join`, `scope` or `spawn_future`, or \
    wrap the operation in `accept` and test the program with `compare`";

pub(super) fn overlap(enclosing: bool) -> &'static str {
    if enclosing {
        "the guard is held around this access: use the guard, or lend a reference from it, or drop \
         it first"
    } else {
        "give each task its own object or range, or take both guards inside `isolated`"
    }
}

pub(super) fn conflict(spec: &Spec, [a, b]: [Class; 2]) -> String {
    if a.nested != b.nested {
        return "a commutative method or `accept` uses this object too: reach it only in that way, \
                or after the tasks have joined"
            .into();
    }
    if spec.is_data {
        return data_conflict(spec.parts, a.method == WRITE && b.method == WRITE).into();
    }
    if !spec.help.is_empty() {
        return spec.help.into();
    }
    let [first, second] = [a, b].map(|class| spec.methods[usize::from(class.method)].name);
    if a.method == b.method {
        format!(
            "`{first}` is not declared to commute with itself: call it from one task, or after \
             the tasks have joined"
        )
    } else {
        format!(
            "`{first}` and `{second}` are not declared to commute: call one of them after the \
             tasks have joined"
        )
    }
}

fn data_conflict(parts: Parts, both_write: bool) -> &'static str {
    match (parts, both_write) {
        (Parts::Elements, true) => {
            "give each task a range of its own, or combine the values in a `Map` or a `Reduction`"
        }
        (Parts::Elements, false) => {
            "read from one vector and write to another, or split the work into two loops"
        }
        (_, true) => {
            "return each task's value and `collect` them, or combine them in a `Reduction`; a lock \
             does not fix the order"
        }
        (_, false) => {
            "read before the tasks start or after they join; to accumulate, use a `Reduction` or a \
             `Counter`"
        }
    }
}
