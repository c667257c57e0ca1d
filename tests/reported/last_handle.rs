// The last handle is meant to stop the cleaner, but two that drop together each count the other as still there.
// After https://github.com/tokio-rs/mini-redis/issues/76
use std::sync::{Arc, Condvar, Mutex};
use std::thread;
#[derive(Default)]
struct Shared {
    closed: Mutex<bool>,
    changed: Condvar,
}
#[derive(Clone)]
struct Store(Arc<Shared>);
impl Drop for Store {
    fn drop(&mut self) {
        // The cleaner holds one reference.
        if Arc::strong_count(&self.0) == 2 {
            *self.0.closed.lock().unwrap() = true;
            self.0.changed.notify_one();
        }
    }
}
fn main() {
    let store = Store(Arc::default());
    let shared = store.0.clone();
    let cleaner = thread::spawn(move || {
        drop(
            shared
                .changed
                .wait_while(shared.closed.lock().unwrap(), |closed| !*closed),
        );
    });
    #[cfg(fixed)]
    let store = Arc::new(store);
    let clients = [store.clone(), store].map(|handle| thread::spawn(move || drop(handle)));
    clients
        .into_iter()
        .for_each(|client| client.join().unwrap());
    cleaner.join().unwrap();
}
