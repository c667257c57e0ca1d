//! Which triangles are too thin, and where to put the vertex that removes one.

use crate::mesh::geometry::{Point, orientation};

/// An edge this much shorter than its coordinates spans only some thousands of representable
/// numbers, and rounding would put new vertices in the wrong place.
const FINEST_RELATIVE_LENGTH: f64 = 1e-12;
/// Keeps the exact predicates clear of underflow.
const FINEST_LENGTH: f64 = 1e-48;

#[derive(Clone, Copy)]
pub struct Quality {
    squared_sine: f64,
}

impl Quality {
    pub fn with_min_angle(degrees: f64) -> Self {
        // A series, because `sin` may round differently from one C library to the next.
        let angle = degrees.to_radians();
        let series = |rest, k| 1.0 - rest * angle * angle / f64::from(2 * k * (2 * k + 1));
        let sine = angle * (1..=10).rev().fold(1.0, series);
        Self {
            squared_sine: sine * sine,
        }
    }

    #[inline]
    pub fn is_thin(self, [a, b, c]: [Point; 3]) -> bool {
        let [ab, bc, ca] = [(a, b), (b, c), (c, a)].map(|(from, to)| squared_distance(from, to));
        let twice_area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
        // The smallest angle lies between the two longest edges.
        twice_area * twice_area < self.squared_sine * (ab * bc).max(bc * ca).max(ca * ab)
    }
}

#[inline]
fn squared_distance(a: Point, b: Point) -> f64 {
    let (dx, dy) = (b[0] - a[0], b[1] - a[1]);
    dx * dx + dy * dy
}

/// Whether there is enough precision to work at the scale of this edge.
pub fn is_resolvable([a, b]: [Point; 2]) -> bool {
    let finest = (a[0].abs().max(a[1].abs()) * FINEST_RELATIVE_LENGTH).max(FINEST_LENGTH);
    squared_distance(a, b) > finest * finest
}

/// Returns `None` if an edge is too short to resolve.
pub fn circumcentre([a, b, c]: [Point; 3]) -> Option<Point> {
    let shortest_first = |x: &[Point; 3], y: &[Point; 3]| {
        squared_distance(x[0], x[1]).total_cmp(&squared_distance(y[0], y[1]))
    };
    // Measuring from an end of the shortest edge loses the least to rounding.
    let [a, b, c] = [[a, b, c], [b, c, a], [c, a, b]]
        .into_iter()
        .min_by(shortest_first)?;
    let (ab, ac) = (squared_distance(a, b), squared_distance(a, c));
    let scale = 0.5 / orientation(b, c, a);
    let x = a[0] + ((c[1] - a[1]) * ab - (b[1] - a[1]) * ac) * scale;
    let y = a[1] + ((b[0] - a[0]) * ac - (c[0] - a[0]) * ab) * scale;
    is_resolvable([a, b]).then_some([x, y])
}

/// Whether `point` is beyond this edge of the boundary, or in the circle that it is a diameter of.
pub fn encroaches(point: Point, [a, b]: [Point; 2]) -> bool {
    let dot = (a[0] - point[0]) * (b[0] - point[0]) + (a[1] - point[1]) * (b[1] - point[1]);
    dot < 0.0 || orientation(a, b, point) <= 0.0
}
