//! Logs what each thread does and where, for the one run that is told to the user.

use parrot_explore::{Deed, Record, Wait};
use parrot_formats::location::{Frame, Location, Module};
use parrot_sched::steering::{Act, Steering};
use parrot_sched::{Scheduler, Site, ThreadId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Channel;
use super::variables::Variables;
use crate::os::modules::Loaded;
use crate::os::unwind::{self, Caller, Rule};
use crate::services::{signals, spins};
use crate::setup::sites::Name;
use crate::thread;
use crate::turns::host::Host;

/// Unoptimized Rust puts some thirty frames between a test and a futex, and as many above it.
const DEEPEST: usize = 96;
/// Recursion can give every step a stack of its own, which would fill the log.
const MOST_STACKS: usize = 5_000;

const STREAMS: [libc::c_int; 2] = [libc::STDOUT_FILENO, libc::STDERR_FILENO];

static CRASH: Name = Name("crash");
static KERNEL: Name = Name("the kernel");

pub struct Narrator {
    channel: Channel,
    /// How many of the current step's acts have been logged.
    told_acts: usize,
    told_sites: FxHashSet<Site>,
    told_variables: FxHashSet<u32>,
    variables: Variables,
    stacks: Stacks,
    /// The last thread whose stack was logged, and that stack.
    told_stack: Option<(u32, Site)>,
    /// The inodes of standard output and error, which the program may point elsewhere.
    streams: [u64; 2],
    told_lengths: [u64; 2],
}

impl Narrator {
    pub fn new(channel: Channel) -> Self {
        signals::catch_crashes();
        Self {
            channel,
            told_acts: 0,
            told_sites: FxHashSet::default(),
            told_variables: FxHashSet::default(),
            variables: Variables::default(),
            stacks: Stacks::default(),
            told_stack: None,
            streams: STREAMS.map(|stream| status_of(stream).st_ino),
            told_lengths: [0; 2],
        }
    }

    pub fn begin_step(&mut self) {
        self.told_acts = 0;
    }

    /// Logs those of the step's acts that are new, where the calling thread stands, and whether it
    /// has written anything.
    pub fn tell_acts(&mut self, acts: &[Act], scheduler: &Scheduler, host: &Host) {
        let caller = thread::current().and_then(|thread| scheduler.number(thread.life.id()));
        if let Some(caller) = caller {
            let addresses = self.stacks.walk();
            self.tell_stack(caller, addresses, host);
        }
        for act in acts.iter().skip(self.told_acts) {
            let mut deed = Deed::from(act);
            if deed.name == "start" {
                deed.site = start_of(deed.thread, scheduler, host).unwrap_or(deed.site);
            }
            self.tell(deed, host);
        }
        self.told_acts = acts.len();
        if let Some(caller) = caller {
            self.tell_lengths(caller);
        }
    }

    /// Logs the symbols of the variables that the step's acts are the first to use.
    pub fn tell_variables(&mut self, steering: &Steering) {
        for object in steering.effect().acts.iter().filter_map(|act| act.object) {
            if self.told_variables.insert(object)
                && let Some(address) = steering.address_of(object)
                && let Some(symbol) = self.variables.symbol_at(address as usize)
            {
                self.channel.log(&Record::Variable(object, symbol));
            }
        }
    }

    fn tell_stack(&mut self, thread: u32, mut addresses: Vec<usize>, host: &Host) {
        addresses.retain(|address| !host.config.is_system_code(address.wrapping_sub(1)));
        let site = self.stacks.site(addresses, &self.channel);
        if self.told_stack.replace((thread, site)) != Some((thread, site)) {
            self.channel.log(&Record::Stack(thread, site));
        }
    }

    /// The command finds the moment of a failure by the place of its message in the output.
    fn tell_lengths(&mut self, thread: u32) {
        let lengths = std::array::from_fn(|index| match status_of(STREAMS[index]) {
            status if status.st_ino == self.streams[index] => status.st_size as u64,
            _ => self.told_lengths[index],
        });
        if std::mem::replace(&mut self.told_lengths, lengths) != lengths {
            self.channel.log(&Record::Wrote(thread, lengths));
        }
    }

    pub fn tell_crash(&mut self, thread: u32, [pc, sp, bp]: [usize; 3], host: &Host) {
        let addresses: Vec<_> = unwind::foreign_stack(pc, sp, bp).collect();
        let site = (host.sites).of_addresses(&CRASH, addresses.iter().copied());
        self.tell_stack(thread, addresses, host);
        self.tell(Deed::aside(thread, Deed::CRASH, site.id), host);
    }

    pub fn tell(&mut self, deed: Deed, host: &Host) {
        self.tell_site(deed.site, host);
        self.channel.log(&Record::Did(deed));
    }

    /// Logs the places that a wait names.
    pub fn tell_places(&mut self, wait: &Wait, host: &Host) {
        self.tell_site(wait.deed.site, host);
        if let Some((_, site)) = wait.holder {
            self.tell_site(site, host);
        }
    }

    fn tell_site(&mut self, site: Site, host: &Host) {
        if self.told_sites.insert(site) {
            let location = host.sites.location(site);
            self.channel.log(&Record::Site(site, location));
        }
    }
}

/// Whole stacks. A site has too few frames to reach the user's code through a standard library,
/// and must stay as it is, since the schedule depends on which sites are equal.
#[derive(Default)]
struct Stacks {
    /// Numbered from the top, where the runtime's own sites never get.
    sites: FxHashMap<Vec<usize>, Site>,
    /// By the place of the module's unwind tables, and the return address.
    rules: FxHashMap<(usize, usize), Option<Rule>>,
    /// By load address.
    modules: FxHashMap<usize, Module>,
}

impl Stacks {
    /// A site that is never told, and so fits no deed.
    const UNKNOWN: Site = Site(u32::MAX);

    /// The calling thread's return addresses, innermost first.
    fn walk(&mut self) -> Vec<usize> {
        let mut addresses = Vec::new();
        let (mut address, sp, bp): (usize, usize, usize);
        // SAFETY: it only copies registers. The outputs are named so that none of them is rbp.
        unsafe {
            std::arch::asm!(
                "lea rax, [rip]", "mov rcx, rsp", "mov rdx, rbp",
                out("rax") address, out("rcx") sp, out("rdx") bp,
            );
        }
        // SAFETY: unwind rules lead only to the live frames of this thread.
        let read = |address| Some(unsafe { *(address as *const usize) });
        let mut frame = Caller { sp: sp - 8, bp };
        while addresses.len() < DEEPEST {
            if let Some(outer) = self.rule(address).and_then(|rule| rule.step(frame, read)) {
                // SAFETY: as above.
                (frame, address) = (outer, unsafe { outer.return_address() });
            } else if let Some(interrupted) = interrupted_by_signal(frame, address) {
                (frame, address) = interrupted;
            } else {
                break;
            }
            addresses.push(address);
        }
        addresses
    }

    fn rule(&mut self, address: usize) -> Option<Rule> {
        let instruction = address.wrapping_sub(1);
        let module = Loaded::containing(instruction)?;
        let rule = self.rules.entry((module.eh_frame_hdr, address));
        *rule.or_insert_with(|| Rule::at(&module, instruction))
    }

    /// Logs the frames of a stack that is new.
    fn site(&mut self, addresses: Vec<usize>, channel: &Channel) -> Site {
        if let Some(&site) = self.sites.get(&addresses) {
            return site;
        } else if self.sites.len() == MOST_STACKS {
            return Self::UNKNOWN;
        }
        let site = Site(Self::UNKNOWN.0 - 1 - self.sites.len() as u32);
        let frames = addresses.iter().filter_map(|&address| self.frame(address));
        let location = Location {
            call: String::new(),
            frames: frames.collect(),
        };
        channel.log(&Record::Site(site, location));
        self.sites.insert(addresses, site);
        site
    }

    fn frame(&mut self, address: usize) -> Option<Frame> {
        let loaded = Loaded::containing(address.wrapping_sub(1))?;
        let module = self.modules.entry(loaded.range.start);
        Some(Frame {
            module: module.or_insert_with(|| loaded.describe()).clone(),
            offset: (address - loaded.bias()) as u64,
        })
    }
}

/// If `frame` is a signal handler's, where the thread stood: as a frame, and as a return address.
fn interrupted_by_signal(frame: Caller, address: usize) -> Option<(Caller, usize)> {
    /// `mov rax, 15; syscall`
    const SIGRETURN: [u8; 9] = [0x48, 0xc7, 0xc0, 0x0f, 0, 0, 0, 0x0f, 0x05];
    // SAFETY: a return address in libc is code, and the kernel puts the context above that one.
    let registers = unsafe {
        if !Loaded::libc().range.contains(&address) || *(address as *const [u8; 9]) != SIGRETURN {
            return None;
        }
        &(*((frame.sp + 8) as *const libc::ucontext_t))
            .uc_mcontext
            .gregs
    };
    let [pc, sp, bp] =
        [libc::REG_RIP, libc::REG_RSP, libc::REG_RBP].map(|it| registers[it as usize] as usize);
    Some((Caller { sp: sp - 8, bp }, pc + 1))
}

/// All zeroes for a descriptor that is closed.
fn status_of(descriptor: libc::c_int) -> libc::stat {
    // SAFETY: the structure is plain data, which the call fills.
    unsafe {
        let mut status: libc::stat = std::mem::zeroed();
        syscall!(SYS_fstat, descriptor, &raw mut status);
        status
    }
}

/// The wait of a thread that sleeps in the kernel.
pub fn wait_in_kernel(id: ThreadId, scheduler: &Scheduler, host: &Host) -> Option<Wait> {
    let stack = spins::blocked_in_kernel(host.thread(id), 0)?.stack;
    let site = host.sites.of_addresses(&KERNEL, stack).id;
    Some(Wait {
        deed: Deed::aside(scheduler.number(id)?, KERNEL.0, site),
        holder: None,
        footprint: Default::default(),
    })
}

/// The start routine of a thread that has not run yet.
fn start_of(number: u32, scheduler: &Scheduler, host: &Host) -> Option<Site> {
    let mut threads = host.threads();
    let thread = threads.find(|it| scheduler.number(it.life.id()) == Some(number))?;
    thread.requests.last_site().map(|site| site.id)
}
