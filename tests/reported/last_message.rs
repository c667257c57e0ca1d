// A receiver finds its queue empty and then its sender gone, and misses the message that was sent in between.
// After https://github.com/Abso1ut3Zer0/nexus/issues/737
// build: --test
use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
#[derive(Default)]
struct Channel {
    queue: Mutex<VecDeque<u32>>,
    hung_up: AtomicBool,
}
impl Channel {
    fn pop(&self) -> Option<u32> {
        self.queue.lock().unwrap().pop_front()
    }
    fn receive(&self) -> Option<u32> {
        loop {
            if let Some(message) = self.pop() {
                return Some(message);
            }
            if self.hung_up.load(SeqCst) {
                return if cfg!(fixed) { self.pop() } else { None };
            }
            std::thread::yield_now();
        }
    }
}
#[test]
fn every_message_arrives() {
    let channel = Channel::default();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            (1..=3).for_each(|message| channel.queue.lock().unwrap().push_back(message));
            channel.hung_up.store(true, SeqCst);
        });
        assert_eq!(
            std::iter::from_fn(|| channel.receive()).collect::<Vec<_>>(),
            [1, 2, 3]
        );
    });
}
