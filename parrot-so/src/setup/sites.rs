//! Sites: a wrapper's name and the return addresses above it, interned in a trie.
//!
//! Real return addresses are used rather than stack depth, which moves from run to run under
//! `alloca` and over-aligned frames. Each node caches its unwind rule, so finding a known site
//! is one hash lookup for each frame, with no lock.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU16, AtomicU64, AtomicUsize};

use parrot_formats::location::{Frame, Location, MAX_FRAMES, Module};
use parrot_sched::pricing::Hint;
use parrot_sched::{Cause, Site};
use rustc_hash::{FxHashMap, FxHashSet};

use super::config::Config;
use super::hints;
use crate::os::lock::Lock;
use crate::os::memory::Stack;
use crate::os::modules::{Loaded, hash_bytes};
use crate::os::unwind::{Caller, Rule};
use crate::os::{allocator, sys};

const BUCKET_BITS: u32 = 13;
const BRIEF_BUCKETS: usize = sys::PAGE / size_of::<usize>();
const END: &str = ":end";

/// A wrapper's name. Sites are found by its address, so each is a static. Hints files hold it as
/// one word.
pub struct Name(pub &'static str);

/// Holds a site, for any thread to read.
#[derive(Default)]
pub struct NodeCell(AtomicPtr<Node>);

impl NodeCell {
    #[inline]
    pub fn set(&self, node: &'static Node) {
        self.0.store(std::ptr::from_ref(node).cast_mut(), Relaxed);
    }

    pub fn get(&self) -> Option<&'static Node> {
        // SAFETY: nodes are never freed.
        unsafe { self.0.load(Relaxed).as_ref() }
    }
}

/// A site, and the start of longer ones. Never freed.
#[repr(C, align(64))]
pub struct Node {
    parent: Option<&'static Node>,
    /// A return address; at a root, the name's address, plus one for the end of a call.
    key: AtomicUsize,
    next_in_bucket: AtomicPtr<Node>,
    /// `None` where the walk stops.
    rule: Option<Rule>,
    pub id: Site,
    /// False for a frame that is not the program's: its parent is the site.
    is_site: bool,
    /// The code after it has stalled the other threads.
    pub stalls: AtomicBool,
    /// The causes reported here, a bit each.
    causes: AtomicU16,
    pub hint: Option<Hint>,
    /// The cost of every site that starts with this one, if that is very small.
    short_cost: Option<u32>,
    name: &'static Name,
    frame: Option<(&'static Module, u64)>,
    depth: usize,
    hash: u64,
    /// Measurements for `parrot tune`.
    pub count: AtomicU64,
    pub cpu_nanos: AtomicU64,
    pub locks: AtomicBool,
}

impl Node {
    pub fn location(&self) -> Location {
        let chain: Vec<_> = std::iter::successors(Some(self), |node| node.parent).collect();
        let is_end = chain
            .last()
            .is_some_and(|root| root.key.load(Relaxed) & 1 == 1);
        let frames = chain.iter().rev().filter_map(|node| node.frame);
        Location {
            call: [self.name.0, if is_end { END } else { "" }].concat(),
            frames: frames
                .map(|(module, offset)| Frame {
                    module: module.clone(),
                    offset,
                })
                .collect(),
        }
    }

    pub fn has_caused(&self, cause: Cause) -> bool {
        self.causes.load(Relaxed) & 1 << cause as u16 != 0
    }

    pub fn mark_caused(&self, cause: Cause) {
        self.causes.fetch_or(1 << cause as u16, Relaxed);
    }
}

#[derive(Default)]
struct Registry {
    /// By site number.
    nodes: Vec<&'static Node>,
    /// By load address.
    loaded: FxHashMap<usize, &'static Module>,
    /// Every module so far, once.
    modules: FxHashSet<&'static Module>,
    /// Nodes by parent, module and offset, so that a library loaded again gets its old ones.
    places: FxHashMap<[usize; 3], &'static Node>,
}

impl Registry {
    fn module(&mut self, loaded: &Loaded) -> &'static Module {
        self.loaded.entry(loaded.range.start).or_insert_with(|| {
            let described = loaded.describe();
            let known = self.modules.get(&described).copied();
            let module = known.unwrap_or_else(|| Box::leak(Box::new(described)));
            self.modules.insert(module);
            module
        })
    }
}

pub struct Sites {
    buckets: &'static [AtomicPtr<Node>; 1 << BUCKET_BITS],
    bucket_mask: usize,
    config: &'static Config,
    /// Also serializes additions. Taken after the scheduler's lock, never before it.
    registry: Lock<Registry>,
}

impl Sites {
    pub fn new(config: &'static Config) -> &'static Self {
        // Mapped, so that only the pages in use cost anything.
        let buckets =
            allocator::fresh_pages(size_of::<usize>() << BUCKET_BITS).expect("memory for sites");
        // SAFETY: the mapping is never freed, and zeroes are null pointers.
        let buckets = unsafe { &*buckets.cast() };
        Box::leak(Box::new(Self {
            buckets,
            bucket_mask: if config.is_brief {
                BRIEF_BUCKETS - 1
            } else {
                usize::MAX
            },
            config,
            registry: Lock::default(),
        }))
    }

    /// # Safety
    /// The caller's frame must be live, or its stack pointer zero.
    #[inline]
    pub unsafe fn of_call(
        &self,
        name: &'static Name,
        is_end: bool,
        caller: Caller,
        stack: &Stack,
    ) -> &'static Node {
        let mut site = self.root(name, is_end);
        // SAFETY: the first frame is live.
        let mut frame = (caller.sp != 0).then(|| (caller, unsafe { caller.return_address() }));
        while let Some((current, address)) = frame {
            let node = self.child(site, address);
            if !node.is_site {
                break;
            }
            site = node;
            // SAFETY: this is the calling thread's stack.
            let read = |address| unsafe { stack.read(address) };
            let outer = node.rule.and_then(|rule| rule.step(current, read));
            frame = outer.and_then(|outer| Some((outer, read(outer.sp)?)));
        }
        site
    }

    /// The cost after a call, if its return address alone shows it to be very small.
    #[inline(always)]
    pub fn short_cost(
        &self,
        name: &'static Name,
        is_end: bool,
        return_address: usize,
    ) -> Option<u64> {
        let node = self.child(self.root(name, is_end), return_address);
        node.short_cost.map(u64::from)
    }

    /// The site with these return addresses, less those in libc.
    pub fn of_addresses(
        &self,
        name: &'static Name,
        addresses: impl IntoIterator<Item = usize>,
    ) -> &'static Node {
        addresses
            .into_iter()
            .fold(self.root(name, false), |site, address| {
                Some(self.child(site, address))
                    .filter(|node| node.is_site)
                    .unwrap_or(site)
            })
    }

    pub fn node(&self, site: Site) -> Option<&'static Node> {
        self.registry.lock().nodes.get(site.0 as usize).copied()
    }

    pub fn location(&self, site: Site) -> Location {
        self.node(site).map(Node::location).unwrap_or_default()
    }

    pub fn all(&self) -> Vec<&'static Node> {
        self.registry.lock().nodes.clone()
    }

    /// Forgets every address, because other code may be loaded where a library was.
    pub fn forget_addresses(&self) {
        let mut registry = self.registry.lock();
        registry.loaded.clear();
        for bucket in self
            .buckets
            .iter()
            .filter(|bucket| !bucket.load(Relaxed).is_null())
        {
            bucket.store(std::ptr::null_mut(), Release);
        }
    }

    #[inline(always)]
    fn root(&self, name: &'static Name, is_end: bool) -> &'static Node {
        let key = std::ptr::from_ref(name) as usize + usize::from(is_end);
        self.find(None, key)
            .unwrap_or_else(|| self.add(None, key, name))
    }

    #[inline(always)]
    fn child(&self, parent: &'static Node, address: usize) -> &'static Node {
        self.find(Some(parent), address)
            .unwrap_or_else(|| self.add(Some(parent), address, parent.name))
    }

    #[inline(always)]
    fn bucket(&self, parent: Option<&Node>, key: usize) -> &AtomicPtr<Node> {
        let mixed = (sys::pointer_to(parent) as usize ^ key.rotate_left(17))
            .wrapping_mul(0x9e37_79b9_7f4a_7c15);
        &self.buckets[mixed >> (usize::BITS - BUCKET_BITS) & self.bucket_mask]
    }

    #[inline(always)]
    fn find(&self, parent: Option<&Node>, key: usize) -> Option<&'static Node> {
        // SAFETY: buckets hold only complete nodes, which are never freed.
        let mut node = unsafe { self.bucket(parent, key).load(Acquire).as_ref() }?;
        while node.key.load(Relaxed) != key
            || sys::pointer_to(node.parent) != sys::pointer_to(parent)
        {
            // SAFETY: as above.
            node = unsafe { node.next_in_bucket.load(Acquire).as_ref() }?;
        }
        Some(node)
    }

    #[cold]
    fn add(&self, parent: Option<&'static Node>, key: usize, name: &'static Name) -> &'static Node {
        let mut registry = self.registry.lock();
        if let Some(node) = self.find(parent, key) {
            return node;
        }
        let depth = parent.map_or(0, |parent| parent.depth + 1);
        let instruction = key.wrapping_sub(1);
        let is_frame =
            (1..=MAX_FRAMES).contains(&depth) && !self.config.is_system_code(instruction);
        let loaded = is_frame.then(|| Loaded::containing(instruction)).flatten();
        let frame = (loaded.as_ref()).map(|it| (registry.module(it), (key - it.bias()) as u64));
        let (module, offset) = frame.map_or((None, key), |it| (Some(it.0), it.1 as usize));
        let place = [
            sys::pointer_to(parent).addr(),
            sys::pointer_to(module).addr(),
            offset,
        ];
        if let Some(node) = registry.places.get(&place) {
            return self.link(node, key);
        }
        let hash = match (parent, frame) {
            (Some(parent), Some((module, offset))) => {
                hints::extend_hash(parent.hash, module, offset)
            }
            _ => hash_bytes(
                0,
                [name.0, if key & 1 == 1 { END } else { "" }]
                    .concat()
                    .as_bytes(),
            ),
        };
        let node: &Node = Box::leak(Box::new(Node {
            parent,
            key: AtomicUsize::new(key),
            next_in_bucket: AtomicPtr::default(),
            rule: loaded
                .filter(|_| depth < MAX_FRAMES)
                .and_then(|loaded| Rule::at(&loaded, instruction)),
            id: Site(registry.nodes.len() as u32),
            is_site: parent.is_none() || frame.is_some(),
            stalls: AtomicBool::new(false),
            causes: AtomicU16::new(0),
            hint: self.config.hints.of_site(hash),
            short_cost: self.config.hints.short_cost(hash),
            name,
            frame,
            depth,
            hash,
            count: AtomicU64::new(0),
            cpu_nanos: AtomicU64::new(0),
            locks: AtomicBool::new(false),
        }));
        registry.nodes.push(node);
        registry.places.insert(place, node);
        self.link(node, key)
    }

    /// Makes a node findable under `key`. The registry must be locked.
    fn link(&self, node: &'static Node, key: usize) -> &'static Node {
        let bucket = self.bucket(node.parent, key);
        node.key.store(key, Relaxed);
        node.next_in_bucket.store(bucket.load(Relaxed), Release);
        bucket.store(std::ptr::from_ref(node).cast_mut(), Release);
        node
    }
}
