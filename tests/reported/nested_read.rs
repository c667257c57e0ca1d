// A constructor read-locks the log that its caller has read-locked already; a writer in between blocks them both.
// After https://github.com/tursodatabase/turso/pull/4509
use std::sync::RwLock;
struct Log {
    frames: Vec<u32>,
}
fn open_cursor(log: &RwLock<Log>) -> usize {
    log.read().unwrap().frames.len()
}
fn connect(log: &RwLock<Log>) -> Option<usize> {
    let held = log.read().unwrap();
    let is_usable = !held.frames.is_empty();
    #[cfg(fixed)]
    drop(held);
    is_usable.then(|| open_cursor(log))
}
fn main() {
    let log = RwLock::new(Log { frames: vec![1] });
    std::thread::scope(|scope| {
        scope.spawn(|| log.write().unwrap().frames.push(2));
        assert!(connect(&log).is_some());
    });
}
