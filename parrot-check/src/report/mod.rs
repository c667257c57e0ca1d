//! What a failed check returns.

mod advice;
mod all;
mod render;
mod tasks;
mod unordered;

use std::error::Error;
use std::fmt;
use std::panic::Location;
use std::sync::Arc;

pub(crate) use self::all::ByLines;
pub use self::all::Reports;
pub(crate) use self::unordered::Cause;
use crate::access::{Access, Class, Object, Parts, Site};
use crate::engine::findings::Conflict;
use crate::engine::log::Clash;
use crate::position::{Kind, Position};

/// What kind of fault a [`Report`] describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum ReportKind {
    /// Two operations that do not commute can run in either order.
    Conflict,
    /// An access met a guard that rules it out.
    Overlap,
    /// An isolated future touched checked state that it does not own.
    Isolation,
    /// One call, such as `find_any`, has a result or an effect that depends on the schedule.
    Schedule,
    /// A task of plain rayon, or another thread, used a checked object in a way that may conflict.
    Unfollowed,
}

/// One of the operations that a [`Report`] is about.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Operation {
    site: Site,
    name: &'static str,
    task: String,
    nested: bool,
}

impl Operation {
    fn new(object: Object, class: Class, site: Site, task: String) -> Self {
        Self {
            site,
            name: object.spec.methods[usize::from(class.method)].name,
            task,
            nested: class.nested,
        }
    }

    /// The method's name, or `read` or `write` for a cell or a vector.
    pub fn name(&self) -> &str {
        self.name
    }

    /// Where it was called.
    pub fn location(&self) -> &'static Location<'static> {
        self.site
    }

    /// The task that called it, in words.
    pub fn task(&self) -> &str {
        &self.task
    }
}

/// A fault that a checker found.
///
/// `Display` and `Debug` both give a message in the manner of a compiler's, so a test that returns
/// or unwraps it reads well. Source lines are quoted if their files are found from the working
/// directory or one above it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Report(Arc<Details>);

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Details {
    kind: ReportKind,
    operations: Vec<Operation>,
    made: Site,
    type_name: &'static str,
    index: Option<usize>,
    keyed: bool,
    help: String,
}

impl Report {
    /// The kind of fault.
    pub fn kind(&self) -> ReportKind {
        self.0.kind
    }

    /// The name of the object's type, without its path or parameters. In a report on an iterator's
    /// method, it is `ParallelIterator`.
    pub fn type_name(&self) -> &str {
        self.0.type_name
    }

    /// Where the object was made.
    pub fn made_at(&self) -> &'static Location<'static> {
        self.0.made
    }

    /// The lowest element that the operations share, if the object is a vector.
    pub fn index(&self) -> Option<usize> {
        self.0.index
    }

    /// The operations at fault: two that conflict or overlap, or else one.
    pub fn operations(&self) -> &[Operation] {
        &self.0.operations
    }

    fn new(
        kind: ReportKind,
        object: Object,
        place: u64,
        operations: Vec<Operation>,
        help: String,
    ) -> Self {
        Self(Arc::new(Details {
            kind,
            operations,
            made: object.made,
            type_name: object.spec.type_name,
            index: (object.spec.parts == Parts::Elements).then_some(place as usize),
            keyed: object.spec.parts == Parts::Keys,
            help,
        }))
    }

    fn of_pair(
        is_followed: bool,
        object: Object,
        place: u64,
        pair: [(Site, Class); 2],
        tasks: [String; 2],
    ) -> Self {
        let (kind, help) = match is_followed {
            true => (
                ReportKind::Conflict,
                advice::conflict(object.spec, pair.map(|(_, class)| class)),
            ),
            false => (ReportKind::Unfollowed, advice::PLAIN_RAYON.into()),
        };
        let operations = (pair.into_iter().zip(tasks))
            .map(|((site, class), task)| Operation::new(object, class, site, task));
        Self::new(kind, object, place, operations.collect(), help)
    }

    fn of_one(kind: ReportKind, access: &Access, task: String, help: &str) -> Self {
        let Access { object, span, .. } = *access;
        let operation = Operation::new(object, access.class, access.site, task);
        Self::new(kind, object, span.first, vec![operation], help.into())
    }

    pub(crate) fn conflict(conflict: &Conflict) -> Self {
        let sides = [&conflict.earlier, &conflict.later];
        let tasks = tasks::pair(sides.map(|(_, stamp)| &stamp.position));
        let pair = sides.map(|(class, stamp)| (stamp.site, *class));
        let is_followed = !conflict.later.1.position.is_stray();
        Self::of_pair(is_followed, conflict.object, conflict.place, pair, tasks)
    }

    pub(crate) fn clash(clash: &Clash) -> Self {
        let tasks = tasks::anonymous_pair(clash.meeting);
        let is_followed = clash.meeting.kind != Kind::Main;
        Self::of_pair(
            is_followed,
            clash.object,
            clash.place,
            clash.operations,
            tasks,
        )
    }

    pub(crate) fn other_thread(access: &Access) -> Self {
        let task = "a thread that the checker does not follow".into();
        Self::of_one(ReportKind::Unfollowed, access, task, advice::OTHER_THREAD)
    }

    /// `positions` are the holder's and the intruder's, if they are known to one run. The guard is
    /// `enclosing` if its holder is the intruder, or is waiting for it.
    pub(crate) fn overlap(
        guard: &Access,
        intruder: &Access,
        positions: Option<[&Position; 2]>,
        enclosing: bool,
    ) -> Self {
        let unknown = || ["the guard's holder", "this task"].map(String::from);
        let tasks = positions.map_or_else(unknown, tasks::pair);
        let operations = ([guard, intruder].into_iter().zip(tasks))
            .map(|(access, task)| Operation::new(access.object, access.class, access.site, task));
        let place = guard.span.first.max(intruder.span.first);
        let help = advice::overlap(enclosing).into();
        Self::new(
            ReportKind::Overlap,
            guard.object,
            place,
            operations.collect(),
            help,
        )
    }

    pub(crate) fn isolation(access: &Access, future: Site) -> Self {
        let task = tasks::future(future);
        Self::of_one(ReportKind::Isolation, access, task, advice::ISOLATION)
    }
}

impl fmt::Debug for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // `unwrap` and the test harness print this in the middle of a line.
        write!(f, "\n{self}")
    }
}

impl Error for Report {}
