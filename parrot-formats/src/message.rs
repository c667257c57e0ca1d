//! What the library says on stderr.
//!
//! The library cannot read debug information. Where it finds the command, it runs
//! `parrot explain JSON`, which prints the message with source lines; otherwise it prints the
//! message itself, with modules and offsets.

use serde::{Deserialize, Serialize};

use crate::location::Location;

/// A piece of a message.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Part {
    /// Plain text.
    Text(String),
    /// A place in the program.
    Place(Location),
}

/// Text with places in it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Message(pub Vec<Part>);

impl Message {
    /// A message that starts with `text`.
    pub fn new(text: impl Into<String>) -> Self {
        Self::default().text(text)
    }

    /// Appends text.
    #[must_use]
    pub fn text(mut self, text: impl Into<String>) -> Self {
        self.0.push(Part::Text(text.into()));
        self
    }

    /// Appends a place.
    #[must_use]
    pub fn place(mut self, location: Location) -> Self {
        self.0.push(Part::Place(location));
        self
    }

    /// The whole message, from its `parrot: ` to its newline.
    pub fn render(&self, mut describe: impl FnMut(&Location) -> String) -> String {
        let mut rendered = String::from("parrot: ");
        for part in &self.0 {
            match part {
                Part::Text(text) => rendered += text,
                Part::Place(location) => rendered += &describe(location),
            }
        }
        rendered + "\n"
    }
}
