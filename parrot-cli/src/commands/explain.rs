//! `parrot explain`: the library's messages, with source lines.

use std::process::ExitCode;

use anyhow::{Context, Result};
use parrot_formats::message::Message;

use crate::symbols::Symbolizer;

/// Print a message from libparrot.so with functions and source lines
#[derive(clap::Args)]
pub struct Explain {
    /// The message
    json: String,
}

impl Explain {
    pub fn execute(self) -> Result<ExitCode> {
        let message: Message = serde_json::from_str(&self.json).context(
            "cannot read the message; use a parrot and a libparrot.so of the same release",
        )?;
        let mut symbolizer = Symbolizer::default();
        let rendered = message.render(|location| symbolizer.describe(location));
        eprint!("{rendered}");
        Ok(ExitCode::SUCCESS)
    }
}
