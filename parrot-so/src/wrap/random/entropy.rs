//! The system's random bytes, which follow the seed when they are pinned.

use std::ffi::{c_int, c_uint};

use parrot_formats::report::Input;

use crate::pinning::{random, reads};
use crate::turns::call::Call;
use crate::wrap::process::pinned::wrap_pinned;

wrap_pinned! {
    fn getrandom(call, buffer: *mut u8, length: usize, flags: c_uint) -> isize {
        replaced(call, buffer, real(buffer, length, flags))
    }

    fn getentropy(call, buffer: *mut u8, length: usize) -> c_int {
        let result = real(buffer, length);
        replaced(call, buffer, if result == 0 { length as isize } else { 0 });
        result
    }

    fn arc4random_buf(call, buffer: *mut u8, length: usize) {
        match self::arc4random_buf::exists() {
            true => real(buffer, length),
            false => fill_from_kernel(buffer, length),
        }
        replaced(call, buffer, length as isize);
    }

    fn arc4random(call) -> u32 {
        if self::arc4random::exists() && !crate::pinning::is_asked() {
            return real();
        }
        word(call)
    }

    fn arc4random_uniform(call, bound: u32) -> u32 {
        if self::arc4random_uniform::exists() && !crate::pinning::is_asked() {
            return real(bound);
        }
        // Leaving out the lowest words makes every remainder as likely.
        let lowest = bound.wrapping_neg().checked_rem(bound).unwrap_or(0);
        let fair = std::iter::repeat_with(|| word(call)).find(|&word| word >= lowest);
        fair.and_then(|word| word.checked_rem(bound)).unwrap_or(0)
    }
}

/// # Safety
/// If `count` is positive, `buffer` must be writable for that many bytes.
unsafe fn replaced(call: Option<Call>, buffer: *mut u8, count: isize) -> isize {
    call.inspect(|call| reads::note(call, Input::Random));
    // SAFETY: the caller vouches for the buffer.
    unsafe { random::replace(buffer, count.max(0) as usize) };
    count
}

fn word(call: Option<Call>) -> u32 {
    let mut bytes = [0; 4];
    // SAFETY: the array has that length.
    unsafe {
        fill_from_kernel(bytes.as_mut_ptr(), 4);
        replaced(call, bytes.as_mut_ptr(), 4);
    }
    u32::from_le_bytes(bytes)
}

/// glibc 2.35 has no `arc4random`, and our export hides libbsd's.
///
/// # Safety
/// `buffer` must be writable for `length` bytes.
unsafe fn fill_from_kernel(buffer: *mut u8, length: usize) {
    let mut filled = 0;
    while filled < length {
        // SAFETY: the caller vouches for the buffer.
        match unsafe { syscall!(SYS_getrandom, buffer.add(filled), length - filled, 0) } {
            count @ 0.. => filled += count as usize,
            error if error == -libc::EINTR as isize => {}
            _ => {
                crate::setup::messages::fail("arc4random needs the getrandom system call; allow it")
            }
        }
    }
}
