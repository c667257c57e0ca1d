//! Meshes as OFF text and as SVG pictures.

use std::fs::{self, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::cli::{self, Outcome};
use crate::mesh::Mesh;
use crate::mesh::geometry::{Point, bounds};

const PICTURE_SIZE: f64 = 1000.0;
const PICTURE_MARGIN: f64 = 10.0;
/// Some viewers refuse very long attributes.
const TRIANGLES_PER_PATH: usize = 1000;

#[derive(clap::Args)]
#[group(skip)]
pub struct Output {
    /// Also draw the mesh in this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
}

impl Output {
    /// Prints the mesh, whose faces refer to `points`, and then draws it if asked to.
    pub fn write(&self, points: &[Point], mesh: &Mesh) -> Outcome {
        let faces: Vec<_> = mesh.faces().collect();
        cli::print(|out| write_off(out, points, &faces))?;
        let Some(path) = &self.svg else { return Ok(()) };
        write_whole(path, |out| write_svg(out, points, &faces))
            .map_err(|error| format!("cannot write {}: {error}", path.display()))
    }
}

fn write_off(out: &mut impl Write, points: &[Point], faces: &[[u32; 3]]) -> io::Result<()> {
    writeln!(out, "OFF\n{} {} 0", points.len(), faces.len())?;
    points
        .iter()
        .try_for_each(|[x, y]| writeln!(out, "{x} {y} 0"))?;
    faces
        .iter()
        .try_for_each(|[a, b, c]| writeln!(out, "3 {a} {b} {c}"))
}

fn write_svg(out: &mut dyn Write, points: &[Point], faces: &[[u32; 3]]) -> io::Result<()> {
    let [low, high] = bounds(points.iter().copied());
    let extent = (high[0] - low[0]).max(high[1] - low[1]);
    let scale = if extent > 0.0 {
        PICTURE_SIZE / extent
    } else {
        1.0
    };
    // In a picture, y grows downwards.
    let pixel = |[x, y]: Point| [x - low[0], high[1] - y].map(|d| d * scale + PICTURE_MARGIN);
    let [width, height] = pixel([high[0], low[1]]).map(|edge| edge + PICTURE_MARGIN);
    let stroke = (PICTURE_SIZE / 20.0 / (points.len() as f64).sqrt()).min(1.0);

    writeln!(
        out,
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:.0} {height:.0}">"#
    )?;
    writeln!(out, r#"<rect width="100%" height="100%" fill="white"/>"#)?;
    writeln!(
        out,
        r#"<g fill="none" stroke="steelblue" stroke-width="{stroke:.3}" stroke-linejoin="round">"#
    )?;
    for batch in faces.chunks(TRIANGLES_PER_PATH) {
        write!(out, r#"<path d=""#)?;
        for face in batch {
            let [[ax, ay], [bx, by], [cx, cy]] = face.map(|corner| pixel(points[corner as usize]));
            write!(out, "M{ax:.2} {ay:.2} {bx:.2} {by:.2} {cx:.2} {cy:.2}z")?;
        }
        writeln!(out, r#""/>"#)?;
    }
    writeln!(out, "</g>")?;
    for [x, y] in points.iter().map(|&point| pixel(point)) {
        writeln!(
            out,
            r#"<circle cx="{x:.2}" cy="{y:.2}" r="{:.3}"/>"#,
            1.5 * stroke
        )?;
    }
    writeln!(out, "</svg>")
}

/// Replaces the file only once all of it is written.
fn write_whole(
    path: &Path,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let write = |file: &fs::File| {
        let mut out = BufWriter::new(file);
        content(&mut out).and_then(|()| out.flush())
    };
    // Renaming would replace a device or a link, rather than write to it.
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    if path.metadata().is_ok_and(|existing| !existing.is_file()) {
        return write(&fs::File::create(path)?);
    }
    let draft = tempfile::Builder::new()
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(path.parent().unwrap_or(Path::new(".")))
        .map_err(|error| io::Error::from(error.kind()))?;
    write(draft.as_file())?;
    draft.persist(path)?.sync_all()
}
