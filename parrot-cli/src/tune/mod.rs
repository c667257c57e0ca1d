//! Learning hints: what follows each site, and which way of using that is fastest.

pub mod costs;
pub mod race;
