//! Pins the inputs other than the order: random bytes, the time-stamp counter and the cores.
