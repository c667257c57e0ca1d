//! libc's `syscall`, for the calls that the runtime has to know of.

use std::ffi::{c_int, c_long};

use libc::timespec;
use parrot_formats::report::Input;

use super::futex::Futex;
use super::{affinity, clock, sandbox};
use crate::pinning::{self, random, reads};
use crate::services::{descriptors, exit, retirement};

wrap!(
    // Variadic in C, but its arguments are integers, which come in the same places either way.
    fn syscall(
        call: Call,
        number: c_long,
        a: usize,
        b: usize,
        c: usize,
        d: usize,
        e: usize,
        f: usize,
    ) -> c_long {
        let in_libc = || real(number, a, b, c, d, e, f);
        match number {
            libc::SYS_futex if a != 0 && a.is_multiple_of(4) && !call.is_alone() => {
                let futex = Futex {
                    word: a as *mut u32,
                    operation: b as c_int,
                    value: c as u32,
                    other: e as *mut u32,
                    extra: f as u32,
                };
                futex.run(&call, d as *const timespec, |time| {
                    real(number, a, b, c, time as usize, e, f)
                })
            }
            libc::SYS_clock_gettime => {
                let result = in_libc();
                if result == 0 {
                    clock::show(&call, a as c_int, &mut *(b as *mut timespec));
                }
                result
            }
            libc::SYS_getrandom => {
                random::replace_result(&call, a as *mut u8, in_libc() as isize) as c_long
            }
            libc::SYS_getpid | libc::SYS_getppid | libc::SYS_gettid => {
                reads::note(&call, Input::Ids);
                in_libc()
            }
            libc::SYS_sched_getaffinity => match in_libc() {
                filled @ 1.. => {
                    let mask = std::slice::from_raw_parts_mut(c as *mut u8, b);
                    affinity::show_cores(&call, mask).map_or(filled, |filled| filled as c_long)
                }
                failure => failure,
            },
            libc::SYS_sched_setaffinity if pinning::cores().is_some() => 0,
            libc::SYS_exit if !call.thread.standing.is_solo() => {
                retirement::retire();
                in_libc()
            }
            libc::SYS_exit | libc::SYS_exit_group => {
                exit::end_process(&call);
                in_libc()
            }
            libc::SYS_fork | libc::SYS_clone | libc::SYS_clone3 => {
                descriptors::share_own_channels();
                in_libc()
            }
            libc::SYS_landlock_restrict_self => {
                sandbox::allow_own_files(&call, a as c_int);
                in_libc()
            }
            libc::SYS_close => {
                descriptors::forget(a as c_int);
                in_libc()
            }
            libc::SYS_dup2 | libc::SYS_dup3 => {
                descriptors::forget(b as c_int);
                in_libc()
            }
            _ => in_libc(),
        }
    }
);
