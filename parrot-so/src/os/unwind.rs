//! Steps from a return address to the one before it, by the module's unwind tables.

use gimli::{
    BaseAddresses, CfaRule, EhFrame, EhFrameHdr, LittleEndian, Register, RegisterRule,
    UnwindContext, UnwindContextStorage, UnwindSection, UnwindTableRow, X86_64,
};

use super::modules::Loaded;

/// The stack as a function finds it on entry: `sp` points at its return address.
#[derive(Clone, Copy)]
pub struct Caller {
    pub sp: usize,
    pub bp: usize,
}

impl Caller {
    /// # Safety
    /// The frame's stack must still be mapped. The result is stale if the call has returned.
    #[inline(always)]
    pub unsafe fn return_address(self) -> usize {
        // SAFETY: the caller vouches for the stack.
        unsafe { *(self.sp as *const usize) }
    }
}

/// How to get from one frame to its caller's.
#[derive(Clone, Copy)]
pub struct Rule {
    /// The frame's top is `offset` above the frame pointer, or else above the stack pointer.
    from_bp: bool,
    offset: i32,
    /// Where the caller's frame pointer is saved, from the frame's top; zero if it is unchanged.
    saved_bp: i32,
}

/// Far smaller than gimli's default, because this runs on the program's stacks.
struct Storage;

impl UnwindContextStorage<usize> for Storage {
    type Rules = [(Register, RegisterRule<usize>); 20];
    type Stack = [UnwindTableRow<usize, Self>; 3];
}

impl Rule {
    /// The rule at an instruction. `None` at the outermost frame, and where it is an expression.
    #[inline(never)]
    pub fn at(module: &Loaded, instruction: usize) -> Option<Self> {
        // The tables may lie in another segment than the code, and carry no length of their own.
        let tables = |start: usize| {
            let end = Loaded::containing(start)?.range.end;
            // SAFETY: the module is mapped up to its end, and gimli reads only the table's bytes.
            Some(unsafe { std::slice::from_raw_parts(start as *const u8, end - start) })
        };
        let bases = BaseAddresses::default().set_eh_frame_hdr(module.eh_frame_hdr as u64);
        let header = EhFrameHdr::new(tables(module.eh_frame_hdr)?, LittleEndian)
            .parse(&bases, 8)
            .ok()?;
        let eh_frame_start = header.eh_frame_ptr().direct().ok()?;
        let eh_frame = EhFrame::new(tables(eh_frame_start as usize)?, LittleEndian);
        let bases = bases.set_eh_frame(eh_frame_start);
        let mut context = UnwindContext::<usize, Storage>::new_in();
        let row = header
            .table()?
            .unwind_info_for_address(
                &eh_frame,
                &bases,
                &mut context,
                instruction as u64,
                EhFrame::cie_from_offset,
            )
            .ok()?;
        let &CfaRule::RegisterAndOffset { register, offset } = row.cfa() else {
            return None;
        };
        let saved_bp = match row.register(X86_64::RBP) {
            Some(RegisterRule::Offset(offset)) => offset.try_into().ok()?,
            None | Some(RegisterRule::SameValue) => 0,
            Some(_) => return None,
        };
        let ordinary = row.register(X86_64::RA) == Some(RegisterRule::Offset(-8))
            && [X86_64::RSP, X86_64::RBP].contains(&register);
        ordinary.then_some(Self {
            from_bp: register == X86_64::RBP,
            offset: offset.try_into().ok()?,
            saved_bp,
        })
    }

    /// Steps out of the function that `frame` returns to, getting words of the stack from `read`.
    #[inline(always)]
    pub fn step(self, frame: Caller, read: impl Fn(usize) -> Option<usize>) -> Option<Caller> {
        // No real frame is this large; an unknown frame pointer gives such distances.
        const LARGEST_FRAME: usize = 1 << 30;
        let base = if self.from_bp { frame.bp } else { frame.sp + 8 };
        let top = base.wrapping_add_signed(self.offset as isize);
        if !(16..LARGEST_FRAME).contains(&top.wrapping_sub(frame.sp)) {
            return None;
        }
        let bp = match self.saved_bp {
            0 => frame.bp,
            offset => read(top.wrapping_add_signed(offset as isize))?,
        };
        Some(Caller { sp: top - 8, bp })
    }
}

/// The instruction that another thread is at, plus one, and then its return addresses. That
/// thread may move on meanwhile, so its stack is read through the kernel, which cannot fault.
pub fn foreign_stack(pc: usize, sp: usize, bp: usize) -> impl Iterator<Item = usize> {
    const DEEPEST: usize = 16;
    let read = |address: usize| {
        let mut word = 0usize;
        let local = libc::iovec {
            iov_base: (&raw mut word).cast(),
            iov_len: 8,
        };
        let remote = libc::iovec {
            iov_base: address as *mut _,
            iov_len: 8,
        };
        // SAFETY: `local` describes `word`, and the kernel checks `remote`.
        let count = unsafe {
            syscall!(
                SYS_process_vm_readv,
                super::sys::tid(),
                &raw const local,
                1,
                &raw const remote,
                1,
                0
            )
        };
        (count == 8).then_some(word)
    };
    let first = (
        pc + 1,
        Caller {
            sp: sp.wrapping_sub(8),
            bp,
        },
    );
    let frames = std::iter::successors(Some(first), move |&(address, frame)| {
        let instruction = address.wrapping_sub(1);
        let frame = Rule::at(&Loaded::containing(instruction)?, instruction)?.step(frame, read)?;
        Some((read(frame.sp)?, frame))
    });
    frames.take(DEEPEST).map(|(address, _)| address)
}
