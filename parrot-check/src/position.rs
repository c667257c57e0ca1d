//! The dynamic program structure tree (Raman et al., PLDI 2012), which says whether two points of
//! a run may happen in parallel.
//!
//! Only constructs are nodes. A task is a branch of its node and a step is a number, so a loop
//! iteration allocates nothing, and a node is freed with the last position beneath it.
//!
//! "Program order" is the order of a run in which every task executes where it is started.

use std::cmp::Ordering;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};

use crate::access::Site;

/// Below this depth, following parents is quicker than keeping jump pointers.
const FIRST_JUMP_DEPTH: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// The closure given to a checker.
    Main,
    /// The closure of an isolated future.
    Future,
    Join,
    Scope,
    /// The only kind that its parent does not wait for.
    Spawn {
        /// How many tasks the parent had spawned before.
        ordinal: u64,
        scope_depth: usize,
    },
    /// A loop. Each branch holds one `Run`, and is numbered by the run's first task.
    Loop(Unit),
    /// The consecutive tasks of a loop that one thread took. Branches count from the loop's start.
    Run(Unit),
}

/// What the tasks of a loop are called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unit {
    Iteration,
    Block,
    Stage,
    /// A call of a closure that combines two results.
    Merge,
    Comparison,
}

#[derive(Debug)]
pub(crate) struct Node {
    parent: Option<Position>,
    /// A skew-binary jump (Myers, 1983): chains of spawns can be millions deep.
    jump: Option<Arc<Node>>,
    pub depth: usize,
    pub kind: Kind,
    pub site: Site,
    /// The strand into which all that is beneath this node falls once it has finished.
    strand: u64,
    finished: AtomicBool,
}

/// A stretch of one task in which it starts no construct.
#[derive(Clone, Debug)]
pub(crate) struct Position {
    pub node: Arc<Node>,
    pub branch: u64,
    /// Even in the task's own code; a construct takes the odd number between two stretches.
    pub step: u64,
}

/// How one position stands to another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Relation {
    pub program_order: Ordering,
    pub parallel: bool,
}

impl Relation {
    /// The order of a run that takes every parallel pair backwards. An earlier access is parallel
    /// to a later one exactly when it is the greater in this order, so the greatest covers the rest.
    #[inline]
    pub fn reverse_order(self) -> Ordering {
        if self.parallel {
            self.program_order.reverse()
        } else {
            self.program_order
        }
    }
}

/// Where the path from a position enters the lowest node that it shares with another.
#[derive(Clone, Copy)]
pub(crate) struct Side<'a> {
    pub at: &'a Position,
    /// The child that the path came through, unless the position is in the shared node itself.
    pub via: Option<&'a Node>,
}

impl<'a> Side<'a> {
    pub fn is_spawned(&self) -> bool {
        self.via.is_some_and(Node::is_spawn)
    }

    fn above(node: &'a Node) -> Self {
        Self {
            at: node.parent(),
            via: Some(node),
        }
    }
}

impl Node {
    pub fn new(parent: Option<Position>, kind: Kind, site: Site, strand: u64) -> Arc<Self> {
        let above = parent.as_ref().map(|position| &position.node);
        let depth = above.map_or(0, |node| node.depth + 1);
        let jump = above.filter(|_| depth > FIRST_JUMP_DEPTH).map(|above| {
            let once = above.jump.as_ref().unwrap_or(above);
            let twice = once.jump.as_ref().unwrap_or(once);
            let balanced = above.depth - once.depth == once.depth - twice.depth;
            Arc::clone(if balanced { twice } else { above })
        });
        Arc::new(Self {
            parent,
            jump,
            depth,
            kind,
            site,
            strand,
            finished: AtomicBool::new(false),
        })
    }

    pub fn finish(&self) {
        self.finished.store(true, Release);
    }

    /// The loop that this is a run of, or else this node.
    pub fn construct(&self) -> &Self {
        match self.kind {
            Kind::Run(_) => &self.parent().node,
            _ => self,
        }
    }

    fn is_spawn(&self) -> bool {
        matches!(self.kind, Kind::Spawn { .. })
    }

    fn parent(&self) -> &Position {
        let parent = self.parent.as_ref();
        parent.expect("related positions are in one tree")
    }

    /// The ancestor at `depth`, or this node if it is no deeper.
    fn ancestor(&self, depth: usize) -> &Self {
        let mut node = self;
        while node.depth > depth {
            node = match &node.jump {
                Some(jump) if jump.depth >= depth => jump,
                _ => &node.parent().node,
            };
        }
        node
    }
}

impl Drop for Node {
    /// Frees a chain of ancestors without recursion.
    fn drop(&mut self) {
        self.jump = None;
        let mut next = self.parent.take();
        while let Some(mut node) = next.and_then(|position| Arc::into_inner(position.node)) {
            next = node.parent.take();
        }
    }
}

impl Position {
    pub fn start(node: Arc<Node>, branch: u64) -> Self {
        Self {
            node,
            branch,
            step: 0,
        }
    }

    /// Like `clone_from`, but leaves the reference count alone within a node.
    #[inline]
    pub fn move_to(&mut self, other: &Self) {
        if !Arc::ptr_eq(&self.node, &other.node) {
            self.node = Arc::clone(&other.node);
        }
        (self.branch, self.step) = (other.branch, other.step);
    }

    /// The point in the ancestor at `depth` from which this position descends.
    pub fn lift(&self, depth: usize) -> Side<'_> {
        let via = (self.node.depth > depth).then(|| self.node.ancestor(depth + 1));
        Side {
            at: via.map_or(self, Node::parent),
            via,
        }
    }

    /// Climbs from two positions of one tree to their lowest common node.
    pub fn meet<'a>(&'a self, other: &'a Self) -> [Side<'a>; 2] {
        let depth = self.node.depth.min(other.node.depth);
        let (mut a, mut b) = (self.lift(depth), other.lift(depth));
        while !Arc::ptr_eq(&a.at.node, &b.at.node) {
            let (mut left, mut right) = (&*a.at.node, &*b.at.node);
            while let (Some(x), Some(y)) = (&left.jump, &right.jump)
                && !Arc::ptr_eq(x, y)
            {
                (left, right) = (x, y);
            }
            (a, b) = (Side::above(left), Side::above(right));
        }
        [a, b]
    }

    #[inline]
    pub fn relate(&self, other: &Self) -> Relation {
        if Arc::ptr_eq(&self.node, &other.node) {
            return Relation {
                program_order: (self.branch, self.step).cmp(&(other.branch, other.step)),
                parallel: self.branch != other.branch,
            };
        }
        self.relate_distant(other)
    }

    fn relate_distant(&self, other: &Self) -> Relation {
        let [a, b] = self.meet(other);
        let program_order = (a.at.branch, a.at.step).cmp(&(b.at.branch, b.at.step));
        let earlier = if program_order.is_lt() { a } else { b };
        Relation {
            program_order,
            parallel: a.at.branch != b.at.branch || earlier.is_spawned(),
        }
    }

    /// Strays take the branches of the root after the main task's; see [`crate::unfollowed`].
    pub fn is_stray(&self) -> bool {
        self.node.depth == 0 && self.branch != 0
    }

    pub fn root(&self) -> &Node {
        self.node.ancestor(0)
    }

    /// Whether `inner` is later in this task, or in a construct that this task waits for.
    pub fn encloses(&self, inner: &Self) -> bool {
        let [outer, inner] = self.meet(inner);
        outer.via.is_none() && outer.at.branch == inner.at.branch && !inner.is_spawned()
    }

    /// The strand of the outermost finished construct around this position, if there is one.
    pub fn settled_strand(&self) -> Option<u64> {
        let (mut node, mut strand) = (&*self.node, None);
        loop {
            if let Kind::Spawn { scope_depth, .. } = node.kind {
                node = node.ancestor(scope_depth);
            }
            if !node.finished.load(Acquire) {
                return strand;
            }
            strand = Some(node.strand);
            node = &node.parent().node;
        }
    }
}

/// One access, placed in program order.
#[derive(Clone, Debug)]
pub(crate) struct Stamp {
    pub position: Position,
    /// Orders the accesses of one position.
    pub sequence: u64,
    /// A strand runs on one thread, in program order, and skips no task that is still to run.
    pub strand: u64,
    pub site: Site,
}

impl Stamp {
    pub fn program_order(&self, other: &Self) -> Ordering {
        let order = self.position.relate(&other.position).program_order;
        order.then(self.sequence.cmp(&other.sequence))
    }

    pub fn cursor(&self) -> Cursor<'_> {
        Cursor {
            position: &self.position,
            sequence: self.sequence,
            strand: self.strand,
            site: self.site,
        }
    }
}

/// A [`Stamp`] that borrows its position: most accesses are not kept.
#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a> {
    pub position: &'a Position,
    pub sequence: u64,
    pub strand: u64,
    pub site: Site,
}

impl Cursor<'_> {
    #[inline]
    pub fn stamp(self) -> Stamp {
        Stamp {
            position: self.position.clone(),
            sequence: self.sequence,
            strand: self.strand,
            site: self.site,
        }
    }
}
