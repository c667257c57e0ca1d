//! A crate's tests. One is flaky: it takes an acknowledgement for proof of a write.
#![cfg(test)]

use std::sync::{Mutex, mpsc};
use std::thread;

#[test]
fn is_written_once_acknowledged() {
    let journal = Mutex::new(Vec::new());
    let (acknowledge, acknowledged) = mpsc::channel();
    thread::scope(|scope| {
        scope.spawn(|| {
            acknowledge.send(()).unwrap();
            thread::yield_now(); // paused
            journal.lock().unwrap().push("entry");
        });
        acknowledged.recv().unwrap(); // waited
        thread::sleep(std::time::Duration::from_millis(20));
        let length = journal.lock().unwrap().len();
        assert_eq!(length, 1, "the entry is missing"); // checked
    });
}

#[test]
#[should_panic(expected = "on purpose")]
fn a_panic_that_passes() {
    panic!("on purpose");
}

#[test]
fn can_see_its_package() {
    let folder = std::env::var("CARGO_MANIFEST_DIR").unwrap_or(".".into());
    let here = std::fs::canonicalize(".").unwrap();
    assert_eq!(std::fs::canonicalize(folder).unwrap(), here);
}
