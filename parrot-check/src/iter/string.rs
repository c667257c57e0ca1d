//! Parallel iteration over strings.

use rayon::iter::ParallelIterator;
use rayon::str::ParallelString as Rayon;

use super::Par;
use super::source::Source;

/// A `char`, a slice or array of them, or a predicate on one.
pub trait Pattern: Send + Sync {
    /// Whether `character` is one that the pattern looks for.
    fn is_match(&self, character: char) -> bool;
}

impl Pattern for char {
    #[inline]
    fn is_match(&self, character: char) -> bool {
        *self == character
    }
}

impl<F: Fn(char) -> bool + Send + Sync> Pattern for F {
    fn is_match(&self, character: char) -> bool {
        self(character)
    }
}

macro_rules! lists {
    ($([$($length:tt)*] $list:ty;)*) => {$(
        impl<$($length)*> Pattern for $list {
            #[inline]
            fn is_match(&self, character: char) -> bool {
                self.contains(&character)
            }
        }
    )*};
}

lists! {
    [] &[char];
    [const N: usize] [char; N];
    [const N: usize] &[char; N];
}

macro_rules! plain {
    ($($method:ident $iterator:ident $doc:literal;)*) => {$(
        #[doc = $doc]
        #[track_caller]
        fn $method(&self) -> Par<Source<rayon::str::$iterator<'_>>> {
            Par(Source::new(Rayon::$method(self.as_parallel_string())))
        }
    )*};
}

/// Rayon's trait for patterns is private, so it is given each of them as a predicate.
macro_rules! with_pattern {
    ($($method:ident $item:ty, $doc:literal;)*) => {$(
        #[doc = $doc]
        #[track_caller]
        fn $method<P: Pattern>(&self, pattern: P) -> Par<Source<impl ParallelIterator<Item = $item>>> {
            let is_match = move |character| pattern.is_match(character);
            Par(Source::new(Rayon::$method(self.as_parallel_string(), is_match)))
        }
    )*};
}

/// The counterpart of [`rayon::str::ParallelString`].
pub trait ParallelString {
    /// The text to iterate over.
    fn as_parallel_string(&self) -> &str;

    plain! {
        par_chars Chars "The characters.";
        par_char_indices CharIndices "The characters, each with its offset.";
        par_bytes Bytes "The bytes.";
        par_encode_utf16 EncodeUtf16 "The text's UTF-16 units.";
        par_lines Lines "The lines, without their endings.";
        par_split_whitespace SplitWhitespace "The words between white space.";
        par_split_ascii_whitespace SplitAsciiWhitespace "The words between ASCII white space.";
    }

    with_pattern! {
        par_split &str, "The pieces between matches.";
        par_split_inclusive &str, "The pieces, each with the match that ends it.";
        par_split_terminator &str, "The pieces between matches, but for an empty last one.";
        par_matches &str, "The matches.";
        par_match_indices (usize, &str), "The matches, each with its offset.";
    }
}

impl ParallelString for str {
    fn as_parallel_string(&self) -> &str {
        self
    }
}
