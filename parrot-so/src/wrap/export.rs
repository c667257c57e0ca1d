//! How a wrapper is exported. Each export is a few instructions that note the caller's stack and
//! jump on, since Rust gives a function no sound way to see its own return address.

/// The body of a naked function that notes its caller and jumps to `$target`.
macro_rules! jump_to {
    ($target:path) => {
        std::arch::naked_asm!(
            ".cfi_startproc",
            $crate::os::tls::note_caller!(),
            "jmp {target}",
            ".cfi_endproc",
            target = sym $target,
        )
    };
}

/// Exports functions whose first parameter is an `Option<Call>`, which is not the C function's.
macro_rules! export {
    ($(fn $name:ident($call:ident: Option<Call> $(, $argument:ident: $type:ty)* $(,)?) $(-> $result:ty)? $body:block)*) => {$(
        const _: () = {
            #[unsafe(naked)]
            #[unsafe(no_mangle)]
            unsafe extern "C-unwind" fn $name() {
                jump_to!(wrapper)
            }

            wrapper_function!(fn $name, $call, ($($argument: $type),*) $(-> $result)? $body);
        };
    )*};
}

macro_rules! wrapper_function {
    ($visibility:vis fn $name:ident, $call:ident, ($($argument:ident: $type:ty),*) $(-> $result:ty)? $body:block) => {
        #[allow(unused_unsafe, clippy::too_many_arguments, reason = "one shape for every wrapper")]
        $visibility unsafe extern "C-unwind" fn wrapper($($argument: $type),*) $(-> $result)? {
            static NAME: $crate::setup::sites::Name = $crate::setup::sites::Name(stringify!($name));
            let $call = $crate::start::entry::begin(&NAME);
            // SAFETY: the arguments are the program's, valid as for the C function, and a wrapper
            // uses them only as that function would.
            unsafe { $body }
        }
    };
}

/// Exports wrappers of libc's functions. The first parameter is the `Call`; where there is none,
/// the hidden function runs instead. A body reaches that function as `real`. A parameter of type
/// `AnyCall` is a `Call` that `entry::begin_unusually` may have begun.
macro_rules! wrap {
    ($(fn $name:ident($call:ident: $kind:ident $(, $argument:ident: $type:ty)* $(,)?) $(-> $result:ty)? $body:block)*) => {$(
        real! { fn $name($($argument: $type),*) $(-> $result)?; }
        export! {
            fn $name(call: Option<Call> $(, $argument: $type)*) $(-> $result)? {
                use self::$name::real;
                match call_of_kind!($kind, call, NAME) {
                    Some($call) => $body,
                    None => real($($argument),*),
                }
            }
        }
    )*};
}

macro_rules! call_of_kind {
    (Call, $call:ident, $name:ident) => {
        $call
    };
    (AnyCall, $call:ident, $name:ident) => {
        $call.or_else(|| $crate::start::entry::begin_unusually(&$name))
    };
}

/// A call's first six integer arguments.
pub type Registers = [usize; 6];

/// Exports a function that jumps to the address that `$choose(&mut Registers)` gives, with the
/// stack as the program left it. That suits any signature, and keeps the return address.
macro_rules! export_jump {
    ($name:ident => $choose:path) => {
        #[unsafe(naked)]
        #[unsafe(no_mangle)]
        unsafe extern "C-unwind" fn $name() {
            std::arch::naked_asm!(
                ".cfi_startproc",
                $crate::os::tls::note_caller!(),
                "lea r11, [rip + {choose}]",
                "jmp {jump}",
                ".cfi_endproc",
                choose = sym $choose,
                jump = sym $crate::wrap::export::choose_and_jump,
            )
        }
    };
}

/// Calls the function in r11 with the argument registers saved, and jumps to its result.
#[unsafe(naked)]
pub unsafe extern "C-unwind" fn choose_and_jump() {
    std::arch::naked_asm!(
        ".cfi_startproc",
        "sub rsp, 184",
        ".cfi_adjust_cfa_offset 184",
        "mov [rsp], rdi",
        "mov [rsp + 8], rsi",
        "mov [rsp + 16], rdx",
        "mov [rsp + 24], rcx",
        "mov [rsp + 32], r8",
        "mov [rsp + 40], r9",
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7",
        "movups [rsp + 48 + 16 * \\n], xmm\\n",
        ".endr",
        "mov [rsp + 176], rax",
        "mov rdi, rsp",
        "call r11",
        "mov r11, rax",
        "mov rdi, [rsp]",
        "mov rsi, [rsp + 8]",
        "mov rdx, [rsp + 16]",
        "mov rcx, [rsp + 24]",
        "mov r8, [rsp + 32]",
        "mov r9, [rsp + 40]",
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7",
        "movups xmm\\n, [rsp + 48 + 16 * \\n]",
        ".endr",
        "mov rax, [rsp + 176]",
        "add rsp, 184",
        ".cfi_adjust_cfa_offset -184",
        "jmp r11",
        ".cfi_endproc",
    )
}

/// Exports wrappers that run `$before(&call, &Registers)`, and then leave the call to libc.
macro_rules! wrap_before {
    ($($($name:ident)* => $before:expr;)*) => {$($(
        const _: () = {
            real_static!($name);
            export_jump!($name => wrapper);
            wrapper_function!(fn $name, call, (arguments: &$crate::wrap::export::Registers) -> usize {
                let before: unsafe fn(&$crate::turns::call::Call, &$crate::wrap::export::Registers) = $before;
                call.inspect(|call| before(call, arguments));
                REAL.address()
            });
        };
    )*)*};
}

/// Exports wrappers that run the hidden function through `$around(&call, ..., work)`.
macro_rules! wrap_with {
    ($(fn $name:ident($($argument:ident: $type:ty),* $(,)?) $(-> $result:ty)? { $around:ident($($extra:expr),*) })*) => {$(
        wrap! {
            fn $name(call: Call $(, $argument: $type)*) $(-> $result)? {
                $around(&call, $($extra,)* || real($($argument),*))
            }
        }
    )*};
}

/// Exports variadic functions, which stable Rust cannot define. Each builds a `va_list`, puts it
/// in `$register` after the fixed arguments, and goes on as `wrap_with!` does with `$v_form`.
macro_rules! wrap_variadic {
    ($($name:ident($($argument:ident: $type:ty),*) in $register:literal => $v_form:ident { $around:ident($($extra:expr),*) })*) => {$(
        const _: () = {
            #[unsafe(naked)]
            #[unsafe(no_mangle)]
            unsafe extern "C-unwind" fn $name() {
                // The frame holds the list at 0, then the integer and vector registers from 32.
                std::arch::naked_asm!(
                    ".cfi_startproc",
                    $crate::os::tls::note_caller!(),
                    "sub rsp, 216",
                    ".cfi_adjust_cfa_offset 216",
                    "mov [rsp + 32], rdi", "mov [rsp + 40], rsi", "mov [rsp + 48], rdx",
                    "mov [rsp + 56], rcx", "mov [rsp + 64], r8", "mov [rsp + 72], r9",
                    "movups [rsp + 80], xmm0", "movups [rsp + 96], xmm1", "movups [rsp + 112], xmm2",
                    "movups [rsp + 128], xmm3", "movups [rsp + 144], xmm4", "movups [rsp + 160], xmm5",
                    "movups [rsp + 176], xmm6", "movups [rsp + 192], xmm7",
                    "mov dword ptr [rsp], {used}",
                    "mov dword ptr [rsp + 4], 48",
                    "lea rax, [rsp + 224]", "mov [rsp + 8], rax",
                    "lea rax, [rsp + 32]", "mov [rsp + 16], rax",
                    concat!("mov ", $register, ", rsp"),
                    "call {wrapper}",
                    "add rsp, 216",
                    ".cfi_adjust_cfa_offset -216",
                    "ret",
                    ".cfi_endproc",
                    used = const 8 * [$(stringify!($argument)),*].len(),
                    wrapper = sym wrapper,
                )
            }

            wrapper_function!(fn $name, call, ($($argument: $type,)* list: *mut std::ffi::c_void) -> std::ffi::c_int {
                let work = || self::$v_form::real($($argument,)* list);
                match call {
                    Some(call) => $around(&call, $($extra,)* work),
                    None => work(),
                }
            });
        };
    )*};
}
