use std::ops::RangeInclusive;

use super::ParseError;
use super::text::{self, Fields, Line};

/// Exact geometric predicates multiply four differences, which must neither overflow nor underflow.
const MAGNITUDES: RangeInclusive<f64> = 1e-40..=1e40;

/// Reads points in the plane, `x` and `y` on each line, in order and with any duplicates.
///
/// The first line of data may be the number of points. Lines may have more columns if a heading
/// says which of the first 16 are `x` and `y`.
///
/// # Errors
///
/// If the file is malformed or empty, its count is wrong, or a coordinate other than 0 has a
/// magnitude outside 10⁻⁴⁰ to 10⁴⁰.
///
/// ```
/// let points = parrot_worklist::input::parse_points(b"name,x,y\nwell,1.5,-2\n")?;
/// assert_eq!(points, [[1.5, -2.0]]);
/// # Ok::<(), parrot_worklist::input::ParseError>(())
/// ```
pub fn parse_points(bytes: &[u8]) -> Result<Vec<[f64; 2]>, ParseError> {
    let text = text::decode(bytes)?;
    let mut lines = text::filled_lines_after(&text, 0).peekable();
    let mut layout = Layout::PLAIN;
    while let Some(title) = lines.next_if(|&line| !layout.fits(line)) {
        layout = Layout::from_heading(title).unwrap_or(layout);
    }
    let declared = match lines.next_if(|line| line.words().count() == 1) {
        Some(line) => Some((line, declared_count(line, text.len())?)),
        None => None,
    };
    // A title such as "x and y in metres" is no heading for lines of two numbers.
    if layout.columns > 2 && lines.peek().is_some_and(|line| line.words().count() == 2) {
        layout = Layout::PLAIN;
    }

    let points = lines
        .map(|line| layout.point(&line.fields()?))
        .collect::<Result<Vec<_>, _>>()?;
    match declared {
        Some((line, count)) if count != points.len() as u64 => Err(line.error(format!(
            "this line declares {count} points and the file has {}; check that the file is \
             complete, or remove the line",
            points.len()
        ))),
        _ if points.is_empty() => Err(ParseError::new(
            1,
            "found no points; give x and y on each line",
        )),
        _ => Ok(points),
    }
}

fn declared_count(line: Line<'_>, bytes: usize) -> Result<u64, ParseError> {
    let count = line
        .fields()?
        .whole(0, "the number of points (the line has no y)")?;
    if count > bytes as u64 {
        return Err(line.error(format!(
            "this line declares {count} points, more than a file of this size can hold; correct it"
        )));
    }
    Ok(count)
}

#[derive(Clone, Copy)]
struct Layout {
    x: usize,
    y: usize,
    columns: usize,
}

impl Layout {
    const PLAIN: Self = Self {
        x: 0,
        y: 1,
        columns: 2,
    };

    fn from_heading(line: Line<'_>) -> Option<Self> {
        let names = line.fields().ok()?;
        let column = |wanted: &str| {
            (0..names.count).find(|&at| {
                names
                    .get(at)
                    .is_some_and(|name| name.eq_ignore_ascii_case(wanted))
            })
        };
        Some(Self {
            x: column("x")?,
            y: column("y")?,
            columns: names.count,
        })
    }

    /// Whether `line` is data, which under a heading may start with a name.
    fn fits(self, line: Line<'_>) -> bool {
        line.starts_with_number()
            || line
                .fields()
                .is_ok_and(|fields| fields.real(self.x, "x").is_ok())
    }

    fn point(self, fields: &Fields<'_>) -> Result<[f64; 2], ParseError> {
        let Self { x, y, columns } = self;
        if fields.count > columns {
            return Err(fields.line.error(format!(
                "found {} fields, not {columns}; write numbers as in 1234.5, and name any extra \
                 columns in a heading such as \"id,x,y\"",
                fields.count
            )));
        }
        Ok([coordinate(fields, x, "x")?, coordinate(fields, y, "y")?])
    }
}

fn coordinate(fields: &Fields<'_>, column: usize, name: &str) -> Result<f64, ParseError> {
    let value = fields.real(column, name)?;
    if value != 0.0 && !MAGNITUDES.contains(&value.abs()) {
        return Err(fields.line.error(format!(
            "{name} is {value:e}; scale or round the points so that each coordinate is 0 or has a \
             magnitude from 1e-40 to 1e40"
        )));
    }
    // Adding zero turns -0 into 0, so that equal points have equal bits.
    Ok(value + 0.0)
}
