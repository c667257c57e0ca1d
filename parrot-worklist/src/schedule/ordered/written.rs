//! The elements that the commits of an ordered round have acquired so far.

use rustc_hash::FxHashSet;

use crate::data::Place;
use crate::schedule::owners::hash;

/// Fits the first-level cache, and leaves a full window's writes few bits in common.
const FILTER_WORDS: usize = 1 << 12;

pub(super) struct Written {
    places: FxHashSet<Place>,
    /// A bit for many places, which spares most searches.
    filter: Box<[u64; FILTER_WORDS]>,
}

impl Written {
    pub fn new() -> Self {
        Self {
            places: FxHashSet::default(),
            filter: Box::new([0; FILTER_WORDS]),
        }
    }

    pub fn clear(&mut self) {
        if !self.places.is_empty() {
            self.places.clear();
            self.filter.fill(0);
        }
    }

    #[inline]
    fn bit(place: Place) -> (usize, u64) {
        let number = hash(place.address() as u64) >> (u64::BITS - (FILTER_WORDS * 64).ilog2());
        (number as usize / 64, 1 << (number % 64))
    }

    #[inline]
    pub fn insert(&mut self, places: &[Place]) {
        for &place in places {
            let (word, bit) = Self::bit(place);
            self.filter[word] |= bit;
            self.places.insert(place);
        }
    }

    /// The position of the first of `places` that has been inserted.
    #[inline]
    pub fn first_among(&self, places: &[Place]) -> Option<usize> {
        if self.places.is_empty() {
            return None;
        }
        places.iter().position(|place| {
            let (word, bit) = Self::bit(*place);
            self.filter[word] & bit != 0 && self.places.contains(place)
        })
    }
}
