// A buffer's Drop joins its filler, which holds the buffer now and then, and so may be the one that drops it.
// After https://github.com/solana-labs/solana/pull/18563
use std::sync::{Arc, Mutex, Weak, mpsc};
use std::thread::{self, JoinHandle};
struct Buffer {
    chunks: Arc<Mutex<Vec<u8>>>,
    filler: Mutex<Option<JoinHandle<()>>>,
    closed: mpsc::Sender<usize>,
}
impl Drop for Buffer {
    fn drop(&mut self) {
        self.filler
            .get_mut()
            .unwrap()
            .take()
            .unwrap()
            .join()
            .unwrap();
        self.closed.send(self.chunks.lock().unwrap().len()).unwrap();
    }
}
fn main() {
    let (closed, on_close) = mpsc::channel();
    let buffer = Arc::new(Buffer {
        chunks: Arc::default(),
        filler: Mutex::new(None),
        closed,
    });
    #[cfg(fixed)]
    let target = Arc::downgrade(&buffer.chunks);
    #[cfg(not(fixed))]
    let target = Arc::downgrade(&buffer);
    let filler = thread::spawn(move || {
        for chunk in 0..3 {
            let Some(held) = Weak::upgrade(&target) else {
                return;
            };
            #[cfg(not(fixed))]
            let held = &held.chunks;
            held.lock().unwrap().push(chunk);
        }
    });
    *buffer.filler.lock().unwrap() = Some(filler);
    drop(buffer);
    on_close.recv().expect("the buffer was not closed");
}
