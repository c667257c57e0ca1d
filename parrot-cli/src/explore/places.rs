//! Finds the user's own line in the stack of a deed.

use std::collections::HashMap;

use parrot_explore::{Deed, Narration};
use parrot_sched::Site;

use crate::symbols::{Caller, Origin, Symbolizer};

/// A stack, in the user's terms.
#[derive(Clone, Default)]
pub struct Place {
    /// `function (file:line)`; empty if the stack is all in standard libraries.
    pub text: String,
    /// The library function that the user's code called, such as `Mutex::lock`.
    pub entry: Option<String>,
    /// It is the work of a test harness, and of no concern to the user.
    pub is_harness: bool,
    /// The thread has panicked, and is on its way to saying so.
    pub is_panicking: bool,
}

pub struct Places<'a> {
    narration: &'a Narration,
    symbols: Symbolizer,
    known: HashMap<Site, Place>,
}

impl<'a> Places<'a> {
    pub fn new(narration: &'a Narration) -> Self {
        Self {
            narration,
            symbols: Symbolizer::default(),
            known: HashMap::new(),
        }
    }

    pub fn of(&mut self, deed: &Deed) -> Place {
        let place = self.at(deed.stack.unwrap_or(deed.site));
        if place.text.is_empty() && deed.name == "start" {
            let text = self.first_function(deed.thread).unwrap_or_default();
            return Place {
                text,
                ..Place::default()
            };
        }
        place
    }

    /// Where `thread` took the lock that `waiter` waits for, given the site of that call.
    pub fn of_holder(&mut self, thread: u32, site: Site, waiter: &Deed) -> Place {
        let mut deeds = self.narration.deeds.iter().map(|(_, deed)| deed);
        let key = (thread, site, waiter.object);
        let taking = deeds.rfind(|deed| (deed.thread, deed.site, deed.object) == key);
        self.at(taking.and_then(|deed| deed.stack).unwrap_or(site))
    }

    fn at(&mut self, site: Site) -> Place {
        let frames = self.narration.frames(site);
        let place = self.known.entry(site).or_insert_with(|| {
            let mut callers = Vec::new();
            for caller in frames.iter().flat_map(|frame| self.symbols.callers(frame)) {
                let is_last = caller.origin == Origin::Harness || is_users_line(&caller);
                callers.push(caller);
                if is_last {
                    break;
                }
            }
            choose(&callers)
        });
        place.clone()
    }

    /// The start routine of a C++ or Rust thread is the library's. The user's function is the
    /// outermost of the user's in the thread's first stack.
    fn first_function(&mut self, thread: u32) -> Option<String> {
        let deeds = self.narration.deeds.iter().map(|(_, deed)| deed);
        let mut stacks = deeds
            .filter(|it| it.thread == thread)
            .filter_map(|it| it.stack);
        stacks.find_map(|stack| {
            let frames = self.narration.frames(stack).iter();
            let callers = frames.flat_map(|frame| self.symbols.callers(frame));
            callers
                .filter(|it| it.origin == Origin::User)
                .last()?
                .name()
        })
    }
}

fn is_users_line(caller: &Caller) -> bool {
    caller.origin == Origin::User && caller.has_line()
}

/// `callers` are innermost first. With no line of the user's, a package's line or a bare name will do.
fn choose(callers: &[Caller]) -> Place {
    let first = |origin| callers.iter().position(|it| it.origin == origin);
    let is_harness = first(Origin::Harness).is_some();
    let chosen = (callers.iter().position(is_users_line))
        .or(first(Origin::User))
        .or(first(Origin::Package).filter(|_| !is_harness));
    let (inside, outside) = callers.split_at(chosen.unwrap_or(callers.len()));
    // An iterator or a destructor may stand between the user and a channel or a lock.
    let synchronizes = |it: &&Caller| ["::sync::", "::thread::"].iter().any(|m| it.is_in(m));
    let entry = inside.iter().rfind(synchronizes).or(inside.last());
    Place {
        text: outside.first().map(Caller::describe).unwrap_or_default(),
        entry: chosen.and(entry).and_then(Caller::name),
        is_harness: is_harness && chosen.is_none(),
        is_panicking: inside
            .iter()
            .any(|it| it.is_in("core::panicking::panic_fmt")),
    }
}
