//! Order violation: a worker announces its result before storing it. `--cfg fixed` corrects that.

use std::sync::{Condvar, Mutex};
use std::thread;
use std::time::Duration;

static DONE: Mutex<bool> = Mutex::new(false);
static CHANGED: Condvar = Condvar::new();
static RESULT: Mutex<Option<u32>> = Mutex::new(None);

fn announce() {
    *DONE.lock().unwrap() = true;
    CHANGED.notify_one();
}

fn work() {
    if cfg!(not(fixed)) {
        announce();
        println!("storing the result");
    }
    *RESULT.lock().unwrap() = Some(42);
    announce();
}

fn main() {
    let worker = thread::spawn(work);
    drop(CHANGED.wait_while(DONE.lock().unwrap(), |done| !*done));
    thread::sleep(Duration::from_millis(20)); // told
    assert_eq!(*RESULT.lock().unwrap(), Some(42));
    worker.join().unwrap();
}
