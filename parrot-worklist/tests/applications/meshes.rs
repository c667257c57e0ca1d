//! Meshes tile their region, have empty circumcircles, and agree with spade.

use std::collections::{BTreeMap, BTreeSet};

use robust::Coord;
use spade::{DelaunayTriangulation, Point2, Triangulation};

use crate::program::{launch, printed, under_each_scheduler};

type Point = [f64; 2];

struct Mesh {
    points: Vec<Point>,
    faces: Vec<[usize; 3]>,
}

impl Mesh {
    fn from_off(text: &str) -> Self {
        let rows = text.strip_prefix("OFF\n").unwrap().lines();
        let rows =
            Vec::from_iter(rows.map(|row| {
                Vec::from_iter(row.split(' ').map(|field| field.parse::<f64>().unwrap()))
            }));
        let (points, faces) = rows[1..].split_at(rows[0][0] as usize);
        assert_eq!(faces.len(), rows[0][1] as usize);
        Self {
            points: points.iter().map(|row| [row[0], row[1]]).collect(),
            faces: faces
                .iter()
                .map(|row| [1, 2, 3].map(|at| row[at] as usize))
                .collect(),
        }
    }

    /// If a triangulation is Delaunay across each edge, every circumcircle is empty of every point.
    fn assert_delaunay(&self) {
        let at = |vertex: usize| Coord {
            x: self.points[vertex][0],
            y: self.points[vertex][1],
        };
        let mut apexes = BTreeMap::new();
        for &[a, b, c] in &self.faces {
            assert!(
                robust::orient2d(at(a), at(b), at(c)) > 0.0,
                "flat or inside out"
            );
            for (edge, apex) in [((a, b), c), ((b, c), a), ((c, a), b)] {
                assert!(apexes.insert(edge, apex).is_none(), "two triangles overlap");
            }
        }
        let mut boundary = 0;
        for (&(a, b), &c) in &apexes {
            match apexes.get(&(b, a)) {
                Some(&across) => assert!(robust::incircle(at(a), at(b), at(c), at(across)) <= 0.0),
                None => boundary += 1,
            }
        }

        let points = self
            .points
            .iter()
            .map(|&point| Point2::from(point))
            .collect();
        let reference = DelaunayTriangulation::<Point2<f64>>::bulk_load(points).unwrap();
        assert_eq!(self.faces.len(), reference.num_inner_faces());
        if !self.faces.is_empty() {
            let used = BTreeSet::from_iter(self.faces.as_flattened());
            assert_eq!(
                (used.len(), boundary),
                (reference.num_vertices(), reference.convex_hull_size())
            );
        }
    }

    fn smallest_angle(&self) -> f64 {
        let corners = self
            .faces
            .iter()
            .flat_map(|&[a, b, c]| [[a, b, c], [b, c, a], [c, a, b]]);
        let angles = corners.map(|corner| {
            let [[ax, ay], [bx, by], [cx, cy]] = corner.map(|vertex| self.points[vertex]);
            let (ux, uy, vx, vy) = (bx - ax, by - ay, cx - ax, cy - ay);
            (ux * vy - uy * vx).atan2(ux * vx + uy * vy).to_degrees()
        });
        angles.fold(f64::INFINITY, f64::min)
    }
}

fn listing(points: &[Point]) -> String {
    points
        .iter()
        .map(|[x, y]| format!("{x:e} {y:e}\n"))
        .collect()
}

fn point_sets() -> Vec<Vec<Point>> {
    let mut random = fastrand::Rng::with_seed(9);
    let uniform = Vec::from_iter((0..500).map(|_| [random.f64(), random.f64()]));
    let grid = |side: i32| (0..side * side).map(move |at| [at % side, at / side].map(f64::from));
    let centred = grid(131).map(|point| point.map(|value| value - 65.0));
    let cocircular = centred
        .filter(|[x, y]| x * x + y * y == 65.0 * 65.0)
        .collect();
    let collinear = Vec::from_iter((0..40).map(|step| [step, 2 * step].map(f64::from)));
    let scaled = |scale: f64, shift: f64| {
        uniform[..60]
            .iter()
            .map(move |point| point.map(|v| v * scale + shift))
    };
    vec![
        uniform.clone(),
        grid(15).chain(grid(8)).collect(),
        cocircular,
        [&collinear[..], &[[7.0, 3.0]]].concat(),
        collinear,
        (0..40)
            .map(|step| [0.1, 0.3].map(|slope| slope * f64::from(step)))
            .collect(),
        scaled(1e-6, 0.5).chain(scaled(1e3, 0.0)).collect(),
        scaled(1e39, 0.0).collect(),
        scaled(1e-30, 1e-30).collect(),
        vec![[1.0, 1.0]; 3],
        vec![[0.0, 0.0], [0.0, 1.0]],
    ]
}

#[test]
fn triangulations_are_delaunay_whatever_the_points() {
    for points in point_sets() {
        for output in under_each_scheduler("triangulate", &listing(&points)) {
            let mesh = Mesh::from_off(&output);
            assert_eq!(mesh.points, points);
            mesh.assert_delaunay();
        }
    }
}

#[test]
fn refined_meshes_keep_the_points_and_reach_the_minimum_angle() {
    for (points, degrees) in point_sets()
        .into_iter()
        .zip([20.0, 30.0, 25.0].into_iter().cycle())
    {
        let command = format!("refine --min-angle {degrees}");
        for output in under_each_scheduler(&command, &listing(&points)) {
            let mesh = Mesh::from_off(&output);
            let (given, added) = mesh.points.split_at(points.len());
            let ([left, bottom], [right, top]) = (added[0], added[2]);
            assert_eq!(given, points);
            assert!(
                mesh.points
                    .iter()
                    .all(|[x, y]| (left..=right).contains(x) && (bottom..=top).contains(y))
            );
            mesh.assert_delaunay();
            assert!(
                mesh.smallest_angle() > degrees - 1e-6,
                "{}",
                mesh.smallest_angle()
            );
        }
    }
}

#[test]
fn points_too_close_to_refine_between_give_a_valid_mesh_and_a_warning() {
    let points = [[0.0, 0.0], [1.0, 1.0], [1.0f64.next_up(), 1.0], [2.0, 0.5]];
    let output = launch(&[], "refine -", &listing(&points));
    assert!(String::from_utf8_lossy(&output.stderr).contains("triangles stay below 20 degrees"));
    Mesh::from_off(&printed(output)).assert_delaunay();
}
