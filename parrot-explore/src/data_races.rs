//! Finds the plain loads and stores that race, with vector clocks.

use std::collections::BTreeMap;

type Clock = Vec<u32>;

/// A plain load or store.
#[derive(Clone, Copy, Debug)]
pub struct PlainAccess {
    /// Names the instruction.
    pub instruction: u32,
    /// Of its first byte.
    pub address: u64,
    /// In bytes. Only those in the first aligned word of eight count.
    pub size: u8,
    /// Whether it is a store.
    pub writes: bool,
}

#[derive(Clone, Copy, Debug)]
struct Earlier {
    thread: usize,
    time: u32,
    instruction: u32,
    bytes: u8,
    writes: bool,
}

/// What one run has seen. Threads go by their numbers.
#[derive(Debug, Default)]
pub struct DataRaces {
    threads: BTreeMap<usize, Clock>,
    objects: BTreeMap<u32, Clock>,
    /// By word: the latest access of each instruction in each thread.
    words: BTreeMap<u64, Vec<Earlier>>,
}

impl DataRaces {
    /// Orders what the thread does from now on after every earlier use of the object, and what it
    /// has done before every later use.
    pub fn synchronize(&mut self, thread: usize, object: u32) {
        let ours = clock_of(&mut self.threads, thread);
        let theirs = self.objects.entry(object).or_default();
        ours.resize(ours.len().max(theirs.len()), 0);
        for (ours, theirs) in ours.iter_mut().zip(theirs.iter()) {
            *ours = (*ours).max(*theirs);
        }
        theirs.clone_from(ours);
        ours[thread] += 1;
    }

    /// Takes in an access, and gives `races_with` each earlier instruction that it races with.
    pub fn access(&mut self, thread: usize, access: PlainAccess, mut races_with: impl FnMut(u32)) {
        let clock = clock_of(&mut self.threads, thread);
        let PlainAccess {
            instruction,
            address,
            size,
            writes,
        } = access;
        let bytes = (((1u32 << size.min(8)) - 1) << (address % 8)) as u8;
        let word = self.words.entry(address / 8).or_default();
        word.retain(|it| (it.thread, it.instruction, it.bytes) != (thread, instruction, bytes));
        for earlier in word.iter() {
            let is_ordered = clock
                .get(earlier.thread)
                .is_some_and(|&seen| seen >= earlier.time);
            if !is_ordered && earlier.bytes & bytes != 0 && (writes || earlier.writes) {
                races_with(earlier.instruction);
            }
        }
        word.push(Earlier {
            thread,
            time: clock[thread],
            instruction,
            bytes,
            writes,
        });
    }
}

fn clock_of(threads: &mut BTreeMap<usize, Clock>, thread: usize) -> &mut Clock {
    threads.entry(thread).or_insert_with(|| {
        let mut clock = vec![0; thread + 1];
        clock[thread] = 1;
        clock
    })
}
