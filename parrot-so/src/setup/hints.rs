//! The hints file, by the hash of each site's location.

use std::path::Path;

use parrot_formats::hints::{self, Hints};
use parrot_formats::location::{Location, Module};
use parrot_formats::message::Message;
use parrot_formats::settings::{self, Settings};
use parrot_sched::pricing::Hint;
use rustc_hash::FxHashMap;

use super::messages;
use crate::os::file;
use crate::os::modules::{Loaded, hash_bytes};

/// Below this cost, the callers of a leased call are not worth finding: that takes about as long.
const SHORT: u64 = 1_000;

#[derive(Default)]
pub struct SiteHints {
    sites: FxHashMap<u64, Hint>,
    /// One cost for each call instruction that is followed by little whoever its callers are, by
    /// the hash of the site with that one frame. Empty in a run that measures whole sites.
    short_costs: FxHashMap<u64, u64>,
    burst: u64,
    by_progress: bool,
    /// The builds that the hints were measured on, unless a mismatch has been reported.
    modules: Vec<Module>,
}

impl SiteHints {
    /// Reads the file that the settings name, or stops the program.
    pub fn load(settings: &Settings) -> Self {
        let file = settings
            .hints
            .as_deref()
            .map(read_hints)
            .unwrap_or_default();
        let mut loaded = Self {
            burst: file.burst,
            by_progress: file.by_progress,
            modules: file.modules,
            ..Self::default()
        };
        for hints::Hint {
            mut location,
            cost,
            batch,
        } in file.sites
        {
            loaded
                .sites
                .insert(hash_of(&location), Hint { cost, batch });
            location.frames.truncate(1);
            let most = loaded.short_costs.entry(hash_of(&location)).or_insert(0);
            *most = cost.max(*most);
        }
        (loaded.short_costs).retain(|_, cost| *cost < SHORT && settings.measure.is_none());
        loaded.warn_of_other_builds(settings);
        loaded
    }

    pub fn is_empty(&self) -> bool {
        self.sites.is_empty()
    }

    pub fn burst(&self) -> u64 {
        self.burst
    }

    pub fn ask_for_progress(&self) -> bool {
        self.by_progress
    }

    pub fn of_site(&self, hash: u64) -> Option<Hint> {
        self.sites.get(&hash).copied()
    }

    pub fn short_cost(&self, hash: u64) -> Option<u32> {
        self.short_costs.get(&hash).map(|&cost| cost as u32)
    }

    /// Warns if the hints are for another program. This waits for a first thread, because every
    /// shell and helper on the way to the program inherits the setting.
    pub fn warn_of_other_program(&self, settings: &Settings) {
        if !self.modules.is_empty()
            && let Some(program) = Loaded::executable().map(|module| module.describe())
            && !self.is_for(&program)
        {
            warn_of_stale_hints(settings, &program);
        }
    }

    fn is_for(&self, module: &Module) -> bool {
        self.modules.iter().any(|it| it.build == module.build)
    }

    fn warn_of_other_builds(&mut self, settings: &Settings) {
        if self.modules.is_empty() {
            return;
        }
        let stale = Loaded::all().map(|it| it.describe()).find(|module| {
            let label = hints::label(module);
            self.modules.iter().any(|it| it.path == label) && !self.is_for(module)
        });
        if let Some(module) = stale {
            warn_of_stale_hints(settings, &module);
            self.modules.clear();
        }
    }
}

fn warn_of_stale_hints(settings: &Settings, module: &Module) {
    let path = settings.hints.as_deref().unwrap_or(Path::new("")).display();
    messages::show(
        settings,
        &Message::new(format!(
            "warning: the hints in {path} are for another build than this {}, so its sites go \
         without; run parrot tune again",
            module.name()
        )),
    );
}

/// Equal to the hash of the node at that location, in any run of the same builds.
pub fn hash_of(location: &Location) -> u64 {
    let root = hash_bytes(0, location.call.as_bytes());
    location.frames.iter().fold(root, |hash, frame| {
        extend_hash(hash, &frame.module, frame.offset)
    })
}

pub fn extend_hash(hash: u64, module: &Module, offset: u64) -> u64 {
    hash_bytes(
        hash_bytes(hash, module.build.as_bytes()),
        &offset.to_le_bytes(),
    )
}

fn read_hints(path: &Path) -> Hints {
    let refuse = |problem: String| -> ! {
        messages::fail(&format!(
            "{} accepts a file written by parrot tune, but {}: {problem}",
            settings::HINTS,
            path.display()
        ))
    };
    let bytes =
        file::read(path, hints::MAX_BYTES).unwrap_or_else(|error| refuse(error.to_string()));
    Hints::parse(&bytes).unwrap_or_else(|error| refuse(error.to_string()))
}
