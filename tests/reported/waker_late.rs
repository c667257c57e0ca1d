// A future reads its counter and only then stores its waker, so the last worker can finish in between and wake nobody.
// After https://github.com/staticgc/taskwait/pull/1
use std::future::{Future, poll_fn};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
struct Group {
    left: AtomicUsize,
    waker: Mutex<Option<Waker>>,
}
impl Group {
    fn finish_one(&self) {
        if self.left.fetch_sub(1, SeqCst) == 1 {
            self.waker
                .lock()
                .unwrap()
                .take()
                .into_iter()
                .for_each(Waker::wake);
        }
    }
    fn poll(&self, context: &mut Context) -> Poll<()> {
        if self.left.load(SeqCst) == 0 {
            return Poll::Ready(());
        }
        *self.waker.lock().unwrap() = Some(context.waker().clone());
        if cfg!(fixed) && self.left.load(SeqCst) == 0 {
            return Poll::Ready(());
        }
        Poll::Pending
    }
}
struct Unpark(Thread);
impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}
fn block_on(future: impl Future<Output = ()>) {
    let waker = Waker::from(Arc::new(Unpark(thread::current())));
    let mut future = std::pin::pin!(future);
    while future
        .as_mut()
        .poll(&mut Context::from_waker(&waker))
        .is_pending()
    {
        thread::park();
    }
}
fn main() {
    let group = Arc::new(Group {
        left: AtomicUsize::new(2),
        waker: Mutex::new(None),
    });
    let workers =
        [group.clone(), group.clone()].map(|group| thread::spawn(move || group.finish_one()));
    block_on(poll_fn(|context| group.poll(context)));
    workers
        .into_iter()
        .for_each(|worker| worker.join().unwrap());
}
