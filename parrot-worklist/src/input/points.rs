use std::ops::RangeInclusive;

use super::ParseError;
use super::fields::Fields;
use super::heading::Heading;
use super::table::Table;
use super::text;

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
    let table = Table::new(&text, |fields| {
        let heading = Heading::new(fields);
        Some([heading.find("x")?, heading.find("y")?])
    });
    let mut rows = table.rows().peekable();
    let declared = match rows.next_if(|row| row.count == 1 && row.line.starts_as_data()) {
        Some(row) => Some((row.line, declared_count(&row, text.len())?)),
        None => None,
    };
    let points = rows
        .map(|row| point(&table, &row))
        .collect::<Result<Vec<_>, _>>()
        .map_err(|error| table.explain(error))?;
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

fn declared_count(row: &Fields<'_>, bytes: usize) -> Result<u64, ParseError> {
    let count = row.whole(0, "the number of points (the line has no y)")?;
    if count > bytes as u64 {
        return Err(row.line.error(format!(
            "this line declares {count} points, more than a file of this size can hold; correct it"
        )));
    }
    Ok(count)
}

fn point(table: &Table<'_>, row: &Fields<'_>) -> Result<[f64; 2], ParseError> {
    let ([x, y], width) = (table.required, table.width().unwrap_or(2));
    if row.count > width {
        return Err(row.line.error(format!(
            "found {} fields, not {width}; write numbers as in 1234.5, and name any extra \
             columns in a heading such as \"id,x,y\"",
            row.count
        )));
    }
    if row
        .get(0)
        .is_some_and(|name| name.eq_ignore_ascii_case("total"))
    {
        return Err(row
            .line
            .error("this looks like a row of totals; remove it, or rename the point"));
    }
    Ok([coordinate(row, x, "x")?, coordinate(row, y, "y")?])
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
