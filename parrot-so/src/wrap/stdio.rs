//! The stdio calls. They reach the kernel through libc's inner names, so each needs its own
//! wrapper. `std::cout` goes through them too.

use std::ffi::{c_char, c_int, c_uint, c_void};

use libc::{FILE, wchar_t};

use super::io;
use super::stream::{before_query, before_reading, before_writing, reading, writing};
use crate::services::descriptors::{self, Kind};
use crate::turns::call::Call;
use crate::turns::call_lock;

type Text = *const c_char;
type WideText = *const wchar_t;
type Stream = *mut FILE;
type List = *mut c_void;

unsafe extern "C" {
    static mut stdin: Stream;
    static mut stdout: Stream;
    static mut stderr: Stream;
}

fn printing<R>(call: &Call, fd: c_int, work: impl FnOnce() -> R) -> R {
    match descriptors::kind(fd) {
        Kind::File | Kind::Terminal => call_lock::in_order(call, descriptors::tag(fd), work),
        Kind::Inherited => {
            call_lock::in_order(call, descriptors::tag(fd), || io::on_pipe(call, fd, work))
        }
        _ => io::unordered_transfer(call, fd, work),
    }
}

wrap_with! {
    fn puts(text: Text) -> c_int { writing(stdout) }
    fn fputs(text: Text, stream: Stream) -> c_int { writing(stream) }
    fn putchar(byte: c_int) -> c_int { writing(stdout) }
    fn putc(byte: c_int, stream: Stream) -> c_int { writing(stream) }
    fn fputc(byte: c_int, stream: Stream) -> c_int { writing(stream) }
    fn _IO_putc(byte: c_int, stream: Stream) -> c_int { writing(stream) }
    fn fwrite(buffer: *const c_void, size: usize, count: usize, stream: Stream) -> usize { writing(stream) }
    fn fflush(stream: Stream) -> c_int { writing(stream) }
    fn perror(text: Text) { writing(stderr) }
    fn putwchar(character: wchar_t) -> c_uint { writing(stdout) }
    fn putwc(character: wchar_t, stream: Stream) -> c_uint { writing(stream) }
    fn fputwc(character: wchar_t, stream: Stream) -> c_uint { writing(stream) }
    fn fputws(text: WideText, stream: Stream) -> c_int { writing(stream) }

    fn vprintf(format: Text, list: List) -> c_int { writing(stdout) }
    fn vfprintf(stream: Stream, format: Text, list: List) -> c_int { writing(stream) }
    fn vdprintf(fd: c_int, format: Text, list: List) -> c_int { printing(fd) }
    fn vwprintf(format: WideText, list: List) -> c_int { writing(stdout) }
    fn vfwprintf(stream: Stream, format: WideText, list: List) -> c_int { writing(stream) }
    fn __vprintf_chk(level: c_int, format: Text, list: List) -> c_int { writing(stdout) }
    fn __vfprintf_chk(stream: Stream, level: c_int, format: Text, list: List) -> c_int { writing(stream) }
    fn __vdprintf_chk(fd: c_int, level: c_int, format: Text, list: List) -> c_int { printing(fd) }
    fn __vwprintf_chk(level: c_int, format: WideText, list: List) -> c_int { writing(stdout) }
    fn __vfwprintf_chk(stream: Stream, level: c_int, format: WideText, list: List) -> c_int { writing(stream) }

    fn getchar() -> c_int { reading(stdin) }
    fn getc(stream: Stream) -> c_int { reading(stream) }
    fn fgetc(stream: Stream) -> c_int { reading(stream) }
    fn _IO_getc(stream: Stream) -> c_int { reading(stream) }
    fn fgets(line: *mut c_char, size: c_int, stream: Stream) -> *mut c_char { reading(stream) }
    fn __fgets_chk(line: *mut c_char, room: usize, size: c_int, stream: Stream) -> *mut c_char { reading(stream) }
    fn fread(buffer: *mut c_void, size: usize, count: usize, stream: Stream) -> usize { reading(stream) }
    fn __fread_chk(buffer: *mut c_void, room: usize, size: usize, count: usize, stream: Stream) -> usize { reading(stream) }
    fn getline(line: *mut *mut c_char, room: *mut usize, stream: Stream) -> isize { reading(stream) }
    fn getdelim(line: *mut *mut c_char, room: *mut usize, end: c_int, stream: Stream) -> isize { reading(stream) }
    fn __getdelim(line: *mut *mut c_char, room: *mut usize, end: c_int, stream: Stream) -> isize { reading(stream) }
    fn __isoc99_vscanf(format: Text, list: List) -> c_int { reading(stdin) }
    fn __isoc99_vfscanf(stream: Stream, format: Text, list: List) -> c_int { reading(stream) }
}

wrap_variadic! {
    printf(format: Text) in "rsi" => vprintf { writing(stdout) }
    fprintf(stream: Stream, format: Text) in "rdx" => vfprintf { writing(stream) }
    dprintf(fd: c_int, format: Text) in "rdx" => vdprintf { printing(fd) }
    wprintf(format: WideText) in "rsi" => vwprintf { writing(stdout) }
    fwprintf(stream: Stream, format: WideText) in "rdx" => vfwprintf { writing(stream) }
    __printf_chk(level: c_int, format: Text) in "rdx" => __vprintf_chk { writing(stdout) }
    __fprintf_chk(stream: Stream, level: c_int, format: Text) in "rcx" => __vfprintf_chk { writing(stream) }
    __dprintf_chk(fd: c_int, level: c_int, format: Text) in "rcx" => __vdprintf_chk { printing(fd) }
    __wprintf_chk(level: c_int, format: WideText) in "rdx" => __vwprintf_chk { writing(stdout) }
    __fwprintf_chk(stream: Stream, level: c_int, format: WideText) in "rcx" => __vfwprintf_chk { writing(stream) }
    __isoc99_scanf(format: Text) in "rsi" => __isoc99_vscanf { reading(stdin) }
    __isoc99_fscanf(stream: Stream, format: Text) in "rdx" => __isoc99_vfscanf { reading(stream) }
}

// These take no turn of their own, so that a program keeps its schedule whichever of them its
// version of glibc makes it call.
wrap_before! {
    warn warnx vwarn vwarnx error error_at_line psignal psiginfo herror => |call, _| before_writing(call, stderr);
    putw => |call, arguments| before_writing(call, arguments[1] as Stream);

    scanf vscanf wscanf vwscanf __isoc99_wscanf __isoc99_vwscanf
    __isoc23_scanf __isoc23_vscanf __isoc23_wscanf __isoc23_vwscanf
    getwchar gets __gets_chk => |call, _| before_reading(call, stdin);
    fscanf vfscanf fwscanf vfwscanf __isoc99_fwscanf __isoc99_vfwscanf
    __isoc23_fscanf __isoc23_vfscanf __isoc23_fwscanf __isoc23_vfwscanf
    getw getwc fgetwc => |call, arguments| before_reading(call, arguments[0] as Stream);
    fgetws => |call, arguments| before_reading(call, arguments[2] as Stream);
    __fgetws_chk => |call, arguments| before_reading(call, arguments[3] as Stream);

    feof ferror clearerr rewind fseek fseeko fseeko64 ftell ftello ftello64
    fgetpos fgetpos64 fsetpos fsetpos64 => |call, arguments| before_query(call, arguments[0] as Stream);
    ungetc ungetwc => |call, arguments| before_query(call, arguments[1] as Stream);
}
