//! The values at which a loop can stop early.

use std::convert::Infallible;
use std::hash::{Hash, Hasher};
use std::ops::ControlFlow;
use std::{any, mem};

/// `Option`, `Result` and `ControlFlow`: what the closures of the `try_` methods return.
pub trait Try: Sized {
    /// What success holds.
    type Output;
    /// What failure holds.
    type Failure;

    /// Whether this is a failure.
    fn is_failure(&self) -> bool;
    /// Tells success from failure.
    fn into_result(self) -> Result<Self::Output, Self::Failure>;
    /// The inverse of `into_result`.
    fn from_result(result: Result<Self::Output, Self::Failure>) -> Self;
}

impl<T, E> Try for Result<T, E> {
    type Output = T;
    type Failure = E;

    fn is_failure(&self) -> bool {
        self.is_err()
    }

    fn into_result(self) -> Self {
        self
    }

    fn from_result(result: Self) -> Self {
        result
    }
}

impl<T> Try for Option<T> {
    type Output = T;
    type Failure = Option<Infallible>;

    fn is_failure(&self) -> bool {
        self.is_none()
    }

    fn into_result(self) -> Result<T, Self::Failure> {
        self.ok_or(None)
    }

    fn from_result(result: Result<T, Self::Failure>) -> Self {
        result.ok()
    }
}

impl<B, C> Try for ControlFlow<B, C> {
    type Output = C;
    type Failure = B;

    fn is_failure(&self) -> bool {
        self.is_break()
    }

    fn into_result(self) -> Result<C, B> {
        match self {
            Self::Continue(output) => Ok(output),
            Self::Break(failure) => Err(failure),
        }
    }

    fn from_result(result: Result<C, B>) -> Self {
        result.map_or_else(Self::Break, Self::Continue)
    }
}

/// What `F` returns for a `T`, where `E` names the failure. It goes by way of [`Ending`] so that a
/// named error gives a closure its return type before its body is checked.
pub type Verdict<F, T, E> = <(<F as Returns<T>>::Value, E) as Ending>::Whole;

/// Names a closure's result without a type parameter for it.
pub trait Returns<T> {
    type Value;
}

impl<T, R, F: Fn(T) -> R> Returns<T> for F {
    type Value = R;
}

/// A result of `try_for_each` and that method's second type parameter. Each implies the other.
#[diagnostic::on_unimplemented(
    message = "the closure must return `Result<(), E>`, `Option<()>` or `ControlFlow<B>`",
    note = "for a `Result`, the second type parameter of `try_for_each` is the error"
)]
pub trait Ending {
    type Whole: Try<Output = ()> + Send;
}

impl<E: Send> Ending for (Result<(), E>, E) {
    type Whole = Result<(), E>;
}

impl Ending for (Option<()>, Option<()>) {
    type Whole = Option<()>;
}

impl<B: Send> Ending for (ControlFlow<B>, ControlFlow<B>) {
    type Whole = ControlFlow<B>;
}

fn and_then<R: Try>(so_far: R, next: impl FnOnce(R::Output) -> R) -> R {
    match so_far.into_result() {
        Ok(output) => next(output),
        failure => R::from_result(failure),
    }
}

/// The left failure, the right one, or else both outputs combined.
pub(super) fn combine<R: Try>(a: R, b: R, both: impl FnOnce(R::Output, R::Output) -> R) -> R {
    and_then(a, |a| and_then(b, |b| both(a, b)))
}

/// The [`variant`] of `T` at which `C::from_iter` stops, if both are `Result`s or `Option`s.
///
/// `collect` takes any `FromIterator`, so no bound can tell. A wrong `None` only costs time.
#[inline]
pub(super) fn failing_variant<T, C>() -> Option<isize> {
    let both =
        |name| any::type_name::<T>().starts_with(name) && any::type_name::<C>().starts_with(name);
    if both("core::result::Result<") {
        Some(variant(&Err::<(), ()>(())))
    } else {
        both("core::option::Option<").then(|| variant(&None::<()>))
    }
}

/// The number of an enum's variant, which does not depend on the enum's type parameters.
#[inline]
pub(super) fn variant<T>(value: &T) -> isize {
    let mut number = Number(0);
    mem::discriminant(value).hash(&mut number);
    number.0
}

struct Number(isize);

impl Hasher for Number {
    fn finish(&self) -> u64 {
        self.0 as u64
    }

    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().map(|&byte| isize::from(byte)).sum();
    }

    #[inline]
    fn write_isize(&mut self, number: isize) {
        self.0 = number;
    }
}
