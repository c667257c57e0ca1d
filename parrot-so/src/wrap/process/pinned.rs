//! Wrappers that matter only when something is pinned, and those among them that watch the process.

use libc::pid_t;
use parrot_formats::report::Input;

use crate::pinning::{self, instructions, reads};
use crate::setup::sites::Name;
use crate::start::entry;
use crate::turns::call::Call;

/// Like `wrap!`, but the body always runs, and its first parameter is an `Option<Call>`. With
/// nothing pinned that is `None`, and the runtime neither starts nor meets the thread.
macro_rules! wrap_pinned {
    ($(fn $name:ident($call:ident $(, $argument:ident: $type:ty)* $(,)?) $(-> $result:ty)? $body:block)*) => {$(
        real! { fn $name($($argument: $type),*) $(-> $result)?; }
        const _: () = {
            #[unsafe(naked)]
            #[unsafe(no_mangle)]
            unsafe extern "C-unwind" fn $name() {
                jump_to!(wrapper)
            }

            #[allow(unused_unsafe, reason = "one shape for every wrapper")]
            unsafe extern "C-unwind" fn wrapper($($argument: $type),*) $(-> $result)? {
                #[allow(unused_imports, reason = "a body may call an older version instead")]
                use self::$name::real;
                static NAME: $crate::setup::sites::Name = $crate::setup::sites::Name(stringify!($name));
                let $call = $crate::pinning::is_asked().then(|| $crate::start::entry::begin(&NAME)).flatten();
                // SAFETY: the arguments are the program's, valid as for the C function.
                unsafe { $body }
            }
        };
    )*};
}
pub(in crate::wrap) use wrap_pinned;

wrap_pinned! {
    fn getpid(call) -> pid_t { reading_id(call, real()) }
    fn getppid(call) -> pid_t { reading_id(call, real()) }
    fn gettid(call) -> pid_t { reading_id(call, real()) }
}

fn reading_id(call: Option<Call>, id: pid_t) -> pid_t {
    call.inspect(|call| reads::note(call, Input::Ids));
    id
}

/// The C runtime calls this hook of the profiler's from each module, before its constructors.
/// That covers `dlopen` with no wrapper, which would change where the loader searches.
#[unsafe(no_mangle)]
extern "C" fn __gmon_start__() {
    static LOAD: Name = Name("dlopen");
    if pinning::is_asked()
        && let Some(call) = entry::begin_unplaced(&LOAD)
    {
        call.thread.inside(instructions::divert_new_modules);
    }
}
