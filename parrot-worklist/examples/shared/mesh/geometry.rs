//! Predicates whose signs are exact.

use robust::Coord;

pub type Point = [f64; 2];

fn coord([x, y]: Point) -> Coord<f64> {
    Coord { x, y }
}

/// Twice the triangle's area: positive if its corners run counter-clockwise, and 0 if collinear.
#[inline]
pub fn orientation(a: Point, b: Point, c: Point) -> f64 {
    robust::orient2d(coord(a), coord(b), coord(c))
}

/// Whether `point` is strictly inside the circle through a counter-clockwise triangle.
#[inline]
pub fn in_circle([a, b, c]: [Point; 3], point: Point) -> bool {
    robust::incircle(coord(a), coord(b), coord(c), coord(point)) > 0.0
}

/// The same for a ghost triangle, whose circle is the half-plane left of its real edge, together
/// with the inside of that edge.
pub fn in_ghost_circle(from: Point, to: Point, point: Point) -> bool {
    let side = orientation(from, to, point);
    side > 0.0 || side == 0.0 && (from < point && point < to || to < point && point < from)
}

/// The lowest and the highest corner of the smallest box around `points`.
pub fn bounds(points: impl IntoIterator<Item = Point>) -> [Point; 2] {
    let nothing = [[f64::INFINITY; 2], [f64::NEG_INFINITY; 2]];
    points.into_iter().fold(nothing, |[low, high], [x, y]| {
        [
            [low[0].min(x), low[1].min(y)],
            [high[0].max(x), high[1].max(y)],
        ]
    })
}
