//! The parallel constructs. Loops are in [`crate::iter`].

pub(crate) mod alone;
pub(crate) mod fork;
pub(crate) mod future;
pub(crate) mod install;
pub(crate) mod isolated;
pub(crate) mod join;
pub(crate) mod pipeline;
pub(crate) mod scope;
