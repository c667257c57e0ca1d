//! Rayon's other names, so that `use parrot_check as rayon` ports a whole module.

/// Declares a module of aliases for the iterators of one of rayon's modules.
macro_rules! aliases {
    ($module:ident { $($name:ident<$($lifetime:lifetime,)? $($parameter:ident)?>)* } $($traits:ident)*) => {
        #[doc = concat!("The followed counterparts of the types in [`rayon::", stringify!($module), "`].")]
        pub mod $module {
            $(pub use crate::iter::$traits;)*
            $(
                #[doc = concat!("A followed [`rayon::", stringify!($module), "::", stringify!($name), "`].")]
                pub type $name<$($lifetime,)? $($parameter)?> =
                    crate::iter::Source<rayon::$module::$name<$($lifetime,)? $($parameter)?>>;
            )*
        }
    };
}

/// The followed counterpart of the type in [`rayon::range`].
pub mod range {
    pub use crate::iter::Integers as Iter;
}

/// The followed counterpart of the type in [`rayon::range_inclusive`].
pub mod range_inclusive {
    pub use crate::iter::Integers as Iter;
}

aliases!(vec { IntoIter<T> Drain<'a, T> });
aliases!(str { Chars<'a,> CharIndices<'a,> Bytes<'a,> Lines<'a,> SplitWhitespace<'a,> } ParallelString);
aliases!(slice {
    Iter<'a, T> IterMut<'a, T> Windows<'a, T>
    Chunks<'a, T> ChunksMut<'a, T> ChunksExact<'a, T> ChunksExactMut<'a, T>
    RChunks<'a, T> RChunksMut<'a, T> RChunksExact<'a, T> RChunksExactMut<'a, T>
} ParallelSlice ParallelSliceMut);
