//! Taking turns: how a wrapper's call becomes requests to the scheduler, and gets their answers.
//!
//! The layers above plug in through two traits. The [`chooser`] decides whatever the rotation does
//! not, and the [`observer`] is told of what happens.

pub mod call;
pub mod call_lock;
pub mod causes;
pub mod chooser;
pub mod host;
pub mod leasing;
pub mod objects;
pub mod observer;
pub mod process;
pub mod request;
pub mod waiting;
pub mod watcher;
