//! Telling graph formats apart by content.
//!
//! DIMACS, Matrix Market and PBBS files announce themselves. The rest are bare rows, and many would
//! pass for an edge list. So each format is tried, and a file that fits two is refused. Rows of
//! differing widths count as an edge list only if they are nothing like another format.

use super::GraphFormat::{CountedEdgeList, EdgeList, Metis, NamedEdgeList};
use super::text::{self, Line};
use super::{GraphFile, GraphFormat, ParseError};
use super::{counted, dimacs, edge_list, matrix_market, metis, named, pbbs};

/// The first line above the data that `announces` a format.
pub(super) fn header(text: &str, announces: impl Fn(Line<'_>) -> bool) -> Option<Line<'_>> {
    let mut preamble = text::lines(text).take_while(|line| !line.starts_as_data());
    preamble.find(|&line| announces(line))
}

pub(super) fn parse(text: &str) -> Result<GraphFile, ParseError> {
    let announces = |line: Line<'_>| {
        matrix_market::is_banner(line) || dimacs::is_problem(line) || pbbs::is_banner(line)
    };
    match header(text, announces) {
        Some(line) if matrix_market::is_banner(line) => matrix_market::parse(text, line),
        Some(line) if pbbs::is_banner(line) => pbbs::parse(text, line),
        Some(line) => dimacs::parse(text, line),
        None => parse_rows(text),
    }
}

fn parse_rows(text: &str) -> Result<GraphFile, ParseError> {
    let names = named::Layout::of(text);
    let list = edge_list::parse(text);
    match &list {
        Ok(list) if names.starts_with_edges_before(list.first_line) => {
            let cause = "the first lines could be titles, or edges between named nodes";
            return Err(either(
                names.first_line(),
                cause,
                &[EdgeList, NamedEdgeList],
            ));
        }
        Err(_) if names.is_mostly_names() => return names.parse_unless_in_doubt(),
        _ => {}
    }
    if let Ok(edge_list::Reading {
        unclear_heading: Some(line),
        ..
    }) = list
    {
        let message = "cannot tell which columns hold an edge's ends; name them from and to in \
                       this heading";
        return Err(ParseError::new(line, message).or_format("it is the first two", EdgeList));
    }
    let Some(first) = text::lines(text).find(|line| line.starts_as_data()) else {
        return list.map(|list| list.file);
    };
    let widths = list.as_ref().map_or(0, |list| list.widths.count_ones());
    let has_commas = first.content.contains([',', ';']);
    if list.as_ref().is_ok_and(|list| list.has_heading) || widths == 1 && has_commas {
        return list.map(|list| list.file);
    }

    let (adjacency, counted) = (metis::parse(text), counted::parse(text));
    // With no edges, a header proves nothing.
    let counted = counted.ok().filter(|file| !file.edges.is_empty());
    let fits = [
        (Metis, adjacency.is_ok()),
        (CountedEdgeList, counted.is_some()),
        (EdgeList, widths == 1),
    ];
    let fits = Vec::from_iter(fits.iter().filter(|fit| fit.1).map(|fit| fit.0));
    if fits.len() > 1 {
        let cause = "this line could be a header or an edge, and the file fits several formats";
        return Err(either(first.number, cause, &fits));
    }
    match (adjacency, counted, list) {
        (Ok(file), ..) | (_, Some(file), _) => Ok(file),
        (Err(error), ..) if widths != 1 && metis::resembles(text) => Err(error
            .within("this looks like a METIS file, but")
            .or_format("it is a list of edges", EdgeList)),
        (.., Ok(list)) if widths > 2 && list.only_whole_numbers && !list.has_heading => {
            let message = "the rows differ in length, as lists of neighbours do; give one edge on \
                           each line, or add a METIS header";
            Err(ParseError::new(first.number, message).or_format("each row is an edge", EdgeList))
        }
        (.., list) => list.map(|list| list.file),
    }
}

fn either(line: usize, cause: &str, formats: &[GraphFormat]) -> ParseError {
    let flags = Vec::from_iter(formats.iter().map(|format| format!("--format {format}")));
    let flags = flags.join(" or ");
    ParseError::new(
        line,
        format!("{cause}; choose {flags} (in code, parse_graph_as)"),
    )
}
