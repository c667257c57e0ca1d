//! A profile as one self-contained web page, with a lane for each thread.

use std::collections::{BTreeMap, HashMap};
use std::io::Write;

use anyhow::Result;
use parrot_sched::Site;
use serde::Serialize;

use super::Profile;
use crate::recording::Recording;
use crate::recording::activity::{Span, State};

const TEMPLATE: &str = include_str!("page.html");
const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");

/// The most spans on a page, at about ten bytes each. A million events make up to three million.
const MOST_SPANS: usize = 8_000_000;

#[derive(Serialize)]
struct Lane {
    name: String,
    start: u64,
    /// Two numbers for each span: its length, then its site's index times four plus its state.
    spans: Vec<u64>,
}

/// The spans of all threads.
#[derive(Default)]
pub struct Timeline {
    lanes: BTreeMap<u32, Lane>,
    sites: Vec<Option<Site>>,
    indices: HashMap<Option<Site>, u64>,
    spans: usize,
}

#[derive(Serialize)]
struct PageData<'a> {
    profile: &'a Profile,
    overview: Vec<String>,
    states: [&'static str; 4],
    sites: Vec<String>,
    lanes: Vec<Lane>,
}

impl Timeline {
    pub fn add(&mut self, span: &Span) {
        self.spans += 1;
        if self.spans > MOST_SPANS {
            return;
        }
        let site = *self.indices.entry(span.site).or_insert_with(|| {
            self.sites.push(span.site);
            self.sites.len() as u64 - 1
        });
        let lane = self.lanes.entry(span.thread).or_insert(Lane {
            name: String::new(),
            start: span.start,
            spans: Vec::new(),
        });
        lane.spans
            .extend([span.nanos(), site * 4 + span.state as u64]);
    }

    /// Writes the page.
    pub fn write(
        self,
        profile: &Profile,
        recording: &mut Recording,
        out: &mut dyn Write,
    ) -> Result<()> {
        let mut overview = profile.overview();
        if self.spans > MOST_SPANS {
            let all = self.spans;
            overview.push(format!(
                "The lanes show the first {MOST_SPANS} of {all} spans."
            ));
        }
        let place = |site: Option<Site>| {
            site.map_or("its start", |site| recording.place(site))
                .into()
        };
        let sites = self.sites.into_iter().map(place).collect();
        let named = |(thread, lane)| Lane {
            name: recording.thread(thread),
            ..lane
        };
        let data = serde_json::to_string(&PageData {
            profile,
            overview,
            states: State::ALL.map(State::name),
            sites,
            lanes: self.lanes.into_iter().map(named).collect(),
        })?;
        let page = TEMPLATE
            .replace("/*style*/", STYLE)
            .replace("/*script*/", SCRIPT);
        let (head, tail) = page
            .split_once("/*data*/")
            .expect("the template has room for data");
        // With no "<" left, no name can end the element that holds the data.
        Ok(write!(out, "{head}{}{tail}", data.replace('<', "\\u003c"))?)
    }
}
