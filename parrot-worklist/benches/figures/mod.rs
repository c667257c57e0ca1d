//! The tables of the figures page, as Markdown.

mod turns;

use crate::contenders::APPLICATIONS;
pub use turns::Turns;

/// An application takes turns until they add up to this, within `TURNS`.
const SECONDS: f64 = 9.0;
const TURNS: [usize; 2] = [3, 51];
/// The order of `Scheduler::ALL`, after which come the rivals.
const DETERMINISTIC: usize = 0;
const SPECULATIVE: usize = 1;
const SEQUENTIAL: usize = 2;
const RESERVATIONS: &str = "reservations";

fn measure(application: &str, size: u32, wanted: impl Fn(&str) -> bool) -> Turns {
    let (_, contenders) = APPLICATIONS
        .iter()
        .find(|entry| entry.0 == application)
        .expect("it exists");
    let mut contenders = contenders(size);
    contenders.retain(|contender| wanted(&contender.name));
    Turns::take(contenders, |turns, seconds| {
        turns < TURNS[0] || turns < TURNS[1] && seconds < SECONDS
    })
}

fn millis(turns: &Turns, contender: usize) -> String {
    let millis = turns.millis(contender);
    format!("{millis:.0$}", usize::from(millis < 100.0))
}

fn against_reservations(application: &str, size: u32, turns: &Turns) -> Option<String> {
    let rival = turns
        .contenders
        .iter()
        .position(|one| one.name == RESERVATIONS)?;
    Some(format!(
        "| `{application}` | {size} | {} | {} | {} |",
        millis(turns, DETERMINISTIC),
        millis(turns, rival),
        turns.ratio_with_range(rival, DETERMINISTIC)
    ))
}

pub fn print(size: u32) {
    println!(
        "| Application | Turns | Deterministic | Sequential | Over sequential | Speculative | Over \
         speculative | Best sequential crate |\n|---|---:|---:|---:|---|---:|---:|---|"
    );
    let (mut faster, mut reserved) = (0, Vec::new());
    for (application, _) in APPLICATIONS {
        // Dinic's algorithm takes longer than all the rest together.
        let turns = measure(application, size, |name| {
            (application, name) != ("maxflow", "petgraph")
        });
        let rivals = SEQUENTIAL + 1..turns.contenders.len();
        let crates = rivals.filter(|&rival| turns.contenders[rival].name != RESERVATIONS);
        let best = crates.min_by(|&a, &b| turns.millis(a).total_cmp(&turns.millis(b)));
        let best =
            best.map(|best| format!("{}, {}", millis(&turns, best), turns.contenders[best].name));
        println!(
            "| `{application}` | {} | {} | {} | {} | {} | {:.2} | {} |",
            turns.seconds.len(),
            millis(&turns, DETERMINISTIC),
            millis(&turns, SEQUENTIAL),
            turns.ratio_with_range(DETERMINISTIC, SEQUENTIAL),
            millis(&turns, SPECULATIVE),
            turns.ratio(DETERMINISTIC, SPECULATIVE)[1],
            best.as_deref().unwrap_or("Not run")
        );
        faster += usize::from(turns.ratio(DETERMINISTIC, SEQUENTIAL)[1] < 1.0);
        reserved.extend(against_reservations(application, size, &turns));
    }
    println!(
        "\nThe deterministic scheduler is faster than the sequential one on {faster} of the {} \
         applications.\n\n| Application | Nodes | Deterministic | Reservations | Speed \
         |\n|---|---:|---:|---:|---|\n{}",
        APPLICATIONS.len(),
        reserved.join("\n")
    );
    let large = measure("mis", 10 * size, |name| {
        ["deterministic", RESERVATIONS].contains(&name)
    });
    println!(
        "{}",
        against_reservations("mis", 10 * size, &large).expect("it has that rival")
    );
}
