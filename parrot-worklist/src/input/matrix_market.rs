//! Matrix Market files: a square matrix in coordinate form, each stored entry being an edge.

use super::declared::Declared;
use super::error::quoted;
use super::text::{self, Line};
use super::weights::Column;
use super::{GraphFile, GraphFormat, ParseError};

fn banner_words(line: Line<'_>) -> impl Iterator<Item = &str> {
    let is_separator = |c: char| c.is_whitespace() || matches!(c, ',' | ';' | '"');
    line.raw.split(is_separator).filter(|word| !word.is_empty())
}

pub(super) fn is_banner(line: Line<'_>) -> bool {
    // Some collections write one percent sign.
    let name = banner_words(line)
        .next()
        .and_then(|word| word.strip_prefix('%'));
    name.is_some_and(|name| {
        name.trim_start_matches('%')
            .eq_ignore_ascii_case("MatrixMarket")
    })
}

pub(super) fn parse(text: &str, banner: Line<'_>) -> Result<GraphFile, ParseError> {
    let mut words = banner_words(banner).skip(1);
    let mut expect = |known: &[&'static str]| {
        let word = words.next().unwrap_or_default();
        known
            .iter()
            .copied()
            .find(|name| name.eq_ignore_ascii_case(word))
            .ok_or_else(|| {
                let (word, known) = (quoted(word), known.join(" or "));
                banner.error(format!("the banner has {word} where a graph needs {known}"))
            })
    };
    expect(&["matrix"])?;
    expect(&["coordinate"])?;
    let values = expect(&["pattern", "integer", "real", "double", "complex"])?;
    let symmetry = expect(&["general", "symmetric", "skew-symmetric", "hermitian"])?;

    let mut lines =
        text::filled_lines_after(text, banner.number).skip_while(|line| !line.starts_as_data());
    let no_size =
        || banner.error("no size follows the banner; add a line \"ROWS COLUMNS ENTRIES\"");
    let size = lines.next().ok_or_else(no_size)?.fields();
    let rows = size.whole(0, "the number of rows")?;
    let columns = size.whole(1, "the number of columns")?;
    if rows != columns {
        let message = format!("the matrix is {rows} by {columns}; a graph needs a square one");
        return Err(size.line.error(message));
    }
    let entries = size.whole(2, "the number of entries")?;
    let mut declared = Declared::new(GraphFormat::MatrixMarket, text, size.line, [rows, entries])?;
    if values == "complex" || symmetry == "skew-symmetric" {
        let message = "a complex or skew-symmetric matrix has no one weight for an edge; save it \
                       as real, and general or symmetric";
        declared.file.weights.reals = Column::Unusable(banner.error(message));
    }
    declared.file.symmetric = symmetry != "general";
    for line in lines {
        let fields = line.fields();
        if values != "pattern" {
            fields.require(2, "the entry's value")?;
        }
        declared.push_edge(&fields, 0)?;
    }
    declared.finish()
}
