//! Logs what each thread does and where, for the one run that is told to the user.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use libc::{REG_RBP, REG_RIP, REG_RSP, ucontext_t};
use parrot_explore::{Deed, Record, Wait};
use parrot_sched::steering::Act;
use parrot_sched::{Scheduler, Site, ThreadId};
use rustc_hash::FxHashSet;

use super::channel::Channel;
use crate::os::unwind;
use crate::runtime::call::Name;
use crate::runtime::world::World;
use crate::runtime::{signals, watch};

static CRASH: Name = Name("crash");
static KERNEL: Name = Name("the kernel");

/// The instruction, stack and frame pointers of the thread that a signal is about to kill.
static LAST_REGISTERS: [AtomicUsize; 3] = [const { AtomicUsize::new(0) }; 3];

/// Keeps the place of a fatal signal for [`Narrator::tell_crash`].
pub fn note_fatal_signal(context: &ucontext_t) {
    for (kept, register) in LAST_REGISTERS.iter().zip([REG_RIP, REG_RSP, REG_RBP]) {
        let value = context.uc_mcontext.gregs[register as usize];
        kept.store(value as usize, Relaxed);
    }
}

pub struct Narrator {
    channel: Channel,
    /// How many of the current step's acts have been logged.
    told_acts: usize,
    told_sites: FxHashSet<Site>,
}

impl Narrator {
    pub fn new(channel: Channel) -> Self {
        signals::catch_crashes();
        Self {
            channel,
            told_acts: 0,
            told_sites: FxHashSet::default(),
        }
    }

    pub fn begin_step(&mut self) {
        self.told_acts = 0;
    }

    /// Logs those of the step's acts that are new.
    pub fn tell_acts(&mut self, acts: &[Act], scheduler: &Scheduler, world: &World) {
        for act in acts.iter().skip(self.told_acts) {
            let mut deed = Deed::from(act);
            if deed.name == "start" {
                deed.site = start_of(deed.thread, scheduler, world).unwrap_or(deed.site);
            }
            self.tell(deed, world);
        }
        self.told_acts = acts.len();
    }

    pub fn tell_crash(&mut self, thread: u32, world: &World) {
        let [pc, sp, bp] = LAST_REGISTERS.each_ref().map(|kept| kept.load(Relaxed));
        let site = (world.sites).of_addresses(&CRASH, unwind::foreign_stack(pc, sp, bp));
        self.tell(Deed::aside(thread, Deed::CRASH, site.id), world);
    }

    pub fn tell(&mut self, deed: Deed, world: &World) {
        self.tell_site(deed.site, world);
        self.channel.log(&Record::Did(deed));
    }

    /// Logs the places that a wait names.
    pub fn tell_places(&mut self, wait: &Wait, world: &World) {
        self.tell_site(wait.deed.site, world);
        if let Some((_, site)) = wait.holder {
            self.tell_site(site, world);
        }
    }

    fn tell_site(&mut self, site: Site, world: &World) {
        if self.told_sites.insert(site) {
            let location = world.sites.location(site);
            self.channel.log(&Record::Site(site, location));
        }
    }
}

/// The wait of a thread that sleeps in the kernel.
pub fn wait_in_kernel(id: ThreadId, scheduler: &Scheduler, world: &World) -> Option<Wait> {
    let stack = watch::blocked_in_kernel(world.thread(id), 0)?.stack;
    let site = world.sites.of_addresses(&KERNEL, stack).id;
    Some(Wait {
        deed: Deed::aside(scheduler.number(id)?, KERNEL.0, site),
        holder: None,
        footprint: Default::default(),
    })
}

/// The start routine of a thread that has not run yet.
fn start_of(number: u32, scheduler: &Scheduler, world: &World) -> Option<Site> {
    let mut threads = world.handles.values();
    let id = threads.find(|&&id| scheduler.number(id) == Some(number))?;
    // SAFETY: sites are never freed.
    unsafe { world.thread(*id).last_site.load(Relaxed).as_ref() }.map(|site| site.id)
}
