//! Inserting a point (Bowyer and Watson): remove the triangles whose circles hold it, and join it
//! to the rim of the hole. Digging is the inspection, and filling is the commit.

use parrot_worklist::{ArenaView, Commit, Conflict, Growth, Inspect, Owned};
use smallvec::SmallVec;

use super::geometry::{Point, in_circle, in_ghost_circle};
use super::{GHOST, Triangle};

/// Few cavities have more edges than this, so few allocate.
const USUAL_EDGES: usize = 10;

#[derive(Clone, Copy)]
struct Corner {
    vertex: u32,
    at: Point,
}

/// What the digging came to next.
#[allow(dead_code, reason = "only refinement looks at these")]
pub enum Found {
    /// An edge of the hull, seen from inside.
    Hull { ends: [Point; 2], inner: u32 },
    /// The next edge of the rim, which will be the base of a new triangle.
    Rim { ends: [Point; 2] },
}

struct RimEdge<'t> {
    from: u32,
    to: u32,
    outer: Owned<'t, Triangle>,
}

#[derive(Default)]
pub struct Cavity<'t> {
    removed: SmallVec<[Owned<'t, Triangle>; USUAL_EDGES - 2]>,
    /// Counter-clockwise, and two longer than `removed`.
    rim: SmallVec<[RimEdge<'t>; USUAL_EDGES]>,
}

impl<'t> Cavity<'t> {
    /// Acquires the cavity of `point` and the triangles around it, given one triangle of the
    /// cavity. Stops early, leaving the cavity unusable, if `proceed` returns false.
    #[inline]
    pub fn dig<Task>(
        &mut self,
        inspect: &Inspect<'t, '_, Task>,
        triangles: ArenaView<'t, Triangle>,
        place: impl Fn(u32) -> Result<Point, Conflict<'t>>,
        (start, point): (u32, Point),
        mut proceed: impl FnMut(Found) -> bool,
    ) -> Result<(), Conflict<'t>> {
        let corner = |vertex| match vertex {
            GHOST => Ok(Corner {
                vertex,
                at: [f64::NAN; 2],
            }),
            _ => place(vertex).map(|at| Corner { vertex, at }),
        };
        let first = inspect.acquire(triangles, start)?;
        let Triangle {
            corners,
            neighbours,
        } = inspect[first];
        self.removed.push(first);
        // The walk comes to these later.
        inspect.prefetch(triangles, neighbours[1]);
        inspect.prefetch(triangles, neighbours[2]);

        // No vertex lies inside a cavity, so its triangles form a tree, and a depth-first walk
        // meets the rim's edges in order. Each edge starts where the last one on the rim ended.
        let mut from = corner(corners[0])?;
        let mut ahead = SmallVec::<[_; USUAL_EDGES]>::new();
        ahead.push((from, start, neighbours[2]));
        ahead.push((corner(corners[2])?, start, neighbours[1]));
        let mut next = Some((corner(corners[1])?, start, neighbours[0]));
        while let Some((to, inner, across)) = next {
            let outer = inspect.acquire(triangles, across)?;
            let triangle = &inspect[outer];
            let side = triangle.position_of(to.vertex);
            let (onward, back) = ([1, 2, 0][side], [2, 0, 1][side]);
            let apex = corner(triangle.corners[back])?;
            let ends = [from.at, to.at];
            if apex.vertex == GHOST && !proceed(Found::Hull { ends, inner }) {
                break;
            }
            if encircles([to, from, apex], point) {
                self.removed.push(outer);
                inspect.prefetch(triangles, triangle.neighbours[back]);
                ahead.push((to, across, triangle.neighbours[back]));
                next = Some((apex, across, triangle.neighbours[onward]));
            } else if proceed(Found::Rim { ends }) {
                self.rim.push(RimEdge {
                    from: from.vertex,
                    to: to.vertex,
                    outer,
                });
                from = to;
                next = ahead.pop();
            } else {
                break;
            }
        }
        Ok(())
    }

    /// Joins `vertex` to the rim, reusing the removed triangles and two new ones. Returns the
    /// triangle on each edge of the rim.
    #[inline]
    pub fn fill<Task>(
        &self,
        commit: &mut Commit<'t, Task>,
        two_more: Growth<'t, Triangle>,
        vertex: u32,
    ) -> SmallVec<[Owned<'t, Triangle>; USUAL_EDGES]> {
        let mut slots = SmallVec::<[_; USUAL_EDGES]>::from_slice(&self.removed);
        slots.extend(commit.created(two_more));
        let mut previous = slots[slots.len() - 1].index();
        for (position, &RimEdge { from, to, outer }) in self.rim.iter().enumerate() {
            let slot = slots[position];
            let next = slots.get(position + 1).unwrap_or(&slots[0]).index();
            let neighbours = [outer.index(), next, previous];
            commit[slot] = Triangle {
                corners: [from, to, vertex],
                neighbours,
            };
            let outer = &mut commit[outer];
            outer.neighbours[outer.position_of(to)] = slot.index();
            previous = slot.index();
        }
        slots
    }
}

#[inline]
fn encircles([a, b, c]: [Corner; 3], point: Point) -> bool {
    match [a.vertex, b.vertex, c.vertex] {
        [GHOST, _, _] => in_ghost_circle(b.at, c.at, point),
        [_, GHOST, _] => in_ghost_circle(c.at, a.at, point),
        [_, _, GHOST] => in_ghost_circle(a.at, b.at, point),
        _ => in_circle([a.at, b.at, c.at], point),
    }
}
