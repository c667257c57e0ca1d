//! Triangle meshes in the plane.
//!
//! Each edge of the convex hull borders a ghost triangle, whose third corner is a vertex at
//! infinity. Every triangle then has three neighbours, and a point outside the hull is inserted
//! like any other.

pub mod cavity;
pub mod delaunay;
pub mod geometry;

use geometry::Point;
use parrot_worklist::Arena;

/// The vertex at infinity.
pub const GHOST: u32 = u32::MAX;

#[derive(Clone, Copy, Default)]
pub struct Triangle {
    /// Counter-clockwise.
    pub corners: [u32; 3],
    /// Neighbour `i` lies across the edge from corner `i` to the next.
    pub neighbours: [u32; 3],
}

impl Triangle {
    pub fn is_ghost(&self) -> bool {
        self.corners.contains(&GHOST)
    }

    fn position_of(&self, vertex: u32) -> usize {
        usize::from(self.corners[1] == vertex) + 2 * usize::from(self.corners[2] == vertex)
    }
}

#[derive(Clone)]
pub struct Mesh {
    /// Distinct, and ordered so that close vertices are close in memory.
    pub vertices: Vec<Point>,
    /// For each vertex, the index of the first input point at that place.
    pub origins: Vec<u32>,
    pub triangles: Arena<Triangle>,
}

impl Mesh {
    /// The real triangles, as indices of input points.
    pub fn faces(&self) -> impl Iterator<Item = [u32; 3]> {
        let real = self
            .triangles
            .iter()
            .filter(|triangle| !triangle.is_ghost());
        real.map(|triangle| triangle.corners.map(|vertex| self.origins[vertex as usize]))
    }
}

/// Points spread uniformly over the unit square.
pub fn random_points(count: u32, seed: u64) -> Vec<Point> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut coordinate = || (random.u64(..) >> 11) as f64 / (1u64 << 53) as f64;
    (0..count).map(|_| [coordinate(), coordinate()]).collect()
}
