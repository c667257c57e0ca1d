//! Whose code a function is.

/// Where compilers keep the sources of headers and standard libraries.
const SYSTEM_FOLDERS: [&str; 5] = [
    "/usr/include/",
    "/usr/lib/",
    "/usr/local/include/",
    "/rustc/",
    "/rust/deps/",
];
/// Parts of the paths of those of a compiler that is installed elsewhere.
const SYSTEM_PARTS: [&str; 4] = ["/include/c++/", "/lib/gcc/", "/lib/rustlib/", "/parrot.h"];
/// Parts of the paths of packages that cargo, CMake, vcpkg and Conan have fetched.
const PACKAGE_PARTS: [&str; 5] = [
    "cargo/registry/",
    "cargo/git/",
    "/_deps/",
    "/vcpkg_installed/",
    "/.conan",
];
/// How standard libraries' functions start, for code without debug information.
const SYSTEM_FUNCTIONS: [&str; 9] = [
    "std::",
    "core::",
    "alloc::",
    "__gthread",
    "__gnu_cxx::",
    "__rust",
    "__cxa_",
    "_Unwind_",
    "_start",
];
/// Rust inlines a thread's closure or a test into these. With no debug information, the user's
/// code then goes by their names.
const CLOSURE_HOSTS: [&str; 2] = [
    "core::ops::function::",
    "std::sys::backtrace::__rust_begin_short_backtrace",
];
/// Libraries that call pthreads on the program's behalf.
const RUNTIME_LIBRARIES: [&str; 10] = [
    "libc.so",
    "libgcc_s.",
    "libstdc++.",
    "libc++",
    "libgomp.",
    "libomp.",
    "libstd-",
    "libasan.",
    "libtsan.",
    "libubsan.",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    User,
    /// A package that the user's code depends on.
    Package,
    /// GoogleTest, or Rust's test harness.
    Harness,
    /// A standard library, or a compiler's runtime.
    System,
}

impl Origin {
    /// For a function with this plain name in the module with this file name.
    pub fn of(module: &str, function: &str, source: Option<&str>) -> Self {
        let starts_with_any = |text: &str, all: &[&str]| all.iter().any(|s| text.starts_with(s));
        let is_in = |parts: &[&str]| source.is_some_and(|it| parts.iter().any(|p| it.contains(p)));
        let is_from = |parts: &[&str]| source.is_none() || is_in(parts);
        let is_system = is_in(&SYSTEM_PARTS)
            || starts_with_any(module, &RUNTIME_LIBRARIES)
            || source.map_or_else(
                || {
                    starts_with_any(function, &SYSTEM_FUNCTIONS)
                        && !starts_with_any(function, &CLOSURE_HOSTS)
                },
                |file| starts_with_any(file, &SYSTEM_FOLDERS),
            );
        if function.starts_with("testing::") && is_from(&["gtest", "gmock"])
            || function.starts_with("test::") && source.is_none()
            || is_system && is_in(&["/library/test/"])
        {
            Self::Harness
        } else if is_system {
            Self::System
        } else if is_in(&PACKAGE_PARTS) {
            Self::Package
        } else {
            Self::User
        }
    }
}
