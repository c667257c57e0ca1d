//! Prints the order in which threads took a `Mutex` and reached a channel.

use std::hash::{BuildHasher, RandomState};
use std::hint::black_box;
use std::sync::{Mutex, mpsc};
use std::thread;

/// Computes for a random time, so that native runs vary even on one core.
fn disturb_timing() {
    for step in 0..RandomState::new().hash_one(()) % 1_000_000 {
        black_box(step);
    }
}

fn main() {
    let order = Mutex::new(Vec::new());
    let (sender, receiver) = mpsc::sync_channel(2);
    let received: Vec<_> = thread::scope(|scope| {
        for number in 0..4 {
            let (order, sender) = (&order, sender.clone());
            scope.spawn(move || {
                for _ in 0..10 {
                    disturb_timing();
                    let mut order = order.lock().unwrap();
                    thread::yield_now();
                    order.push(number);
                    drop(order);
                    sender.send(number).unwrap();
                }
            });
        }
        drop(sender);
        receiver.iter().collect()
    });
    assert_eq!(received.len(), 40);
    println!("{:?}\n{received:?}", order.lock().unwrap());
}
