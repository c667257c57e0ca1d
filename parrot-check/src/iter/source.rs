//! The links of a chain at which a loop is opened, or its request is changed.

use std::any;
use std::panic::Location;

use rayon::iter::plumbing::{Consumer, ProducerCallback, UnindexedConsumer};
use rayon::iter::{IndexedParallelIterator, ParallelIterator};

use super::follow::{Grain, HAS_SHORTCUT, Request, Stop, follow};
use super::gathered::{gather, spread};
use crate::access::Site;
use crate::structure::fork::may_be_watched;

/// One of rayon's iterators, whose items are followed as tasks.
#[derive(Clone, Debug)]
#[must_use = "iterators do nothing unless consumed"]
pub struct Source<I> {
    pub(super) base: I,
    /// Names the loop if plain rayon consumes it.
    pub(super) site: Site,
    nature: Nature,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Nature {
    Ordinary,
    /// The items come in no fixed order, and perhaps without end.
    Stream,
    /// The base splits the chain before it itself, so a source there opens no loop.
    TakesOver,
}

impl<I> Source<I> {
    #[inline]
    #[track_caller]
    pub(super) fn new(base: I) -> Self {
        Self {
            base,
            site: Location::caller(),
            nature: Nature::Ordinary,
        }
    }

    #[track_caller]
    pub(super) fn stream(base: I) -> Self {
        Self {
            nature: Nature::Stream,
            ..Self::new(base)
        }
    }

    #[track_caller]
    pub(super) fn taking_over(base: I) -> Self {
        Self {
            nature: Nature::TakesOver,
            ..Self::new(base)
        }
    }
}

/// Whether `I` is a chain that will open its loop further up, as when the result of `into_inner`
/// is followed again. No bound can tell, and a wrong yes leaves the loop unfollowed.
fn has_own_source<I>() -> bool {
    const OURS: &str = "parrot_check::iter::";
    let name = any::type_name::<I>();
    let is_adaptor =
        name.starts_with("rayon::iter::") && !name.starts_with("rayon::iter::multizip");
    let is_ours = name.starts_with(OURS) && !name.starts_with("parrot_check::iter::range::");
    is_ours || (is_adaptor && name.contains(OURS))
}

impl<I: ParallelIterator> ParallelIterator for Source<I> {
    type Item = I::Item;

    #[inline]
    fn drive_unindexed<C: UnindexedConsumer<I::Item>>(self, consumer: C) -> C::Result {
        let mut request = Request::take(self.site);
        if self.nature == Nature::Stream {
            (request.grain, request.stop) = (Grain::Free, Stop::Anywhere);
        }
        if HAS_SHORTCUT && request.is_plain() {
            return self.base.drive_unindexed(consumer);
        }
        request.is_passed_on = self.nature == Nature::Ordinary && has_own_source::<I>();
        // Only numbered items make a fixed tree, and a report that is the same in every run.
        let needs_numbers =
            request.grain != Grain::Free || (request.stop == Stop::Never && may_be_watched());
        let base = self.base;
        if request.is_passed_on || base.opt_len().is_some() || !needs_numbers {
            return Followed { base, request }.drive_unindexed(consumer);
        }
        let items = gather(Followed {
            base,
            request: Request::new(request.site),
        });
        follow(request, Some(items.len()), true, consumer, |tracker| {
            spread(items, tracker.min_len(), tracker)
        })
    }

    fn opt_len(&self) -> Option<usize> {
        self.base.opt_len()
    }
}

impl<I: IndexedParallelIterator> IndexedParallelIterator for Source<I> {
    fn len(&self) -> usize {
        self.base.len()
    }

    fn drive<C: Consumer<I::Item>>(self, consumer: C) -> C::Result {
        let Self { base, site, .. } = self;
        Indexed { base, site }.drive(consumer)
    }

    fn with_producer<C: ProducerCallback<I::Item>>(self, callback: C) -> C::Output {
        self.base.with_producer(callback)
    }
}

struct Followed<I> {
    base: I,
    request: Request,
}

impl<I: ParallelIterator> ParallelIterator for Followed<I> {
    type Item = I::Item;

    fn drive_unindexed<C: UnindexedConsumer<I::Item>>(self, consumer: C) -> C::Result {
        let Self { base, request } = self;
        if HAS_SHORTCUT && request.is_plain() && !request.is_passed_on {
            return base.drive_unindexed(consumer);
        }
        follow(request, base.opt_len(), false, consumer, |tracker| {
            base.drive_unindexed(tracker)
        })
    }
}

/// The result of an adaptor that needs indices, such as `zip`. It splits the chain before it
/// itself, so the loop is opened here.
#[derive(Clone, Debug)]
#[must_use = "iterators do nothing unless consumed"]
pub struct Indexed<I> {
    pub(super) base: I,
    pub(super) site: Site,
}

impl<I> Indexed<I> {
    #[inline]
    #[track_caller]
    pub(super) fn new(base: I) -> Self {
        let site = Location::caller();
        Self { base, site }
    }
}

impl<I: IndexedParallelIterator> ParallelIterator for Indexed<I> {
    type Item = I::Item;

    fn drive_unindexed<C: UnindexedConsumer<I::Item>>(self, consumer: C) -> C::Result {
        self.drive(consumer)
    }

    fn opt_len(&self) -> Option<usize> {
        Some(self.len())
    }
}

impl<I: IndexedParallelIterator> IndexedParallelIterator for Indexed<I> {
    fn len(&self) -> usize {
        self.base.len()
    }

    #[inline]
    fn drive<C: Consumer<I::Item>>(self, consumer: C) -> C::Result {
        let request = Request::take(self.site);
        if HAS_SHORTCUT && request.is_plain() {
            return self.base.drive(consumer);
        }
        follow(request, Some(self.len()), true, consumer, |tracker| {
            self.base.with_min_len(tracker.min_len()).drive(tracker)
        })
    }

    fn with_producer<C: ProducerCallback<I::Item>>(self, callback: C) -> C::Output {
        self.base.with_producer(callback)
    }
}

/// An adaptor of rayon's that needs something of the loop before it.
#[derive(Clone, Debug)]
#[must_use = "iterators do nothing unless consumed"]
pub struct Asking<I> {
    base: I,
    site: Site,
    change: fn(&mut Request),
}

impl<I> Asking<I> {
    /// `base` folds neighbouring items together.
    #[track_caller]
    pub(super) fn blocks(base: I) -> Self {
        Self::new(base, |request| request.grain = Grain::Chained)
    }

    /// `base` ends the loop when it has had enough.
    #[track_caller]
    pub(super) fn stops(base: I) -> Self {
        Self::new(base, |request| {
            (request.grain, request.stop) = (Grain::Free, Stop::Anywhere);
        })
    }

    #[track_caller]
    fn new(base: I, change: fn(&mut Request)) -> Self {
        let site = Location::caller();
        Self { base, site, change }
    }
}

impl<I: ParallelIterator> ParallelIterator for Asking<I> {
    type Item = I::Item;

    fn drive_unindexed<C: UnindexedConsumer<I::Item>>(self, consumer: C) -> C::Result {
        let mut request = Request::take(self.site);
        (self.change)(&mut request);
        request.during(|| self.base.drive_unindexed(consumer))
    }
}
