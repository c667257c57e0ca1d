//! The greatest weight of each word in a text of 200,000, drawn by Zipf's law from 20,000. Each
//! line of ten words is a task, and each word a checked operation on a shared map.

use std::hash::BuildHasher;

use crossbeam_utils::CachePadded;
use foldhash::HashMap;
use foldhash::fast::RandomState;
use parking_lot::Mutex;

use super::{Kernel, random};

const VOCABULARY: usize = 20_000;
const LINES: usize = 20_000;
const WORDS_IN_A_LINE: usize = 10;

pub struct Text(Vec<String>);

impl Text {
    pub fn new() -> Self {
        let mut random = random();
        let word = |_| {
            (0..random.usize(3..10))
                .map(|_| random.lowercase())
                .collect()
        };
        let words: Vec<String> = (0..VOCABULARY).map(word).collect();
        let mut pick = |()| &*words[(VOCABULARY as f64).powf(random.f64()) as usize - 1];
        let line = |_| [(); WORDS_IN_A_LINE].map(&mut pick).join(" ");
        Self((0..LINES).map(line).collect())
    }

    fn digest(&self, distinct: usize, weight: impl Fn(&str) -> u64) -> u64 {
        distinct as u64 + self.0[0].split(' ').map(weight).sum::<u64>()
    }
}

fn weighted_words(number: usize, line: &str) -> impl Iterator<Item = (&str, u64)> {
    let weight = move |place: usize| (number * 31 + place) as u64 * 2_654_435_761 % 1_000_003;
    let words = line.split_ascii_whitespace().enumerate();
    words.map(move |(place, word)| (word, weight(place)))
}

impl Kernel for Text {
    /// The table is built like the checked one, so that the ratio is the cost of checking alone.
    fn plain(&self) -> u64 {
        use rayon::prelude::*;
        let shards: [CachePadded<Mutex<HashMap<&str, u64>>>; 32] = Default::default();
        let hasher = RandomState::default();
        let shard = |word: &str| shards[(hasher.hash_one(word) >> 59) as usize].lock();
        self.0.par_iter().enumerate().for_each(|(number, line)| {
            for (word, weight) in weighted_words(number, line) {
                let mut shard = shard(word);
                let greatest = shard.entry(word).or_insert(weight);
                if weight > *greatest {
                    *greatest = weight;
                }
            }
        });
        let distinct = shards.iter().map(|shard| shard.lock().len()).sum();
        self.digest(distinct, |word| shard(word)[word])
    }

    fn checked(&self) -> u64 {
        use parrot_check::prelude::*;
        let greatest = Map::new();
        self.0.par_iter().enumerate().for_each(|(number, line)| {
            for (word, weight) in weighted_words(number, line) {
                greatest.keep_max(word, weight);
            }
        });
        self.digest(greatest.len(), |word| greatest.get(word).unwrap())
    }
}
