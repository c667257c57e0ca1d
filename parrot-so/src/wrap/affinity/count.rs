//! The other ways to count cores or to choose one, which must agree with `PARROT_CORES`.

use std::ffi::{c_int, c_long, c_void};

use libc::{pid_t, pthread_t};
use parrot_formats::report::Input;

use crate::os::tls;
use crate::pinning::{self, random, reads};
use crate::turns::call::Call;
use crate::wrap::process::pinned::wrap_pinned;

wrap_pinned! {
    fn sysconf(call, name: c_int) -> c_long { configured(call, name).unwrap_or_else(|| real(name)) }
    fn __sysconf(call, name: c_int) -> c_long { configured(call, name).unwrap_or_else(|| real(name)) }
    fn get_nprocs(call) -> c_int { told(call).map_or_else(|| real(), |count| count as c_int) }
    fn get_nprocs_conf(call) -> c_int { told(call).map_or_else(|| real(), |count| count as c_int) }

    fn sched_getcpu(call) -> c_int {
        let own = |count| call.and_then(|_| random::thread_number()).unwrap_or(0) % count;
        told(call).map_or_else(|| real(), |count| own(count) as c_int)
    }

    // The cores that the program names may not exist, so it stays on those that it has.
    fn sched_setaffinity(_call, pid: pid_t, size: usize, mask: *const u8) -> c_int {
        unless_told(|caller| self::sched_setaffinity::linked_from(caller)(pid, size, mask))
    }

    fn pthread_setaffinity_np(_call, thread: pthread_t, size: usize, mask: *const u8) -> c_int {
        unless_told(|caller| self::pthread_setaffinity_np::linked_from(caller)(thread, size, mask))
    }

    fn pthread_attr_setaffinity_np(_call, attributes: *mut c_void, size: usize, mask: *const u8) -> c_int {
        unless_told(|caller| self::pthread_attr_setaffinity_np::linked_from(caller)(attributes, size, mask))
    }
}

pub fn told(call: Option<Call>) -> Option<u32> {
    call.inspect(|call| reads::note(call, Input::Cores));
    pinning::cores()
}

fn configured(call: Option<Call>, name: c_int) -> Option<c_long> {
    let counts_cores = [libc::_SC_NPROCESSORS_ONLN, libc::_SC_NPROCESSORS_CONF].contains(&name);
    counts_cores.then(|| told(call))?.map(c_long::from)
}

fn unless_told(work: impl FnOnce(usize) -> c_int) -> c_int {
    match pinning::cores() {
        Some(_) => 0,
        None => work(tls::return_address()),
    }
}
