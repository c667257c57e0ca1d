//! Delaunay refinement (Ruppert): put a vertex at the circumcentre of each thin triangle, or, if
//! that would crowd the boundary, in the middle of the boundary's edge.
//!
//! The boundary is an upright rectangle around the points. Its right angles let every triangle
//! reach the minimum angle, which the sharp corners of a convex hull would not, and the middles of
//! its edges lie on it exactly.

use parrot_worklist::{Arena, ArenaView, Inspect, Scheduler, Stats, Step, for_each, prefetch};
use rayon::prelude::*;
use smallvec::SmallVec;

use super::quality::{Quality, circumcentre, encroaches, is_resolvable};
use crate::mesh::cavity::{Cavity, Found};
use crate::mesh::geometry::{Point, bounds, in_circle};
use crate::mesh::{Mesh, Triangle};

/// The gap between the points and the boundary, as a share of their extent.
const MARGIN: f64 = 0.05;
/// Three cache lines.
const VERTICES_AHEAD: usize = 12;

/// The corners of the boundary for `points`.
pub fn frame(points: &[Point]) -> [Point; 4] {
    let [low, high] = bounds(points.iter().copied());
    let extent = (high[0] - low[0]).max(high[1] - low[1]);
    let magnitude = [low, high]
        .as_flattened()
        .iter()
        .fold(0.0, |most, value| value.abs().max(most));
    // The second term keeps the margin from being rounded away.
    let margin = if extent > 0.0 { MARGIN * extent } else { 1.0 }.max(magnitude * 1e-9);
    let ([left, bottom], [right, top]) = (low.map(|v| v - margin), high.map(|v| v + margin));
    [[left, bottom], [right, bottom], [right, top], [left, top]]
}

/// The thin triangles of `mesh`, with those close in the plane close in the list.
pub fn thin_triangles(mesh: &Mesh, quality: Quality) -> Vec<u32> {
    let thin = mesh
        .triangles
        .par_iter()
        .enumerate()
        .filter(|(_, triangle)| {
            !triangle.is_ghost()
                && quality.is_thin(triangle.corners.map(|v| mesh.vertices[v as usize]))
        });
    let mut keyed: Vec<_> = thin
        .map(|(index, triangle)| (triangle.corners[0], index as u32))
        .collect();
    keyed.par_sort_unstable();
    keyed.into_iter().map(|(_, index)| index).collect()
}

/// Refines the triangulation of `point_count` points that include their [`frame`]. Returns the new
/// points, whose indices follow on from the input's.
pub fn refine(
    scheduler: Scheduler,
    mesh: &mut Mesh,
    point_count: usize,
    quality: Quality,
) -> (Vec<Point>, Stats) {
    let tasks = thin_triangles(mesh, quality);
    let mut added = Arena::new();
    let given = &mesh.vertices[..];
    let data = (&mut mesh.triangles, &mut added);
    let stats = for_each(scheduler, data, tasks, |&index, views, inspect| {
        improve(given, quality, index, views, inspect)
    });
    mesh.vertices.extend_from_slice(&added);
    mesh.origins
        .extend((point_count as u32..).take(added.len()));
    (added.into_vec(), stats)
}

fn improve<'t>(
    given: &[Point],
    quality: Quality,
    index: u32,
    (triangles, added): (ArenaView<'t, Triangle>, ArenaView<'t, Point>),
    inspect: Inspect<'t, '_, u32>,
) -> Step<'t> {
    let given_count = given.len() as u32;
    let place = |vertex: u32| match given.get(vertex as usize) {
        Some(&point) => Ok(point),
        None => inspect.read(added, vertex - given_count).copied(),
    };
    // Since the task was created, its slot may have passed to another triangle.
    let triangle = inspect.read(triangles, index)?;
    if triangle.is_ghost() {
        return inspect.finish();
    }
    let [a, b, c] = triangle.corners;
    // Later tasks go on through the vertices, in rounds too far apart for the processor to notice.
    prefetch(
        given
            .as_ptr()
            .wrapping_add(a.min(given_count) as usize + VERTICES_AHEAD),
    );
    let corners = [place(a)?, place(b)?, place(c)?];
    let centre = quality
        .is_thin(corners)
        .then(|| circumcentre(corners))
        .flatten();
    let Some(mut point) = centre.filter(|&centre| in_circle(corners, centre)) else {
        return inspect.finish();
    };

    let mut cavity = Cavity::default();
    let mut thin = SmallVec::<[bool; 16]>::new();
    let mut start = index;
    let mut splits_boundary = false;
    loop {
        let mut crowded = None;
        cavity.dig(&inspect, triangles, place, (start, point), |found| {
            match found {
                Found::Rim { ends: [from, to] } => thin.push(quality.is_thin([from, to, point])),
                Found::Hull { ends, inner } if !splits_boundary && encroaches(point, ends) => {
                    crowded = Some((ends, inner));
                }
                Found::Hull { .. } => {}
            }
            crowded.is_none()
        })?;
        let Some(([from, to], inner)) = crowded else {
            break;
        };
        if !is_resolvable([from, to]) {
            return inspect.finish();
        }
        point = [from[0].midpoint(to[0]), from[1].midpoint(to[1])];
        (start, splits_boundary) = (inner, true);
        cavity = Cavity::default();
        thin.clear();
    }

    let (two_more, one_more) = (inspect.grow(triangles, 2), inspect.grow(added, 1));
    inspect.commit(move |commit| {
        let vertex = commit.created(one_more).next().expect("one was asked for");
        commit[vertex] = point;
        let slots = cavity.fill(commit, two_more, given_count + vertex.index());
        for (slot, _) in slots.iter().zip(thin).filter(|&(_, thin)| thin) {
            commit.push(slot.index());
        }
        if splits_boundary {
            commit.push(index);
        }
    })
}
