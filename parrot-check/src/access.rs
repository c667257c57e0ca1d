//! The vocabulary that every engine shares: who touched which part of what, and how.

use std::hash::{Hash, Hasher};
use std::panic::Location;

/// A line of the user's program.
pub(crate) type Site = &'static Location<'static>;

/// One operation of a checked type.
#[derive(Debug)]
pub struct Method {
    /// The name that reports use.
    pub name: &'static str,
    /// Bit `i` is set when this does not commute with method `i`. The relation is symmetric.
    pub conflicts: u64,
    /// Whether it changes the object, as far as its declaration shows.
    pub has_effect: bool,
}

/// How the parts of an object are addressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Parts {
    Single,
    Elements,
    Keys,
}

/// The commutativity table of a checked type.
#[derive(Debug)]
pub struct Spec {
    pub(crate) type_name: &'static str,
    pub(crate) methods: &'static [Method],
    pub(crate) parts: Parts,
    /// Empty unless the type's author has a fix to suggest.
    pub(crate) help: &'static str,
    /// Whether the methods are plain reads and writes, numbered [`READ`] and [`WRITE`].
    pub(crate) is_data: bool,
}

pub(crate) const READ: u8 = 0;
pub(crate) const WRITE: u8 = 1;

impl Spec {
    /// The table of a `#[commutative]` block.
    pub const fn declared(
        type_name: &'static str,
        methods: &'static [Method],
        keyed: bool,
        help: &'static str,
    ) -> Self {
        Self {
            type_name,
            methods,
            parts: if keyed { Parts::Keys } else { Parts::Single },
            help,
            is_data: false,
        }
    }

    pub(crate) const fn data(type_name: &'static str, parts: Parts) -> Self {
        Self {
            type_name,
            methods: &[
                Method {
                    name: "read",
                    conflicts: 1 << WRITE,
                    has_effect: false,
                },
                Method {
                    name: "write",
                    conflicts: 1 << READ | 1 << WRITE,
                    has_effect: true,
                },
            ],
            parts,
            help: "",
            is_data: true,
        }
    }

    /// Whether two parallel operations on the same part of an object are a conflict.
    #[inline]
    pub(crate) fn conflicts(&self, a: Class, b: Class) -> bool {
        self.methods[usize::from(a.method)].conflicts >> b.method & 1 == 1
            && !(a.nested && b.nested)
    }
}

/// Operations of one class conflict with the same other classes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Class {
    pub method: u8,
    /// Made inside a commutative method or `accept`, which answers for it against others so made.
    pub nested: bool,
}

/// A run of indices or keys, with both ends included so that it can cover every key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Span {
    pub first: u64,
    pub last: u64,
}

impl Span {
    pub const EVERYTHING: Self = Self {
        first: 0,
        last: u64::MAX,
    };

    #[inline]
    pub const fn point(at: u64) -> Self {
        Self {
            first: at,
            last: at,
        }
    }

    /// The lowest place that both spans cover.
    #[inline]
    pub fn meets(self, other: Self) -> Option<u64> {
        let first = self.first.max(other.first);
        (first <= self.last.min(other.last)).then_some(first)
    }
}

/// What an engine knows of a checked object. It may outlive the object.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Object {
    pub id: u64,
    pub made: Site,
    pub spec: &'static Spec,
}

/// Who made an object.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Origin {
    /// The isolated future that made it, or 0.
    pub realm: u64,
    /// Names the run that made it, or else the thread.
    pub owner: u64,
    /// A task other than the run's main one made it.
    pub is_local: bool,
}

impl Origin {
    /// The owner of what unfollowed code makes on a task's thread.
    pub const NOBODY: u64 = 0;
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Access {
    pub object: Object,
    pub class: Class,
    pub span: Span,
    pub site: Site,
    /// Runs of `2^stripe_bits` places share a lock. It is the same for every access to an object.
    pub stripe_bits: u8,
}

impl PartialEq for Access {
    fn eq(&self, other: &Self) -> bool {
        self.rank() == other.rank()
    }
}

impl Eq for Access {}

impl Hash for Access {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.object.id, self.class, self.span, self.site.line()).hash(state);
    }
}

impl Access {
    pub fn method(&self) -> &'static Method {
        &self.object.spec.methods[usize::from(self.class.method)]
    }

    /// An order in which the id, which depends on the schedule, only breaks ties.
    pub fn rank(&self) -> (Site, Class, Site, [u64; 3]) {
        let Self { object, span, .. } = self;
        (
            self.site,
            self.class,
            object.made,
            [span.first, span.last, object.id],
        )
    }

    /// The lowest place at which the two would conflict if they were parallel.
    #[inline]
    pub fn clash(&self, other: &Self) -> Option<u64> {
        if self.object.id == other.object.id && self.object.spec.conflicts(self.class, other.class)
        {
            self.span.meets(other.span)
        } else {
            None
        }
    }
}

/// A slot for an operation in a direct-mapped table of `2^bits` entries.
#[inline]
pub(crate) fn slot(object: u64, class: Class, span: Span, bits: u32) -> usize {
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    let mixed = span.first ^ object.rotate_left(40) ^ u64::from(class.method) << 32;
    (mixed.wrapping_mul(GOLDEN_RATIO) >> (64 - bits)) as usize
}
