//! Tasks on the multi-threaded runtime, with timers, channels, a mutex and the blocking pool.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Mutex, mpsc};
use tokio::task::JoinSet;

async fn run_tasks() -> io::Result<()> {
    let total = Arc::new(Mutex::new(0));
    let (sender, mut receiver) = mpsc::channel(4);
    let mut tasks = JoinSet::new();
    for number in 0..100u64 {
        let (total, sender) = (Arc::clone(&total), sender.clone());
        tasks.spawn(async move {
            tokio::time::sleep(Duration::from_millis(number % 5)).await;
            *total.lock().await += number;
            sender.send(number * number).await
        });
    }
    drop(sender);
    let mut squares = 0;
    while let Some(square) = receiver.recv().await {
        squares += square;
    }
    assert!(tasks.join_all().await.iter().all(Result::is_ok));
    tokio::fs::write("result", format!("{} {squares}", total.lock().await)).await?;
    println!("{}", tokio::fs::read_to_string("result").await?);
    Ok(())
}

fn main() -> io::Result<()> {
    tokio::runtime::Builder::new_multi_thread()
        .worker_threads(4)
        .enable_all()
        .build()?
        .block_on(run_tasks())
}
