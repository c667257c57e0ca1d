//! Tests a [`commutative`](crate::commutative) declaration, which the engines only trust.

use std::error::Error;
use std::fmt::{self, Debug};
use std::panic::{self, AssertUnwindSafe};

use crate::access::Access;
use crate::task;

type Described<'a, T> = Box<dyn Fn(&T) -> String + 'a>;

/// Runs sample calls in both orders wherever the declaration says that they commute.
///
/// Both orders must return the same values and leave the same state; values are compared by their
/// `Debug` text. Each pair is tried on a fresh object, and again after each sample call. A pass is
/// evidence for these samples only, and says nothing of whether the methods are atomic.
///
/// ```
/// use parrot_check::Set;
/// use parrot_check::testing::BothOrders;
///
/// let pairs = BothOrders::new(Set::new, Set::to_sorted)
///     .call("insert(1)", |set| set.insert(1))
///     .call("insert(2)", |set| set.insert(2))
///     .call("contains(1)", |set| set.contains(&1))
///     .verify()?;
/// assert_eq!(pairs, 5);
/// # Ok::<(), parrot_check::testing::Mismatch>(())
/// ```
#[must_use = "nothing is tested until `verify` is called"]
pub struct BothOrders<'a, T> {
    create: Box<dyn Fn() -> T + 'a>,
    observe: Described<'a, T>,
    calls: Vec<Sample<'a, T>>,
}

struct Sample<'a, T> {
    label: String,
    run: Described<'a, T>,
}

/// Why [`BothOrders::verify`] failed. `Display` and `Debug` both give the explanation.
#[derive(Clone, PartialEq, Eq)]
pub struct Mismatch(String);

impl<'a, T> BothOrders<'a, T> {
    /// `create` makes an object, and `observe` returns all of its state that a program could see.
    pub fn new<S: Debug>(create: impl Fn() -> T + 'a, observe: impl Fn(&T) -> S + 'a) -> Self {
        Self {
            create: Box::new(create),
            observe: describe(observe),
            calls: Vec::new(),
        }
    }

    /// Adds a sample call, which must not block. The method and key are found by running it.
    pub fn call<R: Debug>(mut self, label: impl Into<String>, call: impl Fn(&T) -> R + 'a) -> Self {
        self.calls.push(Sample {
            label: label.into(),
            run: describe(call),
        });
        self
    }

    /// Tests every pair of samples that is declared to commute, each with itself too, and returns
    /// the number of such pairs. The time grows with the cube of the number of samples.
    ///
    /// # Errors
    ///
    /// The first pair whose orders differ, or a sample that calls no checked method.
    pub fn verify(&self) -> Result<usize, Mismatch> {
        let footprints = self.footprints()?;
        let mut pairs = 0;
        for (index, (a, left)) in self.calls.iter().zip(&footprints).enumerate() {
            for (b, right) in self.calls.iter().zip(&footprints).skip(index) {
                if (left.iter()).all(|x| right.iter().all(|y| x.clash(y).is_none())) {
                    self.compare(None, a, b)?;
                    (self.calls.iter()).try_for_each(|first| self.compare(Some(first), a, b))?;
                    pairs += 1;
                }
            }
        }
        Ok(pairs)
    }

    fn footprints(&self) -> Result<Vec<Vec<Access>>, Mismatch> {
        let object = (self.create)();
        let footprint = |sample: &Sample<'a, T>| {
            let accesses = task::probe(|| drop((sample.run)(&object)));
            if accesses.is_empty() {
                return Err(Mismatch(format!(
                    "`{}` calls no checked method; is the impl block marked #[commutative]?",
                    sample.label
                )));
            }
            Ok(accesses)
        };
        self.calls.iter().map(footprint).collect()
    }

    fn compare(
        &self,
        first: Option<&Sample<'a, T>>,
        a: &Sample<'a, T>,
        b: &Sample<'a, T>,
    ) -> Result<(), Mismatch> {
        let run = |order: [&Sample<'a, T>; 2]| {
            let object = (self.create)();
            first.map(|sample| (sample.run)(&object));
            let results = order.map(|sample| (sample.run)(&object));
            (results, (self.observe)(&object))
        };
        let ([a_early, b_late], forward) = run([a, b]);
        let ([b_early, a_late], backward) = run([b, a]);
        let (a, b) = (&a.label, &b.label);
        let difference = if a_early != a_late {
            format!("`{a}` returns {a_early} when it goes first and {a_late} when it goes second")
        } else if b_early != b_late {
            format!("`{b}` returns {b_early} when it goes first and {b_late} when it goes second")
        } else if forward != backward {
            format!("the state is {forward} in that order and {backward} in the other")
        } else {
            return Ok(());
        };
        let start = first.map_or(String::new(), |first| format!("after `{}`, ", first.label));
        Err(Mismatch(format!(
            "`{a}` and `{b}` are declared to commute, but {start}{difference}\n\
             help: put them in different sets, or use `irreflexive` or `except`"
        )))
    }
}

/// A panic is an outcome like any other: it may happen in one order only.
fn describe<'a, T, R: Debug>(function: impl Fn(&T) -> R + 'a) -> Described<'a, T> {
    Box::new(move |object| {
        let result = panic::catch_unwind(AssertUnwindSafe(|| function(object)));
        result.map_or_else(|_| "a panic".into(), |value| format!("{value:?}"))
    })
}

impl<T> Debug for BothOrders<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let labels = self.calls.iter().map(|sample| &sample.label);
        f.debug_list().entries(labels).finish()
    }
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Debug for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Error for Mismatch {}
