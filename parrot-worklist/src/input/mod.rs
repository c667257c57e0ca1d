//! Readers for graph and point files, as people have them.
//!
//! [`parse_graph`] and [`parse_points`] take any bytes. They never panic, and their time and memory
//! follow the length of the input, whatever its header claims.
//!
//! In every format:
//! - Text is UTF-8 or UTF-16, with or without a byte-order mark. Comments and titles may be in any
//!   code page. Lines end in LF, CRLF or CR.
//! - Fields are separated by spaces, tabs, commas or semicolons, and may be in double quotes.
//! - Blank lines are skipped. `#`, `%` or `//` starts a comment, first on a line or after a space.
//! - Before the data, lines of words are titles. A heading such as `id,x,y` or
//!   `weight,from,to` says which columns to read.

mod dimacs;
mod edge_list;
mod error;
mod fields;
mod graph_file;
mod matrix_market;
mod points;
mod table;
mod text;

pub use error::ParseError;
pub use graph_file::GraphFile;
pub use points::parse_points;

/// Reads an edge list (as from SNAP), a DIMACS file or a Matrix Market file, telling them apart by
/// their content.
///
/// # Errors
///
/// If the file is malformed or empty, or its header declares more edges than it can hold, or more
/// nodes than 2²⁴ plus one for each of its bytes. The limit is 2³¹ − 1 nodes, and as many edges.
///
/// ```
/// let file = parrot_worklist::input::parse_graph(b"# roads\r\n10,20\r\n20,35\r\n")?;
/// assert_eq!(file.edges(), [(0, 1), (1, 2)]);
/// assert_eq!(file.label(2), 35);
/// # Ok::<(), parrot_worklist::input::ParseError>(())
/// ```
pub fn parse_graph(bytes: &[u8]) -> Result<GraphFile, ParseError> {
    let text = text::decode(bytes)?;
    for line in text::lines(&text).take_while(|line| !line.starts_as_data()) {
        if matrix_market::is_banner(line) {
            return matrix_market::parse(&text, line);
        }
        if dimacs::is_problem(line) {
            return dimacs::parse(&text, line);
        }
    }
    edge_list::parse(&text)
}
