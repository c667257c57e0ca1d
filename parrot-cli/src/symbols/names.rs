//! Cuts a demangled C++ or Rust name down to what a person would say.

/// The path of a function, with no templates, parameters or return type: `std::mutex::lock`. A
/// trait's method goes under the type that has it, and a closure is `{closure}` or `{lambda}`.
pub fn plain(name: &str) -> String {
    let name = name.replace("(anonymous namespace)::", "");
    let (mut text, mut rest) = (String::new(), name.as_str());
    while let Some(first) = rest.chars().next() {
        let starts_segment = text.is_empty() || text.ends_with([':', ' ']);
        if let Some(length) = operator_length(rest).filter(|_| starts_segment) {
            text += &rest[..length].replace(' ', "\u{a0}");
            rest = &rest[length..];
        } else if "<([{".contains(first) {
            let (inside, after) = bracketed(rest);
            match first {
                '<' if text.is_empty() || inside.starts_with("impl ") => text = owner(inside),
                '{' if inside.contains("lambda") => text += "{lambda}",
                '{' if inside.contains("closure") => text += "{closure}",
                _ => {}
            }
            rest = after;
        } else {
            text.push(first);
            rest = &rest[first.len_utf8()..];
        }
    }
    // Qualifiers follow a parameter list, which a lambda has in the middle of its path.
    for qualifier in [" const", " volatile", " &&", " &", " noexcept"] {
        text = text.replace(&format!("{qualifier}::"), "::");
    }
    let is_qualifier = |word: &&str| ["const", "volatile", "&", "&&", "noexcept"].contains(word);
    let mut words = text.split_ascii_whitespace().filter(|it| !is_qualifier(it));
    let path = words.next_back().unwrap_or(&name).replace('\u{a0}', " ");
    let segments: Vec<_> = path.split("::").filter(|it| !it.is_empty()).collect();
    match segments
        .join("::")
        .replace("{lambda}::operator()", "{lambda}")
    {
        // The debug information of an inlined lambda has no more.
        path if path == "operator()" => "{lambda}".into(),
        path => path,
    }
}

/// The last two parts of a [`plain`] path, and one closure.
pub fn short(path: &str) -> String {
    let segments: Vec<_> = path.split("::").collect();
    let named = segments.iter().rposition(|it| !it.starts_with('{'));
    let last = named.unwrap_or(0);
    segments[last.saturating_sub(1)..segments.len().min(last + 2)].join("::")
}

/// The length of an operator's name at the start of `text`, whose brackets pair with nothing.
fn operator_length(text: &str) -> Option<usize> {
    let after = text.strip_prefix("operator")?;
    let symbol = if after.starts_with("()") || after.starts_with("[]") {
        2
    } else if after.starts_with(' ') {
        after.find(['(', '<', '[']).unwrap_or(after.len())
    } else {
        let is_symbol = |c| "<>=!+-*/%&|^~,".contains(c);
        after.len() - after.trim_start_matches(is_symbol).len()
    };
    (symbol > 0).then_some("operator".len() + symbol)
}

/// What is inside the bracket that `text` starts with, and what follows its partner.
fn bracketed(text: &str) -> (&str, &str) {
    let (mut depth, mut skip_to) = (0, 0);
    for (at, character) in text.char_indices() {
        if at < skip_to {
            continue;
        } else if let Some(length) = operator_length(&text[at..]) {
            skip_to = at + length;
        } else if text[at..].starts_with("->") {
            skip_to = at + 2;
        } else if "<([{".contains(character) {
            depth += 1;
        } else if ">)]}".contains(character) {
            depth -= 1;
            if depth == 0 {
                return (&text[1..at], &text[at + 1..]);
            }
        }
    }
    (&text[1..], "")
}

/// The type of Rust's `<Type as Trait>` or `<impl Trait for Type>`; for `T`, the trait.
fn owner(inside: &str) -> String {
    let inside = inside.strip_prefix("impl ").unwrap_or(inside);
    let (kind, implemented) = match (inside.rsplit_once(" as "), inside.split_once(" for ")) {
        (Some(pair), _) => pair,
        (None, Some((implemented, kind))) => (kind, implemented),
        (None, None) => (inside, inside),
    };
    let kind = plain(kind.trim_start_matches(['&', '*']));
    if kind.contains("::") {
        kind
    } else {
        plain(implemented)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_lose_all_but_their_last_parts() {
        for (name, expected) in [
            ("main", "main"),
            ("app::Pool::stop(bool) const &", "Pool::stop"),
            ("(anonymous namespace)::work(void*) [clone .cold]", "work"),
            (
                "std::vector<int> Queue<std::pair<int, int> >::drain<long>(long)",
                "Queue::drain",
            ),
            ("Box::name[abi:cxx11]() const", "Box::name"),
            (
                "Box::run() const::{lambda(int)#2}::operator()(int) const",
                "Box::run::{lambda}",
            ),
            ("operator()<int>", "{lambda}"),
            ("bool Key::operator< <int>(int)", "Key::operator<"),
            ("Log::operator<<(char const*)", "Log::operator<<"),
            ("Handle::operator->()", "Handle::operator->"),
            ("Handle::operator bool() const", "Handle::operator bool"),
            ("void call<&Key::operator>>(int)>(int)", "call"),
            ("cooperator::operators(int)", "cooperator::operators"),
            (
                "app::pool::Pool<T>::run::{{closure}}::{{closure}}",
                "Pool::run::{closure}",
            ),
            (
                "<app::Pool<fn() -> u8>>::run::<u8>::{closure#1}",
                "Pool::run::{closure}",
            ),
            (
                "<app::Pool<T> as core::ops::drop::Drop>::drop",
                "Pool::drop",
            ),
            ("<&mut app::Pool as std::io::Write>::flush", "Pool::flush"),
            ("<F as app::Job>::run", "Job::run"),
            ("app::io::<impl app::Job for app::Pool>::run", "Pool::run"),
            ("cut<short", "cut"),
            ("", ""),
        ] {
            assert_eq!(short(&plain(name)), expected, "{name}");
        }
    }
}
