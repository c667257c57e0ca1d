//! Readers for graph and point files, as people have them.
//!
//! [`parse_graph`] and [`parse_points`] take any bytes. They never panic, and their time and memory
//! follow the length of the input, whatever its header claims.
//!
//! In every format:
//! - Text is UTF-8 or UTF-16, with or without a byte-order mark. Comments and titles may be in any
//!   code page. Lines end in LF, CRLF or CR.
//! - Fields are separated by spaces, tabs, commas or semicolons, and may be in double quotes.
//! - Blank lines are skipped, unless they stand for nodes of a METIS file. `#`, `%` or `//` starts a
//!   comment, first on a line or after a space.
//! - Before the data, lines of words are titles. A heading such as `id,x,y` or
//!   `edge_id,from_id,to_id` says which columns to read.

mod counted;
mod declared;
mod detect;
mod dimacs;
mod edge_list;
mod error;
mod fields;
mod format;
mod graph_file;
mod heading;
mod matrix_market;
mod metis;
mod named;
mod pbbs;
mod points;
mod table;
mod text;
mod weights;

pub use error::ParseError;
pub use format::{GraphFormat, UnknownFormat};
pub use graph_file::GraphFile;
pub use points::parse_points;

/// Reads a graph in any [`GraphFormat`], telling them apart by their content.
///
/// # Errors
///
/// If the file is malformed or empty, or fits more than one format. Also if its header declares
/// more edges than it can hold, or more nodes than 2²⁴ plus one for each of its bytes, or than the
/// process can find memory for. The limit is 2³¹ − 1 nodes, and as many edges.
///
/// ```
/// let file = parrot_worklist::input::parse_graph(b"# roads\r\n10,20\r\n20,35\r\n")?;
/// assert_eq!(file.edges(), [(0, 1), (1, 2)]);
/// assert_eq!(file.label(2), 35);
/// # Ok::<(), parrot_worklist::input::ParseError>(())
/// ```
pub fn parse_graph(bytes: &[u8]) -> Result<GraphFile, ParseError> {
    detect::parse(&text::decode(bytes)?)
}

/// Reads a graph in the given format, which settles a file that [`parse_graph`] finds in doubt.
///
/// # Errors
///
/// If the file is not well-formed in that format, or beyond the limits of [`parse_graph`].
///
/// ```
/// use parrot_worklist::input::{GraphFormat, parse_graph, parse_graph_as};
///
/// let triangle = b"3 3\n2 3\n1 3\n1 2\n";
/// assert!(parse_graph(triangle).is_err());
/// assert_eq!(parse_graph_as(triangle, GraphFormat::Metis)?.edges().len(), 3);
/// assert_eq!(parse_graph_as(triangle, GraphFormat::EdgeList)?.edges().len(), 4);
/// # Ok::<(), parrot_worklist::input::ParseError>(())
/// ```
pub fn parse_graph_as(bytes: &[u8], format: GraphFormat) -> Result<GraphFile, ParseError> {
    let text = &text::decode(bytes)?;
    let header = |announces: fn(text::Line<'_>) -> bool, start: &str| {
        let message = format!("found no {format} header; add a line that starts with {start}");
        detect::header(text, announces).ok_or(ParseError::new(1, message))
    };
    match format {
        GraphFormat::EdgeList => edge_list::parse(text).map(|reading| reading.file),
        GraphFormat::NamedEdgeList => named::Layout::of(text).parse(),
        GraphFormat::CountedEdgeList => counted::parse(text),
        GraphFormat::Dimacs => dimacs::parse(text, header(dimacs::is_problem, "p")?),
        GraphFormat::MatrixMarket => {
            matrix_market::parse(text, header(matrix_market::is_banner, "%%MatrixMarket")?)
        }
        GraphFormat::Metis => metis::parse(text),
        GraphFormat::Pbbs => pbbs::parse(text, header(pbbs::is_banner, "AdjacencyGraph")?),
    }
}
