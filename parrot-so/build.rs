//! Link options for libparrot.so.

fn main() {
    // The name lets a program linked with -lparrot share the preloaded copy. Unloading is
    // forbidden because threads and signal handlers keep pointers into the library.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libparrot.so,-z,nodelete");
}
