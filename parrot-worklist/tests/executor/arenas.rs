use parrot_worklist::{Arena, Scheduler, for_each};

use crate::support::on_threads;

const TASKS: u32 = if cfg!(miri) { 30 } else { 3000 };

/// Each task adds its name to one arena, and two links to that name to another.
fn grow_both(scheduler: Scheduler) -> (Vec<String>, Vec<u32>) {
    let (mut names, mut links) = (Arena::new(), Arena::new());
    links.reserve(15);
    for_each(
        scheduler,
        (&mut names, &mut links),
        0..TASKS,
        |task, (names, links), inspect| {
            let (name, two_links) = (inspect.grow(names, 1), inspect.grow(links, 2));
            inspect.commit(move |commit| {
                let name = commit.created(name).next().unwrap();
                commit[name] = task.to_string();
                commit
                    .created(two_links)
                    .for_each(|link| commit[link] = name.index());
            })
        },
    );
    (names.into_vec(), links.into_vec())
}

#[test]
fn arenas_grow_in_step_and_without_gaps() {
    for &scheduler in Scheduler::ALL {
        let (names, links) = on_threads(4, move || grow_both(scheduler));
        let mut tasks = Vec::from_iter(names.iter().map(|name| name.parse::<u32>().unwrap()));
        if scheduler == Scheduler::Speculative {
            tasks.sort_unstable();
        }
        assert_eq!(tasks, Vec::from_iter(0..TASKS));
        assert_eq!(links, Vec::from_iter((0..TASKS).flat_map(|name| [name; 2])));
    }
}

#[test]
fn growth_that_is_not_committed_adds_nothing() {
    for &scheduler in Scheduler::ALL {
        let mut arena = Arena::from(vec![7]);
        for_each(scheduler, &mut arena, 0..10, |_, arena, inspect| {
            inspect.grow(arena, 5);
            inspect.finish()
        });
        assert_eq!(arena[..], [7]);
    }
}
