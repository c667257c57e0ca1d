use parrot_worklist::{Reduction, Scheduler, Worklist};
use proptest::prelude::*;

use crate::random_operator::programs;
use crate::support::{on_threads, seeded};

/// The tens are the priority. Each task below 100 that ends in 1 creates a more urgent task, an equal
/// one and a later one.
fn history(scheduler: Scheduler, worklist: &mut Worklist<'_, u64>) -> Vec<u64> {
    let mut history = Reduction::list();
    worklist.for_each(scheduler, &mut history, |&task, history, inspect| {
        inspect.commit(move |commit| {
            commit.add(history, task);
            if task % 10 == 1 {
                [task - 8, task + 4, task + 26]
                    .into_iter()
                    .for_each(|child| commit.push(child));
            }
        })
    });
    history.into_value()
}

#[test]
fn each_generation_is_the_most_urgent_tasks() {
    for &scheduler in Scheduler::ALL {
        let tens = on_threads(2, move || {
            let mut worklist = Worklist::new([50, 21, 20, 30]).with_priorities(|task| task / 10);
            Vec::from_iter(
                history(scheduler, &mut worklist)
                    .iter()
                    .map(|task| task / 10),
            )
        });
        assert_eq!(tens, [2, 2, 1, 2, 3, 4, 5]);
    }
}

#[test]
fn ids_line_up_a_priority_and_a_pause_keeps_the_rest() {
    on_threads(2, || {
        let worklist = Worklist::new([49, 21, 20, 30]).with_priorities(|task| task / 10);
        let mut worklist = worklist.with_ids(|&task| task as u32).pause_after(2);
        assert_eq!(history(Scheduler::Deterministic, &mut worklist), [20, 21]);
        assert_eq!(worklist.remaining(), [13, 25, 30, 47, 49]);
        assert_eq!(history(Scheduler::Deterministic, &mut worklist), [13, 25]);
    });
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn threads_do_not_change_a_run_with_priorities(program in programs()) {
        let run = |threads| on_threads(threads, move || {
            let worklist = program.worklist().with_priorities(|task| task.name % 5);
            let (cells, stats, _) = program.run_on(worklist, Scheduler::Deterministic, 0);
            (cells, stats)
        });
        let expected = run(1);
        prop_assert!(run(2) == expected && run(8) == expected);
    }
}
