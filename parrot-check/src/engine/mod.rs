//! The two engines that find conflicts in every schedule. The third is [`crate::permit`].

pub(crate) mod findings;
pub(crate) mod log;
pub(crate) mod tree;
