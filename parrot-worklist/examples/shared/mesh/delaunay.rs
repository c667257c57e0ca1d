//! Delaunay triangulation by insertion.
//!
//! The vertices are laid out as a k-d tree. A task inserts the median of one cell and creates a
//! task for each half, so every generation is an even sample twice as dense as the last, and a
//! task starts its search from its parent's triangle, which is close by.

use parrot_worklist::{
    Arena, ArenaView, Commit, Conflict, Inspect, Scheduler, Stats, for_each, prefetch,
};
use rayon::prelude::*;

use super::cavity::Cavity;
use super::geometry::{Point, bounds, orientation};
use super::{GHOST, Mesh, Triangle};

/// Smaller cells are not worth a parallel job.
const PARALLEL_CELL: usize = 4096;

/// The vertices from `start` to `end`, and a triangle near them.
#[derive(Clone, Copy)]
struct Cell {
    start: u32,
    end: u32,
    near: u32,
}

impl Cell {
    fn median(self) -> u32 {
        self.start + (self.end - self.start) / 2
    }

    fn push_halves(self, commit: &mut Commit<'_, Self>, near: u32) {
        for (start, end) in [(self.start, self.median()), (self.median() + 1, self.end)] {
            if start < end {
                commit.push(Self { start, end, near });
            }
        }
    }
}

/// Points that all lie on one line give no triangles.
pub fn triangulate(scheduler: Scheduler, points: &[Point]) -> (Mesh, Stats) {
    let (vertices, origins) = distinct_in_tree_order(points);
    let Some(seed) = first_triangle(&vertices) else {
        return (
            Mesh {
                vertices,
                origins,
                triangles: Arena::new(),
            },
            Stats::default(),
        );
    };
    let mut triangles = with_ghosts(seed);
    triangles.reserve(2 * (vertices.len() - 3));

    let all = Cell {
        start: 0,
        end: vertices.len() as u32,
        near: 0,
    };
    let stats = for_each(
        scheduler,
        &mut triangles,
        [all],
        |&cell, triangles, inspect| {
            let vertex = cell.median();
            if seed.contains(&vertex) {
                return inspect.commit(move |commit| cell.push_halves(commit, cell.near));
            }
            let point = vertices[vertex as usize];
            // The cells after this one may run in later rounds, too far apart for the processor to
            // see the pattern.
            let cell_length = (cell.end - cell.start + 1) as usize;
            prefetch(
                vertices
                    .as_ptr()
                    .wrapping_add(vertex as usize + 4 * cell_length),
            );
            let start = locate(&inspect, triangles, &vertices, cell.near, point)?;
            let mut cavity = Cavity::default();
            let place = |vertex| Ok(vertices[vertex as usize]);
            cavity.dig(&inspect, triangles, place, (start, point), |_| true)?;
            let two_more = inspect.grow(triangles, 2);
            inspect.commit(move |commit| {
                cavity.fill(commit, two_more, vertex);
                cell.push_halves(commit, start);
            })
        },
    );
    (
        Mesh {
            vertices,
            origins,
            triangles,
        },
        stats,
    )
}

/// Walks from `near` to the triangle that holds `point`, or to a ghost that faces it.
#[inline]
fn locate<'t>(
    inspect: &Inspect<'t, '_, Cell>,
    triangles: ArenaView<'t, Triangle>,
    vertices: &[Point],
    near: u32,
    point: Point,
) -> Result<u32, Conflict<'t>> {
    let hint = inspect.read(triangles, near)?;
    let mut current = match hint.is_ghost() {
        true => hint.neighbours[(hint.position_of(GHOST) + 1) % 3],
        false => near,
    };
    loop {
        let triangle = inspect.read(triangles, current)?;
        if triangle.is_ghost() {
            return Ok(current);
        }
        let [a, b, c] = triangle.corners.map(|vertex| vertices[vertex as usize]);
        let facing = [(a, b), (b, c), (c, a)]
            .iter()
            .position(|&(from, to)| orientation(from, to, point) < 0.0);
        match facing {
            Some(edge) => current = triangle.neighbours[edge],
            None => return Ok(current),
        }
    }
}

fn first_triangle(vertices: &[Point]) -> Option<[u32; 3]> {
    let (&a, &b) = (vertices.first()?, vertices.last()?);
    let last = vertices.len() as u32 - 1;
    let third = vertices.iter().position(|&c| orientation(a, b, c) != 0.0)?;
    match orientation(a, b, vertices[third]) > 0.0 {
        true => Some([0, last, third as u32]),
        false => Some([last, 0, third as u32]),
    }
}

fn with_ghosts([a, b, c]: [u32; 3]) -> Arena<Triangle> {
    let corners = [[a, b, c], [b, a, GHOST], [c, b, GHOST], [a, c, GHOST]];
    let neighbours = [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]];
    let triangle = |(corners, neighbours)| Triangle {
        corners,
        neighbours,
    };
    corners.into_iter().zip(neighbours).map(triangle).collect()
}

/// A key that orders points along `axis`, and differs for distinct points.
#[inline]
fn along(axis: usize, point: Point) -> u128 {
    let ordered = |value: f64| {
        let bits = (value + 0.0).to_bits();
        bits ^ ((bits as i64 >> 63) as u64 | 1 << 63)
    };
    u128::from(ordered(point[axis])) << 64 | u128::from(ordered(point[1 - axis]))
}

fn distinct_in_tree_order(points: &[Point]) -> (Vec<Point>, Vec<u32>) {
    let mut numbered: Vec<_> = points.iter().copied().zip(0..).collect();
    numbered.par_sort_unstable_by_key(|&(point, origin)| (along(0, point), origin));
    numbered.dedup_by_key(|&mut (point, _)| point);
    arrange(&mut numbered);
    numbered.into_par_iter().unzip()
}

/// Puts the median along the cell's longer side in the middle, and does the same for each half.
fn arrange(cell: &mut [(Point, u32)]) {
    if cell.len() < 2 {
        return;
    }
    let [low, high] = bounds(cell.iter().map(|&(point, _)| point));
    let axis = usize::from(high[1] - low[1] > high[0] - low[0]);
    let (before, _, after) =
        cell.select_nth_unstable_by_key(cell.len() / 2, |&(point, _)| along(axis, point));
    if before.len() < PARALLEL_CELL {
        arrange(before);
        arrange(after);
    } else {
        rayon::join(|| arrange(before), || arrange(after));
    }
}
