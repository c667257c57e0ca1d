//! Declarations, the library's types, and the helper that tests them.

use std::collections::BTreeMap;
use std::iter;
use std::sync::Mutex;

use parrot_check::prelude::*;
use parrot_check::testing::BothOrders;
use parrot_check::{Checker, Engine, Identity, commutative};

use crate::harness::{fails, panic_message, passes, raise, with_timeout};

#[derive(Default)]
struct Table(Identity);

#[commutative(identity = 0)]
impl Table {
    #[commutes(left)]
    fn a(&self) {}
    #[commutes(left, right)]
    fn b(&self) {}
    #[commutes(right, irreflexive)]
    fn c(&self) {}
    #[commutes(left, except(a))]
    fn d(&self) {}
    fn e(&self) {}
}

#[test]
fn sets_irreflexive_methods_and_exceptions_make_the_expected_table() {
    let methods = [Table::a, Table::b, Table::c, Table::d, Table::e];
    for engine in [Engine::Tree, Engine::Log] {
        let (table, checker) = (Table::default(), Checker::new(engine));
        let commute =
            |x: fn(&Table), y: fn(&Table)| checker.run(|| join(|| x(&table), || y(&table)));
        let row = |x| methods.map(|y| u8::from(commute(x, y).is_ok()));
        assert_eq!(
            with_timeout(|| methods.map(row)),
            [
                [1, 1, 0, 0, 0],
                [1, 1, 1, 1, 0],
                [0, 1, 0, 0, 0],
                [0, 1, 0, 1, 0],
                [0; 5]
            ]
        );
    }
}

#[derive(Default)]
struct Tally {
    identity: Identity,
    count: CheckedCell<u32>,
}

#[commutative(isolated)]
impl Tally {
    #[commutes(modify)]
    fn raise(&self) {
        self.store(self.count.get() + 1);
    }

    fn store(&self, count: u32) {
        self.count.set(count);
    }
}

#[test]
fn accesses_inside_commutative_methods_conflict_only_with_those_outside() {
    passes(300, || {
        let tally = Tally::default();
        (0..300).into_par_iter().for_each(|_| tally.raise());
        tally.count.get()
    });
    fails(&["write", "read"], || {
        let tally = Tally::default();
        join(|| tally.raise(), || tally.count.get())
    });
}

#[test]
fn operations_on_different_keys_do_not_conflict() {
    let program = |looked_up: &'static str| {
        let map = Map::new();
        join(|| map.insert(String::from("x"), 1), || map.get(looked_up));
        map.to_sorted()
    };
    passes(BTreeMap::from([("x".into(), 1)]), || program("y"));
    fails(&["insert", "get"], || program("x"));
    fails(&["insert", "len"], || {
        let set = Set::new();
        join(|| set.insert(u64::MAX), || set.len())
    });
    fails(&["add", "len"], || {
        let map = Map::new();
        join(|| map.add((1, 'a'), 1), || map.clone())
    });
}

#[test]
fn debug_text_shows_nothing_unchecked() {
    fails(&["increment", "get"], || {
        let count = Counter::new(0);
        join(|| count.increment(), || format!("{count:?}"))
    });
    let [first, second] = [(); 2].map(|()| format!("{:?}", Identity::new()));
    assert_eq!(first, second);
}

#[test]
fn library_types_gather_from_parallel_tasks() {
    let expected = (
        Some(0),
        Some(99),
        7,
        [Some(90), Some(1)],
        Some(99),
        vec![0, 50],
    );
    passes(expected, || {
        let (min, max) = (MinAccumulator::new(), MaxAccumulator::new());
        let (set, highs, lows) = (Set::new(), Map::new(), Map::new());
        let (heap, work) = (PriorityQueue::new(), Worklist::new());
        (0..100).into_par_iter().for_each(|n| {
            min.offer(n);
            max.offer(n);
            set.insert(n % 7);
            highs.keep_max(n % 10, n);
            lows.keep_min(n % 10, n);
            heap.push(n);
            if n % 50 == 0 {
                work.push(n);
            }
        });
        (
            min.get(),
            max.get(),
            set.len(),
            [highs.get(&0), lows.get(&1)],
            heap.pop(),
            work.take(),
        )
    });
}

#[test]
fn a_queue_takes_one_producer_and_one_consumer() {
    // A waiting consumer runs whatever it finds in the pool, so it gets pools of its own.
    for (engine, threads) in [Engine::Off, Engine::Tree, Engine::Log]
        .into_iter()
        .zip([1, 2, 1])
    {
        let queue = Queue::new();
        let consume = || [(); 20].map(|()| queue.pop());
        let program = || join(consume, || (0..20).for_each(|n| queue.push(n))).0;
        let popped = with_timeout(|| Checker::new(engine).threads(threads).run(program));
        assert_eq!(popped, Ok(std::array::from_fn(|n| n)));
    }
    fails(&["push"; 2], || {
        let queue = Queue::new();
        join(|| queue.push(1), || queue.push(2))
    });
    fails(&["push", "try_pop"], || {
        let queue = Queue::new();
        join(|| queue.push(1), || queue.try_pop())
    });
}

#[test]
fn a_consumer_does_not_wait_for_ever_on_a_failed_producer() {
    let queue = Queue::<u8>::new();
    let run = || {
        Checker::default()
            .threads(2)
            .run(|| join(|| raise("no item"), || queue.pop()))
    };
    assert_eq!(with_timeout(|| panic_message(run)), "no item");
}

#[test]
fn a_worklists_handler_is_checked() {
    fails(&["write"; 2], || {
        let (work, last) = (Worklist::new(), CheckedCell::new(0));
        work.push(1);
        work.run(|n| match n {
            1 => (2..5).for_each(|next| work.push(next)),
            _ => last.set(n),
        });
    });
}

/// Tests a type's declaration with sample calls, and gives the number of pairs that commute.
macro_rules! commuting_pairs {
    ($create:expr, $observe:expr; $($method:ident($($argument:expr),*)),*) => {
        BothOrders::new($create, $observe)
            $(.call(concat!(stringify!($method), stringify!(($($argument),*))), |object| object.$method($($argument),*)))*
            .verify()
    };
}

#[test]
fn the_librarys_own_declarations_hold() {
    let drain_queue = |q: &Queue<u8>| iter::from_fn(|| q.try_pop()).collect::<Vec<_>>();
    let drain_heap = |q: &PriorityQueue<u8>| iter::from_fn(|| q.pop()).collect::<Vec<_>>();
    let stocked = || {
        let queue = Queue::new();
        (0..5).for_each(|n| queue.push(n));
        queue
    };
    let pairs = [
        commuting_pairs!(Counter::default, Counter::get;
            get(), add(5), increment(), decrement(), fetch_add(2), set(9)),
        commuting_pairs!(MinAccumulator::new, MinAccumulator::get; offer(1), offer(2), get()),
        commuting_pairs!(MaxAccumulator::new, MaxAccumulator::get; offer(1), offer(2), get()),
        commuting_pairs!(Reduction::sum, Reduction::get; push(0.1), push(1e16), push(-1e16), get()),
        commuting_pairs!(|| Memo::new(|_, n: &u8| n + 1), |memo| memo.get(1); get(1), get(2)),
        commuting_pairs!(Set::new, Set::to_sorted;
            insert(1), insert(2), remove(&1), contains(&1), len(), is_empty()),
        commuting_pairs!(Map::new, Map::to_sorted; insert(1, 4), insert(2, 4), remove(&1), add(1, 2),
            keep_min(1, 3), keep_max(1, 5), get(&1), contains_key(&1), len()),
        commuting_pairs!(stocked, drain_queue; push(7), pop(), try_pop(), len(), is_empty()),
        commuting_pairs!(PriorityQueue::new, drain_heap; push(1), push(2), pop(), peek(), len()),
        commuting_pairs!(Worklist::new, Worklist::take; push(1), push(2), take()),
    ];
    assert_eq!(pairs, [7, 4, 4, 7, 3, 12, 17, 4, 6, 3].map(Ok));
}

#[derive(Default)]
struct Wrong {
    identity: Identity,
    items: Mutex<Vec<u8>>,
}

#[commutative]
impl Wrong {
    #[commutes(push)]
    fn push(&self, item: u8) {
        self.items.lock().unwrap().push(item);
    }

    #[commutes(pop)]
    fn pop(&self) -> Option<u8> {
        self.items.lock().unwrap().pop()
    }
}

#[test]
fn the_helper_catches_false_declarations() {
    let items = |wrong: &Wrong| wrong.items.lock().unwrap().clone();
    let by_state = commuting_pairs!(Wrong::default, items; push(1), push(2));
    let by_result = commuting_pairs!(Wrong::default, items; push(1), pop());
    let unchecked = commuting_pairs!(String::new, String::len; is_empty());
    for (verdict, expected) in [
        (
            by_state,
            "the state is [1, 2] in that order and [2, 1] in the other",
        ),
        (
            by_result,
            "after `push(1)`, `pop()` returns Some(1) when it goes first and None",
        ),
        (unchecked, "`is_empty()` calls no checked method"),
    ] {
        let message = verdict.unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}
