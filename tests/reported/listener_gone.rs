// An event loop unwraps each send, though its listener leaves once it has had the event that it was waiting for.
// After https://github.com/buttplugio/buttplug/issues/265
use std::sync::mpsc;
use std::thread;
use std::time::Duration;
#[derive(PartialEq)]
enum Event {
    Found,
    ScanEnded,
    Idle,
}
fn main() {
    let (events, listener) = mpsc::channel();
    let scanner = thread::spawn(move || {
        for event in [Event::Found, Event::ScanEnded, Event::Idle] {
            let sent = events.send(event);
            if !cfg!(fixed) {
                sent.unwrap();
            }
        }
    });
    thread::sleep(Duration::from_millis(10));
    assert!(listener.into_iter().any(|event| event == Event::ScanEnded));
    scanner.join().unwrap();
}
