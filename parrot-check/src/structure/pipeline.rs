use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::iter::run_stages;

/// Holds an item between two cycles.
type Buffer<T> = Arc<Mutex<Option<T>>>;

trait Stage: Send {
    /// Takes the previous stage's output, and returns whether there was any.
    fn load(&mut self) -> bool;
    fn run(&mut self);
}

struct Step<T, U, F> {
    input: Buffer<T>,
    item: Option<T>,
    function: F,
    output: Buffer<U>,
}

impl<T: Send, U: Send, F: FnMut(T) -> U + Send> Stage for Step<T, U, F> {
    fn load(&mut self) -> bool {
        self.item = self.input.lock().take();
        self.item.is_some()
    }

    fn run(&mut self) {
        let output = self.item.take().map(&mut self.function);
        *self.output.lock() = output;
    }
}

/// A chain of stages whose last yields `T`. See [`pipeline`].
#[must_use = "a pipeline does nothing until `for_each` or `collect` runs it"]
pub struct Pipeline<'a, T> {
    /// Puts the next item of the input before the first stage, and returns whether there was one.
    feed: Box<dyn FnMut() -> bool + 'a>,
    stages: Vec<Box<dyn Stage + 'a>>,
    output: Buffer<T>,
}

/// Starts a pipeline over the items of `input`.
///
/// It runs in cycles with a barrier between them. In cycle `c`, stage `s` works on item `c - s`,
/// and the stages of a cycle are parallel tasks. Each stage sees the items in order and may keep
/// state. The input is read, and the output delivered, by the caller between cycles.
///
/// ```
/// use parrot_check::{check, pipeline};
///
/// let totals = check(|| {
///     let mut total = 0;
///     pipeline(["1", "2", "3"])
///         .stage(|text| text.parse::<i32>().unwrap())
///         .stage(|number| {
///             total += number;
///             total
///         })
///         .collect::<Vec<_>>()
/// });
/// assert_eq!(totals, Ok(vec![1, 3, 6]));
/// ```
pub fn pipeline<'a, I>(input: I) -> Pipeline<'a, I::Item>
where
    I: IntoIterator<IntoIter: 'a, Item: Send + 'a>,
{
    let mut input = input.into_iter().fuse();
    let output = Buffer::default();
    let first = Arc::clone(&output);
    let feed = move || {
        input
            .next()
            .map(|item| *first.lock() = Some(item))
            .is_some()
    };
    Pipeline {
        feed: Box::new(feed),
        stages: Vec::new(),
        output,
    }
}

impl<'a, T: Send + 'a> Pipeline<'a, T> {
    /// Adds a stage. Reports number the stages from 0.
    pub fn stage<U, F>(mut self, function: F) -> Pipeline<'a, U>
    where
        U: Send + 'a,
        F: FnMut(T) -> U + Send + 'a,
    {
        let output = Buffer::default();
        self.stages.push(Box::new(Step {
            input: self.output,
            item: None,
            function,
            output: Arc::clone(&output),
        }));
        Pipeline {
            feed: self.feed,
            stages: self.stages,
            output,
        }
    }

    /// Runs the pipeline, giving `sink` each result in order.
    #[track_caller]
    pub fn for_each(mut self, mut sink: impl FnMut(T)) {
        loop {
            let fed = (self.feed)();
            let busy = (self.stages.iter_mut()).fold(false, |busy, stage| stage.load() | busy);
            if busy {
                run_stages(&mut self.stages, |stage| stage.run());
            } else if !fed {
                return;
            }
            let result = self.output.lock().take();
            result.into_iter().for_each(&mut sink);
        }
    }

    /// Runs the pipeline and collects its results in order.
    #[track_caller]
    pub fn collect<C: FromIterator<T>>(self) -> C {
        let mut results = Vec::new();
        self.for_each(|result| results.push(result));
        C::from_iter(results)
    }
}

impl<T> fmt::Debug for Pipeline<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut pipeline = f.debug_struct("Pipeline");
        pipeline.field("stages", &self.stages.len());
        pipeline.finish_non_exhaustive()
    }
}
