//! Where the program first read each kind of input, for `verify`'s diagnosis.

use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use parrot_formats::report::{FirstRead, Input};

use crate::setup::sites::Node;
use crate::turns::call::Call;

static FIRST: [AtomicPtr<Node>; Input::ALL.len()] =
    [const { AtomicPtr::new(std::ptr::null_mut()) }; Input::ALL.len()];

/// Notes that this call reads the input.
#[inline]
pub fn note(call: &Call, input: Input) {
    if super::SETTINGS.get().is_some() {
        note_site(call, input, || call.site());
    }
}

/// Notes that the instruction at `address` reads it.
pub(super) fn note_instruction(call: &Call, input: Input, address: usize) {
    // Places are named as return addresses are, by the byte after.
    note_site(call, input, || {
        call.process().sites.of_addresses(call.name, [address + 1])
    });
}

#[cold]
fn note_site(call: &Call, input: Input, site: impl FnOnce() -> &'static Node) {
    let first = &FIRST[input as usize];
    if first.load(Acquire).is_null() {
        let site = std::ptr::from_ref(call.thread.inside(site)).cast_mut();
        let _ = first.compare_exchange(std::ptr::null_mut(), site, AcqRel, Acquire);
    }
}

pub fn all() -> Vec<FirstRead> {
    let reads = Input::ALL.into_iter().filter_map(|input| {
        // SAFETY: sites are never freed.
        let site = unsafe { FIRST[input as usize].load(Acquire).as_ref() }?;
        Some(FirstRead {
            input,
            location: site.location(),
        })
    });
    reads.collect()
}
