//! Landlock, with which a program such as xz gives up its right to open files. The library keeps
//! none open, so it adds its own to the program's rules: the report, the measurements and the trace.

use std::ffi::c_int;
use std::path::Path;

use crate::os::file::File;
use crate::turns::call::Call;

const PATH_BENEATH: c_int = 1;
/// Writing, reading and truncating a file.
const RIGHTS: [u64; 3] = [1 << 1, 1 << 2, 1 << 14];

/// The kernel's `struct landlock_path_beneath_attr`.
#[repr(C, packed)]
struct Rule {
    rights: u64,
    fd: c_int,
}

/// Runs before the program enforces `rules` on itself.
pub fn allow_own_files(call: &Call, rules: c_int) {
    call.with_core(|_, _| {
        let paths = call.process().observer.files();
        paths.iter().for_each(|path| allow(rules, path));
    });
}

fn allow(rules: c_int, path: &Path) {
    if let Ok(file) = File::open(path, libc::O_PATH) {
        // One at a time, since the kernel refuses a right that the rules do not restrict.
        for rights in RIGHTS {
            let rule = Rule {
                rights,
                fd: file.fd(),
            };
            // SAFETY: the rule is readable.
            unsafe {
                syscall!(
                    SYS_landlock_add_rule,
                    rules,
                    PATH_BENEATH,
                    &raw const rule,
                    0
                )
            };
        }
    }
}
