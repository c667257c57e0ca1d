//! Names global and static variables.

use rustc_hash::FxHashMap;

use crate::os::modules::{Image, Loaded, Symbol};

#[derive(Default)]
pub struct Variables {
    /// By load address. Each is read in one go, so that no mapping stays to move the program's.
    modules: FxHashMap<usize, Vec<(std::ops::Range<u64>, String)>>,
}

impl Variables {
    /// The symbol, and after a `+` the offset within it, if that is not zero.
    pub fn symbol_at(&mut self, address: usize) -> Option<String> {
        let module = Loaded::containing(address)?;
        let list = || {
            let image = Image::of(&module)?;
            let variables = image.symbols().filter(Symbol::is_variable);
            let entry = |it: Symbol| {
                (
                    it.address..it.address.saturating_add(it.size),
                    String::from_utf8_lossy(it.name()).into(),
                )
            };
            Some(variables.map(entry).collect())
        };
        let variables = self
            .modules
            .entry(module.bias())
            .or_insert_with(|| list().unwrap_or_default());
        let address = (address - module.bias()) as u64;
        let (range, name) = variables
            .iter()
            .find(|(range, _)| range.contains(&address))?;
        Some(match address - range.start {
            0 => name.clone(),
            offset => format!("{name}+{offset}"),
        })
    }
}
