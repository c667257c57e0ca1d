//! Turns the key of a commutative operation into a place that an engine can compare.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::quality::{FixedState, FoldHasher};

static SEED: FixedState = FixedState::with_seed(0x7061_7272_6f74);

/// A key that is one integer stands for itself, so such keys never collide and neighbours share a
/// word of a bitmap. Any other key becomes a 64-bit hash.
#[inline]
pub(crate) fn place<K: Hash + ?Sized>(key: &K) -> u64 {
    let mut hasher = KeyHasher {
        general: SEED.build_hasher(),
        integer: 0,
        writes: 0,
    };
    key.hash(&mut hasher);
    hasher.finish()
}

struct KeyHasher {
    general: FoldHasher<'static>,
    integer: u64,
    /// 1 exactly when all that was written is `integer`.
    writes: usize,
}

impl Hasher for KeyHasher {
    #[inline]
    fn finish(&self) -> u64 {
        match self.writes {
            1 => self.integer,
            _ => self.general.finish(),
        }
    }

    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.writes += 2;
        self.general.write(bytes);
    }

    #[inline]
    fn write_u64(&mut self, integer: u64) {
        self.writes += 1;
        self.integer = integer;
        self.general.write_u64(integer);
    }

    #[inline]
    fn write_u8(&mut self, integer: u8) {
        self.write_u64(integer.into());
    }

    #[inline]
    fn write_u16(&mut self, integer: u16) {
        self.write_u64(integer.into());
    }

    #[inline]
    fn write_u32(&mut self, integer: u32) {
        self.write_u64(integer.into());
    }

    #[inline]
    fn write_usize(&mut self, integer: usize) {
        self.write_u64(integer as u64);
    }
}
